"""Response distributions. Pass one as `family=`, or just its name."""

from pygamsel.families.base import Family
from pygamsel.families.counts import NegativeBinomial, Poisson, QuasiPoisson
from pygamsel.families.cox import Cox
from pygamsel.families.exponential import Binomial, Gamma, Gaussian
from pygamsel.families.quantile import Quantile
from pygamsel.families.robust import Huber
from pygamsel.families.tweedie import Tweedie

__all__ = [
    "Binomial",
    "Cox",
    "Family",
    "Gamma",
    "Gaussian",
    "Huber",
    "NegativeBinomial",
    "Poisson",
    "Quantile",
    "QuasiPoisson",
    "Tweedie",
]
