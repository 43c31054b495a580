"""From what the user passes as `family=` to a family."""

from __future__ import annotations

from pygamsel.errors import GAMError, unknown
from pygamsel.families.base import Family
from pygamsel.families.exponential import Binomial, Gaussian, Poisson

FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Gaussian, Binomial, Poisson)
}


def as_family(family: object) -> Family:
    """Accept a name, one of our families or one of statsmodels', as a class or an instance."""
    if isinstance(family, type):
        family = family()
    if isinstance(family, Family):
        return family
    if isinstance(family, str):
        return _named(family)()
    if type(family).__module__.startswith("statsmodels."):
        return _named(type(family).__name__)(family.link)  # type: ignore[attr-defined]
    raise GAMError(f"family must be a name or a family object, not {family!r}.")


def _named(name: str) -> type[Family]:
    if name.lower() not in FAMILIES:
        raise unknown("family", name, FAMILIES)
    return FAMILIES[name.lower()]
