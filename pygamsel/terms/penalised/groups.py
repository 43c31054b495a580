"""Smooths that involve factors: `re`, `mrf`, and a curve for each level by `fs` or `sz`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from math import prod

import numpy as np

from pygamsel.formula import Factor
from pygamsel.formula.data.neighbours import graph_of_options, renamed_like
from pygamsel.terms.bases.composed import CombinedBasis, PerLevelBasis, ProductBasis
from pygamsel.terms.bases.recipe import Recipe
from pygamsel.terms.markov import RegionBasis, laplacian_penalty
from pygamsel.terms.penalised.smooth import Smooth, natural_form
from pygamsel.terms.random import LevelBasis
from pygamsel.terms.term import Basis

MAX_COLUMNS = 5000

Builder = Callable[[Recipe], Smooth]


def random_effect(recipe: Recipe) -> Smooth:
    """The product of its variables, with a ridge penalty."""
    if "S" in recipe.xt:
        raise recipe.error("a random effect takes no penalties of its own. For a map use mrf().")
    groups, numbers = _groups_and_numbers(recipe)
    size = _checked_size(recipe, groups, 1)
    inner: Basis = ProductBasis(numbers) if numbers else groups.pop()
    basis, identity = _per_level(groups, inner), np.eye(size)
    columns = basis.evaluate(recipe.values) @ identity
    flags = {"needs_centring": False, "is_cardinal": True}
    return Smooth(basis, identity, columns, (identity,), identity[:, :0], **flags)  # type: ignore[arg-type]


def markov_field(recipe: Recipe) -> Smooth:
    """With `k`, the smoothest functions of its natural form (Wood 2017, section 5.8.1)."""
    name, *others = recipe.variables
    factor = recipe.values[name]
    if others or not isinstance(factor, Factor):
        raise recipe.error("bs='mrf' takes one factor, of regions.")
    graph = recipe.xt.get("graph") or graph_of_options(recipe.xt, recipe.label)
    graph = renamed_like(graph, factor.levels)
    if strangers := set(factor.levels) - set(graph.regions):
        raise recipe.error(f"the map has no region {strangers.pop()!r}.")
    count = len(graph.regions)
    places = np.eye(count)[[graph.regions.index(level) for level in factor.levels]]
    penalty, pieces, _ = laplacian_penalty(graph)
    basis = RegionBasis(recipe.label, LevelBasis(name, len(factor.levels)))
    smooth = Smooth.of(recipe, basis, places, [penalty], pieces, is_cardinal=True)
    size = recipe.size(pieces + 1, count, count)
    if size == count:
        return smooth
    unseen = np.eye(count)[~smooth.columns.any(axis=0)]
    columns = np.vstack([smooth.columns, unseen])
    matrix = natural_form(smooth, columns)[0][:, -size:] * np.sqrt(len(columns))
    return smooth.recombined(matrix, np.eye(size)[:, -pieces:])


def factor_smooth(recipe: Recipe, build: Builder) -> Smooth:
    """`fs`: random curves with one roughness, and a variance for each unpenalised function."""
    groups, curve = _groups_and_curve(recipe, build)
    if len(groups) != 1:
        raise recipe.error("bs='fs' takes one factor. Combine several as a:b.")
    matrix, roughness = natural_form(curve)
    rough, rows = roughness > 0, len(curve.columns)
    strength = np.mean(1 / roughness[rough]) / rows
    matrix *= np.where(rough, 1 / np.sqrt(np.where(rough, roughness, 1) * strength), np.sqrt(rows))
    doubt = curve.doubt
    if np.count_nonzero(~rough) > 1 and not curve.is_cardinal:
        doubt = "how the levels' intercepts and slopes are mixed before each gets its variance"
    inner = CombinedBasis(curve.basis, curve.transform @ matrix)
    levels = groups[0].size
    diagonals = [rough / strength, *np.eye(curve.size)[~rough]]
    penalties = tuple(np.diag(np.tile(diagonal, levels)) for diagonal in diagonals)
    basis, identity = PerLevelBasis(groups[0], inner), np.eye(levels * curve.size)
    columns = basis.evaluate(recipe.values).to_sparse().toarray()
    free = identity[:, :0]
    return Smooth(basis, identity, columns, penalties, free, needs_centring=False, doubt=doubt)


def deviation_curves(recipe: Recipe, build: Builder) -> Smooth:
    """`sz` before `summing_to_zero`: a curve and a penalty for each combination of levels."""
    groups, curve = _groups_and_curve(recipe, build)
    basis = _per_level(groups, CombinedBasis(curve.basis, curve.transform))
    cells = np.eye(prod(group.size for group in groups))
    return Smooth(
        basis,
        np.eye(len(cells) * curve.size),
        basis.evaluate(recipe.values).to_sparse().toarray(),
        tuple(np.kron(np.diag(cell), curve.penalties[0]) for cell in cells),
        np.kron(cells, curve.free),
        needs_centring=False,
        in_proportion=True,
        doubt=curve.doubt,
    )


def _groups_and_numbers(recipe: Recipe) -> tuple[list[LevelBasis], tuple[str, ...]]:
    columns = {name: recipe.values[name] for name in recipe.variables}
    groups = [LevelBasis(x, len(y.levels)) for x, y in columns.items() if isinstance(y, Factor)]
    return groups, tuple(name for name in columns if not recipe.is_factor(name))


def _groups_and_curve(recipe: Recipe, build: Builder) -> tuple[list[LevelBasis], Smooth]:
    groups, numbers = _groups_and_numbers(recipe)
    if not groups or not numbers or min(group.size for group in groups) < 2:
        raise recipe.error(
            f"bs={recipe.bs!r} needs a number, and a factor of two levels or more. Write factor(g)"
            " for a group that is numbered."
        )
    curve = build(replace(recipe, variables=numbers, bs=recipe.xt.get("bs", "tp")))
    if len(curve.penalties) != 1:
        raise recipe.error("the curves' basis must have a single penalty.")
    _checked_size(recipe, groups, curve.size)
    return groups, curve


def _checked_size(recipe: Recipe, groups: list[LevelBasis], each: int) -> int:
    size = each * prod(group.size for group in groups)
    if size > MAX_COLUMNS:
        raise recipe.error(
            f"it would have {size:,} columns, and the limit is {MAX_COLUMNS:,}. Use a smaller k, or"
            " random intercepts and slopes by re()."
        )
    return size


def _per_level(groups: list[LevelBasis], inner: Basis) -> Basis:
    return reduce(lambda basis, group: PerLevelBasis(group, basis), groups[::-1], inner)
