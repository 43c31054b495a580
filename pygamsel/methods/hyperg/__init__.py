"""Hyper-g priors with a grid of degrees of freedom for each term (Sabanés Bové et al.)."""

from pygamsel.methods.hyperg.method import HyperG

__all__ = ["HyperG"]
