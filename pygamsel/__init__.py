"""Additive models that say which effects are zero, linear or nonlinear."""

from pygamsel import families
from pygamsel.errors import ConvergenceWarning, GAMError, GAMWarning
from pygamsel.model import GAM, gam
from pygamsel.results import GAMResults, StabilitySelection
from pygamsel.results.results import load

__version__ = "0.1.0"

__all__ = [
    "GAM",
    "ConvergenceWarning",
    "GAMError",
    "GAMResults",
    "GAMWarning",
    "StabilitySelection",
    "families",
    "gam",
    "load",
]
