"""The Cholesky factor L of one model's X'WX + ridges, built a row at a time.

The fixed block comes first, then the penalised columns, and last the lines. The lines' rows then
hold their generalised least-squares problem, on which the g-prior is placed. Neighbouring models
share their leading rows, which LAPACK could not exploit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pygamsel.methods.hyperg.space import ModelSpace
from pygamsel.numerics.columns import add_multiple, dot, fill
from pygamsel.numerics.jit import ZERO, inner, window

_ALIASED = 1e-12  # the share of a column's sum of squares that the earlier ones must leave
_FIXED, _CURVES, _LINES = range(3)


class ModelFactor(NamedTuple):
    """The factor of the model that was evaluated last.

    Attributes
    ----------
    size
        One entry: the number of rows in use.
    first_line
        One entry: the row at which the lines begin.
    columns, ridges
        For each row: its column of the design, and the ridge on that.
    lower
        L, with its diagonal inverted.
    solved
        L^-1 X'Wz.
    log_determinants
        For each row: its share of log|V|, where scale * V is the covariance of z given the lines.
    """

    size: np.ndarray
    first_line: np.ndarray
    columns: np.ndarray
    ridges: np.ndarray
    lower: np.ndarray
    solved: np.ndarray
    log_determinants: np.ndarray

    @classmethod
    def empty(cls, most: int) -> ModelFactor:
        """With room for so many columns."""
        return cls(
            size=np.zeros(1, np.int64),
            first_line=np.zeros(1, np.int64),
            columns=np.zeros(most, np.int64),
            ridges=np.zeros(most),
            lower=np.empty((most, most)),
            solved=np.zeros(most),
            log_determinants=np.zeros(most),
        )


@inner
def factorise(space: ModelSpace, model: np.ndarray, factor: ModelFactor) -> bool:
    """Turn the factor into this model's. False if that is too large, or has aliased lines."""
    terms = space.terms
    size = first_line = ZERO
    for stage in range(_LINES + 1):
        first_line = size
        for place in range(1 if stage == _FIXED else len(model)):
            start, stop, ridge = ZERO, space.equations.fixed_size, 0.0
            if stage == _CURVES:
                term = space.order[place]
                start, ridge = terms.curve_start[term], terms.ridges[term, model[term]]
                stop = terms.stop[term] if ridge < np.inf else start
            elif stage == _LINES:
                term = space.order[place]
                start = terms.start[term]
                stop = terms.curve_start[term] if model[term] else start
            for column in range(start, stop):
                known = size < factor.size[0] and factor.columns[size] == column
                if not (known and factor.ridges[size] == ridge):
                    factor.size[0] = size
                    if size == len(factor.lower) or not _append(space, factor, size, column, ridge):
                        return False
                size += 1
    factor.size[0], factor.first_line[0] = size, first_line
    return True


@inner
def _append(space: ModelSpace, factor: ModelFactor, size: int, column: int, ridge: float) -> bool:
    """Add a row by forward substitution, unless the column is a combination of the others."""
    lower, gram, placed = factor.lower, space.equations.gram[column], factor.columns
    row, whole = lower[size], size - size % 4
    for j in range(0, whole, 4):  # four entries at a time share one pass over the row
        p, q, r, s = lower[j], lower[j + 1], lower[j + 2], lower[j + 3]
        a, b, c, d = gram[placed[j]], gram[placed[j + 1]], gram[placed[j + 2]], gram[placed[j + 3]]
        for k in range(j):
            x = row[k]
            a, b, c, d = a - x * p[k], b - x * q[k], c - x * r[k], d - x * s[k]
        row[j] = a = a * p[j]
        row[j + 1] = b = (b - a * q[j]) * q[j + 1]
        row[j + 2] = c = (c - a * r[j] - b * r[j + 1]) * r[j + 2]
        row[j + 3] = (d - a * s[j] - b * s[j + 1] - c * s[j + 2]) * s[j + 3]
    for j in range(whole, size):
        row[j] = (gram[placed[j]] - dot(window(row, 0, j), lower[j])) * lower[j, j]
    pivot = max(gram[column] - dot(window(row, 0, size), row), 0.0) + ridge
    if not pivot > _ALIASED * gram[column] and ridge == 0:
        return False
    row[size] = 1 / math.sqrt(pivot)
    remainder = space.equations.target[column] - dot(window(row, 0, size), factor.solved)
    factor.solved[size] = remainder * row[size]
    factor.log_determinants[size] = math.log(pivot / ridge) if ridge > 0 else 0.0
    factor.columns[size], factor.ridges[size], factor.size[0] = column, ridge, size + 1
    return True


@inner
def back_substitute(factor: ModelFactor, right: np.ndarray, coef: np.ndarray) -> None:
    """Solve L' coef = right, into the design's order of columns. This uses up `right`."""
    fill(coef, 0.0)
    for i in range(factor.size[0] - 1, -1, -1):
        coef[factor.columns[i]] = value = right[i] * factor.lower[i, i]
        add_multiple(-value, window(factor.lower[i], 0, i), right)


@inner
def ridge_penalty(factor: ModelFactor, coef: np.ndarray) -> float:
    """sum(ridge * coef^2) over the model's columns."""
    total = 0.0
    for i in range(factor.first_line[0]):
        total += factor.ridges[i] * coef[factor.columns[i]] ** 2
    return total
