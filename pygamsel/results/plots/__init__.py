"""Figures. Only this folder imports matplotlib, and only a call to plot imports it."""
