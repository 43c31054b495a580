"""A smooth's norm in the Sobolev space of COSSO, on its variables scaled to the unit interval.

In one variable its square is (int f)^2 + (int f')^2 + int (f'')^2, less the constant's share, which
the intercept takes. In two it is that of the tensor product space.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from pygamsel.formula import Numeric, Values
from pygamsel.terms.bases.curve import quantiles
from pygamsel.terms.term import Term

# The squared norms, for a uniform variable, of a line of mean square 1 and of a curve with u'u = 1
LINE_NORM, ROUGHNESS_NORM = 12.0, 420.0


def sobolev_root(term: Term, values: Mapping[str, Values]) -> np.ndarray | None:
    """R with |R coef| the norm, by differences on a grid. None if the term is no such function."""
    columns = [values[name] for name in term.variables]
    numeric = [c for c in columns if isinstance(c, Numeric) and c.values.ndim == 1]
    if term.spec.by is not None or len(numeric) < len(columns) or len(columns) > 2:
        return None
    grids, operators = [], []
    for column in numeric:
        distinct = np.unique(column.values)
        grids.append(quantiles(distinct, 300 if len(numeric) == 1 else 40))
        operators.append(_operator((grids[-1] - distinct[0]) / (distinct[-1] - distinct[0])))
    points = np.meshgrid(*grids, indexing="ij")
    grid = {
        name: replace(column, values=own.ravel())
        for name, column, own in zip(term.variables, numeric, points, strict=True)
    }
    return np.asarray(reduce(np.kron, operators)[1:] @ term.columns(grid))


def _operator(x: np.ndarray) -> np.ndarray:
    """Rows for the integral, the rise, and the second derivative at each point (trapezoid rule)."""
    widths, identity = np.maximum(np.diff(x), 1e-12), np.eye(len(x))
    slopes = np.diff(identity, axis=0) / widths[:, None]
    cells = (widths[1:] + widths[:-1]) / 2
    bends = np.diff(slopes, axis=0) / cells[:, None]
    ends = [2 * bends[0] - bends[1], 2 * bends[-1] - bends[-2]]
    bends = np.vstack([ends[0], bends, ends[1]])
    bends *= np.sqrt(np.r_[widths[0] / 2, cells, widths[-1] / 2])[:, None]
    integral = widths @ (identity[1:] + identity[:-1]) / 2
    return np.vstack([integral, identity[-1] - identity[0], bends])
