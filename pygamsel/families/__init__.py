"""Response distributions. Pass one as `family=`, or just its name."""

from pygamsel.families.binomial import Binomial, QuasiBinomial
from pygamsel.families.core.base import Family
from pygamsel.families.cox import Cox
from pygamsel.families.gamma import Gamma
from pygamsel.families.gaussian import Gaussian
from pygamsel.families.general.beta import Beta, BetaBinomial
from pygamsel.families.general.inflated import ZeroInflatedNegativeBinomial, ZeroInflatedPoisson
from pygamsel.families.general.location_scale import StudentT
from pygamsel.families.general.multinomial import Multinomial
from pygamsel.families.general.ordinal import Ordinal
from pygamsel.families.huber import Huber
from pygamsel.families.negative_binomial import NegativeBinomial
from pygamsel.families.poisson import Poisson, QuasiPoisson
from pygamsel.families.quantile import Quantile
from pygamsel.families.tweedie import Tweedie

# The table of names. From it follow `family=`, the methods that take each, and its tag in a file.
FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        Gaussian,
        Binomial,
        Poisson,
        Gamma,
        NegativeBinomial,
        QuasiPoisson,
        Tweedie,
        QuasiBinomial,
        Huber,
        Quantile,
        Cox,
        StudentT,
        Beta,
        BetaBinomial,
        Ordinal,
        Multinomial,
        ZeroInflatedPoisson,
        ZeroInflatedNegativeBinomial,
    )
}

__all__ = [
    "Beta",
    "BetaBinomial",
    "Binomial",
    "Cox",
    "Family",
    "Gamma",
    "Gaussian",
    "Huber",
    "Multinomial",
    "NegativeBinomial",
    "Ordinal",
    "Poisson",
    "Quantile",
    "QuasiBinomial",
    "QuasiPoisson",
    "StudentT",
    "Tweedie",
    "ZeroInflatedNegativeBinomial",
    "ZeroInflatedPoisson",
]
