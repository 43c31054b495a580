"""From what the user passes as `family=` to a family."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pygamsel.errors import GAMError, unknown
from pygamsel.families import FAMILIES
from pygamsel.families.core.base import Family, LossKind
from pygamsel.families.gamma import Gamma
from pygamsel.families.gaussian import Gaussian
from pygamsel.families.general.dispersed import GammaScale, NegativeBinomialScale
from pygamsel.families.general.location_scale import GaussianScale
from pygamsel.families.general.paired import PairedFamily
from pygamsel.families.negative_binomial import NegativeBinomial
from pygamsel.families.tweedie import Tweedie

_ALIASES = {
    **dict.fromkeys(("nb", "negbin", "negativebinomial"), "negative_binomial"),
    **dict.fromkeys(("student", "student_t", "scat"), "t"),
    "betar": "beta",
    "betabinomial": "beta_binomial",
    "ocat": "ordinal",
    "multinom": "multinomial",
    "tw": "tweedie",
    "zip": "zero_inflated_poisson",
    "zinb": "zero_inflated_negative_binomial",
}
# What a classical family becomes when its scale has a formula
_WITH_SCALE: dict[type[Family], type[PairedFamily]] = {
    Gaussian: GaussianScale,
    Gamma: GammaScale,
    NegativeBinomial: NegativeBinomialScale,
}


def names_with(*losses: LossKind) -> tuple[str, ...]:
    """The families with one of these losses, but for those that go `like` another."""
    return tuple(x for x, kind in FAMILIES.items() if kind.loss in losses and not kind.like)


def is_among(family: Family | type[Family], names: Collection[str]) -> bool:
    """Whether what takes these families takes this one too.

    One that is not in the table, and `like` none there, goes where all with its loss go.
    """
    name = family.like or family.name
    own = (name,) if name in FAMILIES else names_with(family.loss)
    return family.loss != "general" and set(own) <= set(names)


def as_family(family: object) -> Family:
    """Accept a name, one of our families or one of statsmodels', as a class or an instance."""
    if isinstance(family, type):
        family = family()
    if isinstance(family, Family):
        return family
    if isinstance(family, str):
        return _named(family)()
    if type(family).__module__.startswith("statsmodels."):
        return _from_statsmodels(family)
    raise GAMError(f"family must be a name or a family object, not {family!r}.")


def with_second_predictor(family: Family, is_wanted: bool) -> Family:
    """The family with, or without, a predictor for the first of its `further_parameters`."""
    for plain, paired in _WITH_SCALE.items():
        if isinstance(family, paired):
            return family if is_wanted else plain()
        if is_wanted and type(family) is plain:
            if family.link not in paired.links:
                raise GAMError(
                    f"With a formula for scale, the {family.name} family needs the"
                    f" {paired.links[0]} link, not {family.link}."
                )
            if isinstance(family, NegativeBinomial) and family.theta is not None:
                raise GAMError("The family fixes theta, so scale can have no formula.")
            return paired()
    if not isinstance(family, PairedFamily):
        return family
    constant = family.constant_names[0]
    if is_wanted and constant in family.constants and constant not in family.estimated:
        raise GAMError(f"The family fixes {constant}, so {family.second} can have no formula.")
    return replace(family, is_modelled=is_wanted)


def _from_statsmodels(family: Any) -> Family:
    kind = _named(type(family).__name__)
    if kind is NegativeBinomial:
        return NegativeBinomial(1 / family.alpha, family.link)
    if kind is not Tweedie:
        return kind(family.link)
    edge = {0: "gaussian", 1: "quasipoisson", 2: "gamma"}.get(family.var_power)
    return _named(edge)(family.link) if edge else Tweedie(family.var_power, family.link)


def _named(name: str) -> type[Family]:
    key = _ALIASES.get(name.lower(), name.lower())
    if key not in FAMILIES or name == "ziP":  # mgcv's is a hurdle model, which "zip" is not
        raise unknown("family", name, [*FAMILIES, "auto"])
    return FAMILIES[key]
