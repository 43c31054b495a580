"""Belitz and Lang's selection inside backfitting."""

from pygamsel.methods.stepwise.method import Stepwise

__all__ = ["Stepwise"]
