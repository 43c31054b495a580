"""From a smooth term's options to its `Smooth`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.formula import TermSpec, Values
from pygamsel.terms.bases.recipe import Recipe, is_whole
from pygamsel.terms.bases.tensor import check_product_size
from pygamsel.terms.options import is_true, margin_recipes, per_margin, recipe_of
from pygamsel.terms.penalised import groups, isotropic, splines, tensors
from pygamsel.terms.penalised.smooth import Smooth

BASES: dict[str, Callable[[Recipe], Smooth]] = {
    "tp": isotropic.thin_plate,
    "ts": isotropic.thin_plate,
    "ds": isotropic.duchon,
    "gp": isotropic.gaussian_process,
    "sos": isotropic.sphere,
    "cr": splines.cubic_regression,
    "cs": splines.shrunk_cubic,
    "cc": splines.cubic_regression,
    "ps": splines.p_spline,
    "cp": splines.cyclic_p_spline,
    "bs": splines.b_spline,
    "ad": splines.adaptive,
    "re": groups.random_effect,
    "mrf": groups.markov_field,
    "fs": lambda recipe: groups.factor_smooth(recipe, _single),
    "sz": lambda recipe: groups.deviation_curves(recipe, _single),
}


def construct(spec: TermSpec, values: Mapping[str, Values]) -> Smooth:
    """Without `by` and without constraints, which the caller adds."""
    if spec.kind in ("te", "ti", "t2"):
        return _tensor(spec, values)
    smooth = _single(recipe_of(spec, values, follows_mgcv=True))
    if is_true(spec, "fx", spec.options.get("fx")):
        return replace(smooth, penalties=(), free=np.eye(smooth.size))
    if spec.options.get("bs") == "sz" and spec.options.get("id") is not None:
        return replace(smooth, penalties=(np.sum(smooth.penalties, axis=0),))
    return smooth


def basis_names(spec: TermSpec) -> tuple[str, ...]:
    """Those that the term names."""
    names = spec.options.get("bs")
    return tuple(x for x in (names if isinstance(names, tuple) else [names]) if isinstance(x, str))


def _single(recipe: Recipe) -> Smooth:
    if recipe.bs == "ss":
        raise recipe.error("bs='ss' takes none of these options, and is no margin beside these.")
    if not isinstance(recipe.bs, str) or recipe.bs not in BASES:
        raise recipe.error(str(unknown("basis", recipe.bs, [*BASES, "ss"])))
    return BASES[recipe.bs](recipe)


def _tensor(spec: TermSpec, values: Mapping[str, Values]) -> Smooth:
    recipes = margin_recipes(spec, values, follows_mgcv=True)
    margins = list(map(_single, recipes))
    if any(len(margin.penalties) != 1 for margin in margins):
        raise GAMError(f"{spec.label}: each margin's basis must have a single penalty.")
    check_product_size(spec.label, (margin.size for margin in margins))
    options, count = spec.options, len(margins)
    if spec.kind == "t2":
        orders = None if options.get("ord") is None else np.atleast_1d(options["ord"]).tolist()
        if orders is not None and not any(is_whole(x, 1, count) for x in orders):
            raise GAMError(f"{spec.label}: ord must have an order from 1 to {count}.")
        return tensors.anova_product(margins, is_true(spec, "full", options.get("full")), orders)
    if spec.kind == "ti":
        wanted = (x is None or is_true(spec, "mc", x) for x in per_margin(spec, "mc", count))
        pairs = zip(margins, wanted, strict=True)
        margins = [x.centred() if centre and x.needs_centring else x for x, centre in pairs]
    if is_true(spec, "np", options.get("np", True)):
        margins = list(map(tensors.by_values, margins, recipes))
    unpenalised = [is_true(spec, "fx", x) for x in per_margin(spec, "fx", count)]
    smooth = tensors.tensor_product(margins, unpenalised)
    return replace(smooth, needs_centring=False) if spec.kind == "ti" else smooth
