"""Response distributions. Pass one as `family=`, or just its name."""

from pygamsel.families.base import Family
from pygamsel.families.exponential import Binomial, Gaussian, Poisson

__all__ = ["Binomial", "Family", "Gaussian", "Poisson"]
