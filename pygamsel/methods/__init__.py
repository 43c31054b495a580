"""The methods. Each sees a design and returns an estimate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from typing import Any

from pygamsel.errors import GAMError, unknown
from pygamsel.families import Family
from pygamsel.families.lookup import is_among
from pygamsel.fitting.method import Method

# name: module and class. A module is imported, and its kernels compiled, only when it is used.
METHODS = {
    "bayes": ("bayes", "Bayes"),
    "reml": ("reml", "Reml"),
    "boost": ("boost", "Boost"),
    "stepwise": ("stepwise", "Stepwise"),
    "spikeslab": ("spikeslab", "SpikeSlab"),
    "hyperg": ("hyperg", "HyperG"),
    "bayes_lasso": ("bayes_lasso", "BayesLasso"),
    "group_lasso": ("penalties.group_lasso", "GroupLasso"),
    "spam": ("penalties.spam", "Spam"),
    "adaptive_group_lasso": ("penalties.adaptive_group_lasso", "AdaptiveGroupLasso"),
    "group_scad": ("penalties.group_scad", "GroupScad"),
    "hgam": ("penalties.hgam", "Hgam"),
    "cosso": ("penalties.cosso", "Cosso"),
    "acosso": ("penalties.acosso", "Acosso"),
    "land": ("penalties.land", "Land"),
    "vanish": ("penalties.vanish", "Vanish"),
    "parsimonious": ("penalties.parsimonious", "Parsimonious"),
    "gamsel": ("penalties.gamsel", "Gamsel"),
}


def method_class(name: str) -> type[Method]:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    module, attribute = METHODS[name]
    return getattr(import_module(f"{__name__}.{module}"), attribute)  # type: ignore[no-any-return]


def takes(method: str, family: Family | type[Family]) -> bool:
    kind = method_class(method)
    return kind.takes_general if family.loss == "general" else is_among(family, kind.families)


def check_takes_correlation(method: str) -> None:
    if not method_class(method).takes_correlation:
        able = [name for name in METHODS if method_class(name).takes_correlation]
        raise GAMError(
            f"Method {method!r} needs independent errors. For AR1 use: {', '.join(able)}."
        )


def methods_for(family: Family) -> list[str]:
    return [name for name in METHODS if takes(name, family)]


def default_method(family: Family, selecting: bool, is_correlated: bool = False) -> str:
    order = ("bayes", "reml", "boost") if selecting else ("reml", "boost")
    able = (name for name in order if takes(name, family))
    return next(x for x in able if method_class(x).takes_correlation or not is_correlated)


def make_method(name: str, options: Mapping[str, Any], family: Family) -> Method:
    """The named method with these options, if it has them and takes this family."""
    kind = method_class(name)
    known = [field.name for field in fields(kind)]
    for option in options:
        if option not in known:
            raise unknown(f"option of method {name!r}:", option, known)
    if not takes(name, family):
        has_second = family.name in kind.families
        what = f"{family.name} family" + f" with a formula for {family.predictors[-1]}" * has_second
        raise GAMError(
            f"Method {name!r} does not take the {what}. These do: {', '.join(methods_for(family))}."
        )
    if family.loss == "quasi" and family.needs_shape and not kind.takes_general:
        raise GAMError(
            f"Method {name!r} needs the Tweedie family's power, as in"
            ' family=pygamsel.families.Tweedie(1.5). Method "reml" estimates it.'
        )
    return kind(**options)
