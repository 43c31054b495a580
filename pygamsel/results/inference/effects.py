"""Partial effects: one term on a grid of the columns that it reads."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.formula import Factor, Numeric, Table, TermSpec, Values
from pygamsel.formula.data.factors import as_series, take_rows
from pygamsel.formula.expand.pairs import is_pair
from pygamsel.results.inference.bands import sum_bands
from pygamsel.results.inference.new_rows import table_of, warn_of_extrapolation
from pygamsel.results.state.coefficients import check_alpha
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.sketch import Sketch, is_surface, own_axis, term_sketch
from pygamsel.results.state.structure import TermPositions, members
from pygamsel.results.state.term_sum import TermSum
from pygamsel.terms import Term
from pygamsel.terms.smooths.by import ByBasis

POINTS = 100
MAX_GRID_ROWS = 1_000_000

EffectRows = tuple[dict[str, Values], dict[str, Values], pd.Index]


@dataclass(frozen=True)
class GridAxis:
    """One direction of a grid, with the variables that change along it."""

    name: str
    points: Values
    values: dict[str, Values]
    sketch: Sketch | None = None  # where the rows lie, if the points are numbers

    def __len__(self) -> int:
        return len(self.points.codes if isinstance(self.points, Factor) else self.points.values)

    @property
    def numbers(self) -> np.ndarray:
        assert isinstance(self.points, Numeric)
        return self.points.values


def partial_effect(
    fit: Fit,
    chosen: TermPositions,
    alpha: float,
    points: int = POINTS,
    data: Any = None,
    simultaneous: bool = False,
) -> pd.DataFrame:
    """The term's axes, the fastest first, then the effect, its standard error and limits."""
    check_alpha(alpha)
    return effect_on(fit, chosen, effect_rows(fit, chosen, points, data), alpha, simultaneous)


def effect_on(
    fit: Fit, chosen: TermPositions, rows: EffectRows, alpha: float, simultaneous: bool
) -> pd.DataFrame:
    shown, values, index = rows
    total = shown_sum(fit, chosen)
    effect = total.value(values, fit.solution.coef, len(index))
    bands = np.full((3, len(index)), np.nan)
    if fit.uncertainty is not None:
        bands = sum_bands(total, values, effect, fit.uncertainty, alpha, simultaneous)
    return effect_frame(shown, index, effect, bands)


def effect_rows(fit: Fit, chosen: TermPositions, points: int, data: Any) -> EffectRows:
    """The grid or the user's rows: as they are shown, as variables, and their index."""
    check_points(points)
    term = fit.structure.terms[members(chosen)[0]]
    if data is None:
        return grid_rows(term, [grid(fit, t, points) for t in members(chosen)])
    table = table_of(fit, data)
    values = fit.structure.evaluate(term.variables, table)
    warn_of_extrapolation(fit, [term], table, values)
    return axes_at(fit, term, table, values), values, table.index


def check_points(points: object) -> None:
    if not isinstance(points, Integral) or int(points) < 2:
        raise GAMError(f"points must be a whole number of at least 2, not {points!r}.")


def effect_frame(
    shown: Mapping[str, Values],
    index: pd.Index,
    value: np.ndarray,
    bands: np.ndarray,
    heading: str = "effect",
) -> pd.DataFrame:
    names = (heading, "se", "lower", "upper")
    columns = {axis + "_" * (axis in names): as_series(x) for axis, x in shown.items()}
    columns |= dict(zip(names, [value, *bands], strict=True))
    return pd.DataFrame(columns).set_axis(index)


def shown_sum(fit: Fit, chosen: TermPositions) -> TermSum:
    """A term with `by` is shown as zero where `by` is, not with mean zero."""
    positions = members(chosen)
    if fit.structure.terms[positions[0]].spec.by is None:
        return TermSum.whole_effect(fit.structure, positions[0])
    total = TermSum.of(fit.structure, positions)
    return replace(total, terms=tuple(replace(x, center=0 * x.center) for x in total.terms))


def grid(fit: Fit, t: int, points: int = POINTS) -> list[GridAxis]:
    """A term's axes. For one level of a smooth by a factor they span that level's rows."""
    term = fit.structure.terms[t]
    spec = term.spec
    if spec.kind == "re":
        group, *slope = spec.variables
        return _at_one([_level_axis(fit, group)], slope)
    numeric = (name for name in spec.variables if name in fit.sketches)
    axes = slices(fit, spec, {x: term_sketch(fit.sketches, x, term) for x in numeric}, points)
    if spec.by is None or spec.by in spec.variables:
        return axes
    if term.split_from is None:
        return _at_one(axes, [spec.by])
    assert isinstance(term.basis, ByBasis)
    return [*axes, _level_axis(fit, spec.by, np.array([term.basis.level]))]


def axes_at(fit: Fit, term: Term, table: Table, values: Mapping[str, Values]) -> dict[str, Values]:
    """Where these rows lie on the term's axes."""
    shown: dict[str, Values] = {}
    for name in term.variables:
        column = values[name]
        if isinstance(column, Factor):
            shown[_factor_name(fit, name)] = column
        elif (source := fit.sketches[name].column) is not None:
            shown[source] = table.column(source)
        else:
            shown[name] = own_axis(column)
    return shown


def slices(fit: Fit, spec: TermSpec, sketches: Mapping[str, Sketch], points: int) -> list[GridAxis]:
    """A grid for the first number, or a surface's two; three quantiles of others; every level."""
    variables, fine = spec.variables, 2 if is_surface(spec) else 1
    groups: dict[str, dict[str, Sketch]] = {}
    for name, sketch in sketches.items():
        groups.setdefault(sketch.column or name, {})[name] = sketch
    levels = [_level_axis(fit, x) for x in variables if x not in fit.sketches]
    if is_pair(spec):  # a number with two values is drawn like a factor: a series for each
        numbers = [
            _number_axis(fit, axis, own, None if _has_two_values(own) else points)
            for axis, own in groups.items()
        ]
        return sorted(numbers + levels, key=lambda x: (len(x) <= 2, x.sketch is None, -len(x)))
    numbers = [
        _number_axis(fit, axis, own, points if rank < fine else None)
        for rank, (axis, own) in enumerate(groups.items())
    ]
    return numbers + levels


def _has_two_values(sketches: Mapping[str, Sketch]) -> bool:
    return all(len(np.unique(sketch.axis.values)) == 2 for sketch in sketches.values())


def _at_one(axes: list[GridAxis], names: Sequence[str]) -> list[GridAxis]:
    """With these multipliers held at 1, so that the effect is their coefficient."""
    ones: dict[str, Values] = {name: Numeric(np.ones(len(axes[0]))) for name in names}
    return [replace(axes[0], values=axes[0].values | ones), *axes[1:]]


def _level_axis(fit: Fit, name: str, codes: np.ndarray | None = None) -> GridAxis:
    levels = fit.structure.variables[name].levels or ()
    factor = Factor(np.arange(len(levels)) if codes is None else codes, levels)
    return GridAxis(_factor_name(fit, name), factor, {name: factor})


def _factor_name(fit: Fit, name: str) -> str:
    """The column's own name where the formula only quotes it."""
    text, columns = fit.structure.variables[name].text, fit.structure.variables[name].columns
    return columns[0] if len(columns) == 1 and text == f"`{columns[0]}`" else text


def _number_axis(fit: Fit, axis: str, sketches: dict[str, Sketch], points: int | None) -> GridAxis:
    first = next(iter(sketches.values()))
    seen = first.axis.values
    rows = np.arange(len(seen))
    if points is None:
        rows = np.round(np.array([0.1, 0.5, 0.9]) * rows[-1]).astype(int)
        rows = rows if np.ptp(seen[rows]) else np.array([0, len(seen) - 1])
    elif seen[0] < seen[-1]:
        grid = replace(first.axis, values=first.extent.grid(points))
        if values := _on_grid(fit, list(sketches), grid):
            return GridAxis(axis, grid, values, first)
    rows = rows[np.unique(seen[rows], return_index=True)[1]]
    values = {name: take_rows(sketch.values, rows) for name, sketch in sketches.items()}
    return GridAxis(axis, take_rows(first.axis, rows), values, first)


def _on_grid(fit: Fit, names: list[str], grid: Numeric) -> dict[str, Values] | None:
    """The variables between the points seen, unless they are not defined there."""
    first = fit.sketches[names[0]]
    if first.column is None:
        return {names[0]: grid} if first.values.values.ndim == 1 else None
    try:
        return fit.structure.evaluate(names, Table.from_values({first.column: grid}))
    except GAMError:  # such as log(abs(x)) on a grid through zero
        return None


def grid_rows(term: Term, grids: list[list[GridAxis]]) -> EffectRows:
    """All combinations of each grid's points, one grid after the other."""
    shapes = [[len(axis) for axis in axes] for axes in grids]
    if (n := sum(map(math.prod, shapes))) > MAX_GRID_ROWS:
        raise GAMError(
            f"The grid of {term.label} would have {n:,} rows, and the limit is {MAX_GRID_ROWS:,}."
            " Pass fewer points, or the rows that you want as data=."
        )
    shown: dict[str, list[Values]] = {}
    values: dict[str, list[Values]] = {}
    for axes, shape in zip(grids, shapes, strict=True):
        indices = np.unravel_index(np.arange(math.prod(shape)), shape, order="F")
        for axis, rows in zip(axes, indices, strict=True):
            shown.setdefault(axis.name, []).append(take_rows(axis.points, rows))
            for name, column in axis.values.items():
                values.setdefault(name, []).append(take_rows(column, rows))
    return _stacked(shown), _stacked(values), pd.RangeIndex(n)


def _stacked(pieces: Mapping[str, list[Any]]) -> dict[str, Values]:
    return {
        name: replace(own[0], codes=np.concatenate([x.codes for x in own]))
        if isinstance(own[0], Factor)
        else replace(own[0], values=np.concatenate([x.values for x in own]))
        for name, own in pieces.items()
    }
