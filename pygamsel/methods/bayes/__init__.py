"""Indicator selection, with a term's indicators, variances and coefficients drawn jointly."""

from pygamsel.methods.bayes.method import Bayes

__all__ = ["Bayes"]
