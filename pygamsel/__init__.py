"""Additive models that say which effects are zero, linear or nonlinear."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from pygamsel import families
from pygamsel.design.correlation import AR1
from pygamsel.errors import AssumptionWarning, ConvergenceWarning, GAMError, GAMWarning
from pygamsel.model import GAM, gam
from pygamsel.precompiling import precompile
from pygamsel.results import Effects, GAMResults, StabilitySelection
from pygamsel.results.results import load

if TYPE_CHECKING:
    from pygamsel import mgcv, studies
    from pygamsel.studies.comparison import compare

__version__ = "0.1.0"

__all__ = [
    "AR1",
    "GAM",
    "AssumptionWarning",
    "ConvergenceWarning",
    "Effects",
    "GAMError",
    "GAMResults",
    "GAMWarning",
    "StabilitySelection",
    "compare",
    "families",
    "gam",
    "load",
    "mgcv",
    "precompile",
    "studies",
]


def __getattr__(name: str) -> object:
    """`compare`, `mgcv` and `studies` are imported when they are first used."""
    if name in ("mgcv", "studies"):
        return _import_module(f"pygamsel.{name}")
    if name == "compare":
        return _import_module("pygamsel.studies.comparison").compare
    raise AttributeError(f"module 'pygamsel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
