"""From a smooth term's options to its `Smooth`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.formula import TermSpec, Values
from pygamsel.terms.bases.curve import is_whole
from pygamsel.terms.penalised import groups, isotropic, splines, tensors
from pygamsel.terms.penalised.smooth import Recipe, Smooth
from pygamsel.terms.smooths.tensor import MARGIN_SIZE, MAX_COLUMNS, knots_of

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
_ONE_VARIABLE = ("cr", "cs", "ps", "cp")  # as a margin of several variables they become "tp"


def construct(spec: TermSpec, values: Mapping[str, Values]) -> Smooth:
    """Without `by` and without constraints, which the caller adds."""
    if spec.kind in ("te", "ti", "t2"):
        return _tensor(spec, values)
    smooth = _single(recipe_of(spec, values))
    if is_true(spec, "fx", spec.options.get("fx")):
        return replace(smooth, penalties=(), free=np.eye(smooth.size))
    if spec.options.get("bs") == "sz" and spec.options.get("id") is not None:
        return replace(smooth, penalties=(np.sum(smooth.penalties, axis=0),))
    return smooth


def recipe_of(spec: TermSpec, values: Mapping[str, Values]) -> Recipe:
    """For an `s` or `mrf` term."""
    options = spec.options
    name, extra = _only(options.get("bs")) or "tp", _extras(spec, options.get("xt"))
    if spec.kind == "mrf":
        name, extra = "mrf", {"graph": options["neighbours"]}
    size, knots = _size(_only(options.get("k"))), _knots(spec, values)
    return Recipe(spec.label, spec.variables, values, name, size, options.get("m"), extra, knots)


def basis_names(spec: TermSpec) -> tuple[str, ...]:
    """Those that the term names."""
    names = spec.options.get("bs")
    return tuple(x for x in (names if isinstance(names, tuple) else [names]) if isinstance(x, str))


def is_true(spec: TermSpec, option: str, value: Any) -> bool:
    if value is not None and not (isinstance(value, int | np.bool_) and value in (0, 1)):
        raise GAMError(f"{spec.label}: {option} must be TRUE or FALSE, not {value!r}.")
    return bool(value)


def _single(recipe: Recipe) -> Smooth:
    if recipe.bs == "ss":
        raise recipe.error("bs='ss' takes none of these options, and is no margin beside these.")
    if not isinstance(recipe.bs, str) or recipe.bs not in BASES:
        raise recipe.error(str(unknown("basis", recipe.bs, [*BASES, "ss"])))
    return BASES[recipe.bs](recipe)


def _tensor(spec: TermSpec, values: Mapping[str, Values]) -> Smooth:
    recipes = _margin_recipes(spec, values)
    margins = list(map(_single, recipes))
    if any(len(margin.penalties) != 1 for margin in margins):
        raise GAMError(f"{spec.label}: each margin's basis must have a single penalty.")
    if (size := prod(margin.size for margin in margins)) > MAX_COLUMNS:
        raise GAMError(
            f"{spec.label} would have {size:,} columns, and the limit is {MAX_COLUMNS:,}."
            " In a tensor product k is the size of each margin."
        )
    options, count = spec.options, len(margins)
    if spec.kind == "t2":
        orders = None if options.get("ord") is None else np.atleast_1d(options["ord"]).tolist()
        if orders is not None and not any(is_whole(x, 1, count) for x in orders):
            raise GAMError(f"{spec.label}: ord must have an order from 1 to {count}.")
        return tensors.anova_product(margins, is_true(spec, "full", options.get("full")), orders)
    if spec.kind == "ti":
        wanted = (x is None or is_true(spec, "mc", x) for x in _each(spec, "mc", count))
        pairs = zip(margins, wanted, strict=True)
        margins = [x.centred() if centre and x.needs_centring else x for x, centre in pairs]
    if is_true(spec, "np", options.get("np", True)):
        margins = list(map(tensors.by_values, margins, recipes))
    unpenalised = [is_true(spec, "fx", x) for x in _each(spec, "fx", count)]
    smooth = tensors.tensor_product(margins, unpenalised)
    return replace(smooth, needs_centring=False) if spec.kind == "ti" else smooth


def _margin_recipes(spec: TermSpec, values: Mapping[str, Values]) -> list[Recipe]:
    given, total = spec.options.get("d"), len(spec.variables)
    dimensions = [1] * total if given is None else np.atleast_1d(given).tolist()
    if not all(is_whole(x, 1, total) for x in dimensions) or sum(dimensions) != total:
        raise GAMError(f"{spec.label}: d must split its {total} variables, and cannot be {given}.")
    count, stops, knots = len(dimensions), np.cumsum(dimensions, dtype=int), _knots(spec, values)
    options = zip(*(_each(spec, name, count) for name in ("bs", "k", "m", "xt")), strict=True)
    recipes = []
    for dimension, stop, (name, size, order, extra) in zip(dimensions, stops, options, strict=True):
        variables = spec.variables[stop - int(dimension) : stop]
        name = "tp" if dimension > 1 and (name or "cr") in _ONE_VARIABLE else name or "cr"
        size = MARGIN_SIZE ** len(variables) if _size(size) is None else size
        label, extra = f"{', '.join(variables)} in {spec.label}", _extras(spec, extra)
        recipes.append(Recipe(label, variables, values, name, size, order, extra, knots))
    return recipes


def _each(spec: TermSpec, option: str, count: int) -> list[Any]:
    value = spec.options.get(option)
    if not isinstance(value, tuple | np.ndarray):
        return [value] * count
    if len(value) not in (1, count):
        raise GAMError(f"{spec.label}: give one {option}, or one for each of {count} margins.")
    return list(value) * (count // len(value))


def _only(value: Any) -> Any:
    return value[0] if isinstance(value, tuple) and len(value) == 1 else value


def _size(k: Any) -> Any:
    """A negative k asks for the default."""
    return None if isinstance(k, int | float) and k < 0 else k


def _extras(spec: TermSpec, xt: Any) -> Mapping[str, Any]:
    xt = _only(xt)
    if xt is None or isinstance(xt, str):
        return {"bs": xt} if xt else {}
    if not isinstance(xt, Mapping):
        raise GAMError(f"{spec.label}: xt must be a basis's name or a named list, not {xt!r}.")
    return xt


def _knots(spec: TermSpec, values: Mapping[str, Values]) -> dict[str, Any]:
    """By variable. Plain numbers are for the only numeric variable, or the only cyclic one."""
    numeric = tuple(name for name in spec.variables if not hasattr(values[name], "levels"))
    names = spec.options.get("bs")
    bases = list(names) if isinstance(names, tuple) and len(names) == len(numeric) else None
    found = knots_of(replace(spec, variables=numeric), bases or [None] * len(numeric))
    return dict(zip(numeric, found, strict=True))
