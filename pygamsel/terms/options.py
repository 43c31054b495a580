"""From the options of a smooth term to a `Recipe` for it, or for each of its margins."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.formula import Factor, TermSpec, Values
from pygamsel.terms.bases.recipe import Recipe, is_whole

MARGIN_SIZE = 5
_ONE_VARIABLE = ("cr", "cs", "ps", "cp")  # as a margin of several variables they become "tp"


def recipe_of(spec: TermSpec, values: Mapping[str, Values], *, follows_mgcv: bool) -> Recipe:
    """For an `s` or `mrf` term."""
    options = spec.options
    name, size, extra = _only(options.get("bs")), _only(options.get("k")), options.get("xt")
    if spec.kind == "mrf":
        name, extra = "mrf", {"graph": options["neighbours"]}
    given = size, options.get("m"), _extras(spec, extra), _knots(spec, values)
    recipe = Recipe(spec.label, spec.variables, values, follows_mgcv, name, *given)
    return _with_defaults_of_mgcv(recipe, None) if follows_mgcv else recipe


def margin_recipes(
    spec: TermSpec, values: Mapping[str, Values], *, follows_mgcv: bool
) -> list[Recipe]:
    """For a tensor product."""
    split, total = spec.options.get("d"), len(spec.variables)
    dimensions = [1] * total if split is None else np.atleast_1d(split).tolist()
    if not all(is_whole(x, 1, total) for x in dimensions) or sum(dimensions) != total:
        raise GAMError(f"{spec.label}: d must split its {total} variables, and cannot be {split}.")
    count, stops, knots = len(dimensions), np.cumsum(dimensions, dtype=int), _knots(spec, values)
    options = zip(*(per_margin(spec, name, count) for name in ("bs", "k", "m", "xt")), strict=True)
    recipes = []
    for dimension, stop, (name, size, order, extra) in zip(dimensions, stops, options, strict=True):
        variables = spec.variables[stop - int(dimension) : stop]
        name = "tp" if dimension > 1 and (name or "cr") in _ONE_VARIABLE else name or "cr"
        label, default = f"{', '.join(variables)} in {spec.label}", MARGIN_SIZE ** len(variables)
        given = size, order, _extras(spec, extra), knots
        recipe = Recipe(label, variables, values, follows_mgcv, name, *given)
        if follows_mgcv:
            recipes.append(_with_defaults_of_mgcv(recipe, default))
        else:
            recipes.append(replace(recipe, default_size=default))
    return recipes


def per_margin(spec: TermSpec, option: str, count: int) -> list[Any]:
    value = spec.options.get(option)
    if not isinstance(value, tuple | np.ndarray):
        return [value] * count
    if len(value) not in (1, count):
        raise GAMError(f"{spec.label}: give one {option}, or one for each of {count} margins.")
    return list(value) * (count // len(value))


def is_true(spec: TermSpec, option: str, value: Any) -> bool:
    if value is not None and not (isinstance(value, int | np.bool_) and value in (0, 1)):
        raise GAMError(f"{spec.label}: {option} must be TRUE or FALSE, not {value!r}.")
    return bool(value)


def _with_defaults_of_mgcv(recipe: Recipe, size: int | None) -> Recipe:
    """There a negative k asks for the default too."""
    is_open = recipe.k is None or (isinstance(recipe.k, int | float) and recipe.k < 0)
    return replace(recipe, bs=recipe.bs or "tp", k=size if is_open else recipe.k)


def _only(value: Any) -> Any:
    return value[0] if isinstance(value, tuple | np.ndarray) and len(value) == 1 else value


def _extras(spec: TermSpec, xt: Any) -> Mapping[str, Any]:
    xt = _only(xt)
    if xt is None or isinstance(xt, str):
        return {"bs": xt} if xt else {}
    if not isinstance(xt, Mapping):
        raise GAMError(f"{spec.label}: xt must be a basis's name or a named list, not {xt!r}.")
    return xt


def _knots(spec: TermSpec, values: Mapping[str, Values]) -> Mapping[str, Any]:
    """By variable. Plain numbers are for the only numeric variable, or the only cyclic one."""
    knots, bases = spec.options.get("knots"), spec.options.get("bs")
    numeric = [name for name in spec.variables if not isinstance(values[name], Factor)]
    if isinstance(knots, Mapping):
        for name in knots:
            if name not in numeric:
                raise unknown(f"variable in the knots of {spec.label}:", name, numeric)
        return knots
    if knots is None or len(numeric) == 1:
        return dict.fromkeys(numeric, knots)
    if isinstance(knots, tuple | np.ndarray):
        if not any(map(np.isscalar, knots)) and len(knots) == len(numeric):
            return dict(zip(numeric, knots, strict=True))
        if isinstance(bases, tuple | np.ndarray) and len(bases) == len(numeric):
            cyclic = [
                x for x, name in zip(numeric, bases, strict=True) if str(name) in ("cc", "cp")
            ]
            if len(cyclic) == 1:
                return {cyclic[0]: knots}
    raise GAMError(f"{spec.label}: give knots for each variable, as in knots=[None, c(0, 24)].")
