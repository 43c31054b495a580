"""From the text of one of mgcv's families to ours, and to how mgcv treats it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from pygamsel import families
from pygamsel.errors import GAMError, unknown
from pygamsel.families import Family
from pygamsel.families.general.hurdle import HurdlePoisson
from pygamsel.families.general.location_scale import GaussianScale
from pygamsel.families.lookup import as_family
from pygamsel.families.tweedie import POWERS
from pygamsel.formula.evaluate.evaluation import OptionEvaluation
from pygamsel.formula.parse.nodes import Node
from pygamsel.formula.parse.syntax import parse_expression
from pygamsel.spellings import MISSING_FAMILIES

_LINKS = ("identity", "log", "logit", "probit", "cloglog", "cauchit", "inverse", "sqrt", "logb")
_POWER_LINKS = {0: "log", 0.5: "sqrt", 1: "identity", -1: "inverse"}


@dataclass(frozen=True)
class MgcvFamily:
    """A family, with what mgcv adds to it.

    Attributes
    ----------
    kind
        mgcv's class. An "exponential" family takes any criterion, an "extended" one REML or ML,
        and a "general" one REML alone.
    classes
        How many the response must have, coded from `first_class` on.
    edge
        Proportions are kept this far from 0 and 1.
    powers
        The range of an estimated Tweedie power.
    """

    family: Family
    kind: str = "exponential"
    formulas: int = 1
    classes: int | None = None
    first_class: int = 0
    edge: float | None = None
    powers: tuple[float, float] = POWERS


def choose_family(family: Any, context: Mapping[str, Any]) -> MgcvFamily:
    """Text is mgcv's, as in "nb(link='sqrt')". An object is ours or statsmodels'."""
    if not isinstance(family, str):
        return _of_object(as_family(family))
    node = parse_expression(family)
    if node.value in MISSING_FAMILIES:
        nearest = MISSING_FAMILIES[node.value]
        raise GAMError(f"{node.value} is not built. The nearest is pygamsel.gam with {nearest}.")
    if node.kind not in ("name", "call") or node.value not in _FAMILIES:
        raise unknown("mgcv family", family, _FAMILIES)
    make = _FAMILIES[node.value]
    arguments = [_value(x, context) for x in node.args]
    keywords = {name.replace(".", "_"): _value(x, context) for name, x in node.keywords}
    try:
        signature(make).bind(*arguments, **keywords)
    except TypeError as error:
        takes = ", ".join(signature(make).parameters).replace("_", ".")
        raise GAMError(f"{family}: {error}. {node.value}() takes {takes}.") from None
    return make(*arguments, **keywords)


def _value(node: Node, context: Mapping[str, Any]) -> Any:
    if node.kind == "name" and node.value in _LINKS:
        return node.value
    if node.calls("power") and len(node.args) == 1:
        return _POWER_LINKS.get(_value(node.args[0], context), "power")
    return OptionEvaluation(context).run(node)


def _of_object(family: Family) -> MgcvFamily:
    if isinstance(family, families.Cox):
        return MgcvFamily(family, "general")
    if family.name not in _OBJECTS:
        raise GAMError(f"mgcv has no {family.name} family. Fit it with pygamsel.gam.")
    return MgcvFamily(
        family, "extended" if family.is_general or family.estimates_shape else "exponential"
    )


def _given(theta: Any, count: int = 1) -> list[Any]:
    """A shape is fixed if it is positive. Otherwise it is only where mgcv would start."""
    values = np.atleast_1d(np.asarray(0 if theta is None else theta, float))
    if theta is not None and len(values) != count:
        raise GAMError(f"theta must be {count} number(s), not {theta!r}.")
    return values.tolist() if (values > 0).all() else [None] * count


def _plain(kind: type[Family], default: str) -> Callable[..., MgcvFamily]:
    def make(link: str = default) -> MgcvFamily:
        return MgcvFamily(kind(link))

    return make


def _nb(theta: Any = None, link: str = "log") -> MgcvFamily:
    return MgcvFamily(families.NegativeBinomial(_given(theta)[0], link), "extended")


def _negbin(theta: Any, link: str = "log") -> MgcvFamily:
    return MgcvFamily(families.NegativeBinomial(_given(theta)[0] or theta, link))


def _tweedie(p: float, link: str = "log") -> MgcvFamily:
    return MgcvFamily(families.Tweedie(p, link))


def _tw(
    theta: Any = None, link: str = "log", a: float = POWERS[0], b: float = POWERS[1]
) -> MgcvFamily:
    if not 1 < a < b < 2:
        raise GAMError(f"tw() needs 1 < a < b < 2, not a={a!r} and b={b!r}.")
    return MgcvFamily(families.Tweedie(_given(theta)[0], link), "extended", powers=(a, b))


def _betar(theta: Any = None, link: str = "logit", eps: float = 100 * 2.0**-52) -> MgcvFamily:
    return MgcvFamily(families.Beta(*_given(theta), link=link), "extended", edge=eps)


def _scat(theta: Any = None, link: str = "identity", min_df: float = 3) -> MgcvFamily:
    df, scale = _given(theta, 2)
    return MgcvFamily(families.StudentT(df, scale, min_df, link=link), "extended")


def _ocat(theta: Any = None, link: str = "identity", R: int | None = None) -> MgcvFamily:
    if link != "identity" or R is None or (theta is not None and np.all(np.array(theta) > 0)):
        raise GAMError(
            "Write ocat(R=...) with the number of classes. The cut points are estimated."
        )
    return MgcvFamily(families.Ordinal(first_cut=-1.0), "extended", classes=R, first_class=1)


def _multinom(K: int = 1) -> MgcvFamily:
    return MgcvFamily(families.Multinomial(), "general", formulas=K, classes=K + 1)


def _gaulss(link: Any = ("identity", "logb"), b: float = 0.01) -> MgcvFamily:
    if list(link) != ["identity", "logb"]:
        raise GAMError("gaulss() is built for link=list('identity', 'logb') alone.")
    return MgcvFamily(GaussianScale(floor=b), "general", formulas=2)


def _zip(theta: Any = None, link: str = "identity", b: float = 0) -> MgcvFamily:
    if link != "identity" or (theta is not None and np.shape(theta) != (2,)) or not b >= 0:
        raise GAMError("ziP() takes the identity link, two numbers as theta, and b of 0 or more.")
    level, slope = (None, None) if theta is None else (theta[0], b + float(np.exp(theta[1])))
    return MgcvFamily(HurdlePoisson(level, slope, b), "extended")


def _ziplss() -> MgcvFamily:
    return MgcvFamily(HurdlePoisson(is_modelled=True), "general", formulas=2)


def _cox(link: str = "identity") -> MgcvFamily:
    return MgcvFamily(families.Cox("breslow"), "general")


_FAMILIES: dict[str, Callable[..., MgcvFamily]] = {
    "gaussian": _plain(families.Gaussian, "identity"),
    "binomial": _plain(families.Binomial, "logit"),
    "poisson": _plain(families.Poisson, "log"),
    "Gamma": _plain(families.Gamma, "inverse"),
    "quasipoisson": _plain(families.QuasiPoisson, "log"),
    "quasibinomial": _plain(families.QuasiBinomial, "logit"),
    "negbin": _negbin,
    "Tweedie": _tweedie,
    "nb": _nb,
    "tw": _tw,
    "betar": _betar,
    "scat": _scat,
    "ocat": _ocat,
    "multinom": _multinom,
    "gaulss": _gaulss,
    "ziP": _zip,
    "ziplss": _ziplss,
    "cox.ph": _cox,
}
_OBJECTS = (
    *("gaussian", "binomial", "poisson", "gamma", "quasipoisson", "quasibinomial"),
    *("negative_binomial", "tweedie", "beta", "t", "ordinal"),
)
