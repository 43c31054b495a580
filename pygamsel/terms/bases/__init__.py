"""Spline bases, each with its roughness penalty."""
