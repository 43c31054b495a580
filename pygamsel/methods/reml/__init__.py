"""Penalised likelihood with estimated smoothing parameters, and Marra and Wood's double penalty."""

from pygamsel.methods.reml.method import Reml

__all__ = ["Reml"]
