"""Additive models that say which effects are zero, linear or nonlinear."""

__version__ = "0.1.0"
