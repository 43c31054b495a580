"""Response distributions. Pass one as `family=`, or just its name."""

from pygamsel.families.base import Family
from pygamsel.families.counts import NegativeBinomial, Poisson, QuasiPoisson
from pygamsel.families.exponential import Binomial, Gamma, Gaussian
from pygamsel.families.robust import Huber
from pygamsel.families.tweedie import Tweedie

__all__ = [
    "Binomial",
    "Family",
    "Gamma",
    "Gaussian",
    "Huber",
    "NegativeBinomial",
    "Poisson",
    "QuasiPoisson",
    "Tweedie",
]
