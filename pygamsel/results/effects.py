"""Partial effects: one term on a grid of the columns that it reads."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.formula import Factor, Numeric, Table, Values
from pygamsel.formula.factors import as_series, take_rows
from pygamsel.results.bands import TermSum
from pygamsel.results.coefficients import check_alpha
from pygamsel.results.prediction import warn_of_extrapolation
from pygamsel.results.record import Fit
from pygamsel.results.sketch import own_axis
from pygamsel.terms import Term

EFFECT_COLUMNS = ("effect", "se", "lower", "upper")
POINTS = 100
MAX_GRID_ROWS = 1_000_000


@dataclass(frozen=True)
class Axis:
    """One direction of a grid, with the variables that change along it."""

    name: str
    points: Values
    values: dict[str, Values]

    def __len__(self) -> int:
        return len(self.points.codes if isinstance(self.points, Factor) else self.points.values)


def partial_effect(
    fit: Fit, t: int, alpha: float, points: int = POINTS, data: Any = None
) -> pd.DataFrame:
    """The term's axes, the fastest first, then `EFFECT_COLUMNS`."""
    check_alpha(alpha)
    if not isinstance(points, Integral) or points < 2:
        raise GAMError(f"points must be a whole number of at least 2, not {points!r}.")
    term = fit.structure.terms[t]
    if data is None:
        shown, values, index = _product(term, grid(fit, term, points))
    else:
        table = Table(data)
        values, index = fit.structure.evaluate(term.variables, table), table.index
        warn_of_extrapolation([term], values)
        shown = axes_at(fit, term, table, values)
    total = TermSum.whole_effect(fit.structure, t)
    effect = total.value(values, fit.solution.coef, len(index))
    bands = np.full((3, len(index)), np.nan)
    if fit.uncertainty is not None:
        bands = total.bands(values, effect, fit.uncertainty, alpha)
    columns = {name + "_" * (name in EFFECT_COLUMNS): as_series(x) for name, x in shown.items()}
    columns |= dict(zip(EFFECT_COLUMNS, [effect, *bands], strict=True))
    return pd.DataFrame(columns).set_axis(index)


def grid(fit: Fit, term: Term, points: int = POINTS) -> list[Axis]:
    return GRIDS.get(term.spec.kind, _slices)(fit, term, points)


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


def _slices(fit: Fit, term: Term, points: int) -> list[Axis]:
    """A fine grid for the first number, three quantiles of any other, and every level."""
    groups: dict[str, list[str]] = {}
    for name in term.variables:
        if name in fit.sketches:
            groups.setdefault(fit.sketches[name].column or name, []).append(name)
    numbers = [
        _number_axis(fit, axis, names, None if later else points)
        for later, (axis, names) in enumerate(groups.items())
    ]
    return numbers + [_level_axis(fit, x) for x in term.variables if x not in fit.sketches]


def _levels_at_unit_slope(fit: Fit, term: Term, points: int) -> list[Axis]:
    group, *slope = term.variables
    axis = _level_axis(fit, group)
    ones: dict[str, Values] = {name: Numeric(np.ones(len(axis))) for name in slope}
    return [replace(axis, values=axis.values | ones)]


# By kind of term; any other kind is shown in slices.
GRIDS: dict[str, Callable[[Fit, Term, int], list[Axis]]] = {"re": _levels_at_unit_slope}


def _level_axis(fit: Fit, name: str) -> Axis:
    levels = fit.structure.variables[name].levels or ()
    factor = Factor(np.arange(len(levels)), levels)
    return Axis(_factor_name(fit, name), factor, {name: factor})


def _factor_name(fit: Fit, name: str) -> str:
    """The column's own name where the formula only quotes it."""
    columns = fit.structure.variables[name].columns
    return columns[0] if len(columns) == 1 and name == f"`{columns[0]}`" else name


def _number_axis(fit: Fit, axis: str, names: list[str], points: int | None) -> Axis:
    first = fit.sketches[names[0]]
    seen = first.axis.values
    rows = np.arange(len(seen))
    if points is None:
        rows = np.round(np.array([0.1, 0.5, 0.9]) * rows[-1]).astype(int)
        rows = rows if np.ptp(seen[rows]) else np.array([0, len(seen) - 1])
    elif seen[0] < seen[-1]:
        grid = replace(first.axis, values=np.linspace(seen[0], seen[-1], points))
        if values := _on_grid(fit, names, grid):
            return Axis(axis, grid, values)
    rows = rows[np.unique(seen[rows], return_index=True)[1]]
    values = {name: take_rows(fit.sketches[name].values, rows) for name in names}
    return Axis(axis, take_rows(first.axis, rows), values)


def _on_grid(fit: Fit, names: list[str], grid: Numeric) -> dict[str, Values] | None:
    """The variables between the points seen, unless they are not defined there."""
    first = fit.sketches[names[0]]
    if first.column is None:
        return {names[0]: grid} if first.values.values.ndim == 1 else None
    try:
        return fit.structure.evaluate(names, Table.from_values({first.column: grid}))
    except GAMError:  # such as log(abs(x)) on a grid through zero
        return None


def _product(term: Term, axes: list[Axis]) -> tuple[dict[str, Values], dict[str, Values], pd.Index]:
    shape = [len(axis) for axis in axes]
    if (n := math.prod(shape)) > MAX_GRID_ROWS:
        raise GAMError(
            f"The grid of {term.label} would have {n:,} rows, and the limit is {MAX_GRID_ROWS:,}."
            " Pass fewer points, or the rows that you want as data=."
        )
    shown: dict[str, Values] = {}
    values: dict[str, Values] = {}
    for axis, rows in zip(axes, np.unravel_index(np.arange(n), shape, order="F"), strict=True):
        shown[axis.name] = take_rows(axis.points, rows)
        values |= {name: take_rows(column, rows) for name, column in axis.values.items()}
    return shown, values, pd.RangeIndex(n)
