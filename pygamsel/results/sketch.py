"""A bounded picture of where a numeric variable lay, for grids and rugs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.formula import ModelFrame, Numeric, TermSpec
from pygamsel.formula.factors import take_rows

SKETCH_SIZE = 400
MAX_SPOTS = 4000
SPOT_STEPS = 200


@dataclass(frozen=True)
class Sketch:
    """Evenly spaced order statistics, with both extremes, of what a variable is shown against."""

    column: str | None  # the one numeric column that it reads; if None it is its own axis
    axis: Numeric  # sorted
    values: Numeric  # the variable at those points
    spots: Numeric | None = None  # in a surface: `axis`, coarsely, on rows that all sketches share


def sketch(frame: ModelFrame, name: str) -> Sketch:
    values, columns = frame.values[name], frame.variables[name].columns
    assert isinstance(values, Numeric)
    axis = frame.table.column(columns[0]) if len(columns) == 1 else None
    column = columns[0] if isinstance(axis, Numeric) else None
    if not isinstance(axis, Numeric):
        axis = own_axis(values)
    n = len(axis.values)
    ranks = np.linspace(0, n - 1, min(n, SKETCH_SIZE)).round().astype(int)
    rows = np.argsort(axis.values)[ranks]
    on_surface = any(is_surface(term) and name in term.variables for term in frame.spec.terms)
    spots = _spots(axis) if on_surface else None
    axis, values = take_rows(axis, rows), take_rows(values, rows)
    assert isinstance(axis, Numeric) and isinstance(values, Numeric)
    return Sketch(column, axis, values, spots)


def is_surface(spec: TermSpec) -> bool:
    return len(spec.variables) > 1 and spec.kind in ("s", "te", "ti")


def _spots(axis: Numeric) -> Numeric:
    x = axis.values
    rows = np.random.default_rng(0).choice(len(x), min(len(x), MAX_SPOTS), replace=False)
    low, step = x.min(), np.ptp(x) / SPOT_STEPS or 1.0
    return replace(axis, values=low + step * np.round((x[rows] - low) / step))


def own_axis(values: Numeric) -> Numeric:
    """The variable itself, or the first of its columns."""
    return values if values.values.ndim == 1 else Numeric(values.values[:, 0])
