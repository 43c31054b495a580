"""An upper Cholesky factor R of I + D H D, which gains and loses columns.

H is a curvature and D holds prior standard deviations, so no pivot is below 1. A factor of size d
keeps the solution z of R'z = D t, for scores t, in its column d.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pygamsel.numerics.columns import add_multiple, dot, fill
from pygamsel.numerics.elementary import log
from pygamsel.numerics.jit import ZERO, ieee, inner, window
from pygamsel.numerics.products import add_rows

_STRIP = 16  # entries that one step of a substitution finds


class CholeskyFactor(NamedTuple):
    size: np.ndarray  # as its one entry
    places: np.ndarray  # of each column in H
    prior_sd: np.ndarray
    rows: np.ndarray  # only on and above the diagonal
    column: np.ndarray  # working space

    @classmethod
    def empty(cls, capacity: int) -> CholeskyFactor:
        width = 8 * (capacity // 8 + 1 | 1)  # an odd number of cache lines, so rows do not collide
        places, rows = np.zeros(capacity, np.int64), np.empty((capacity, width))
        return cls(np.zeros(1, np.int64), places, np.zeros(capacity), rows, np.zeros(capacity))


@inner
def subtract_rows(factor: CholeskyFactor, i: int, first: int, last: int, stop: int) -> None:
    """Take from row i, up to column `stop`, what the rows from `first` to `last` account for."""
    rows, column = factor.rows, window(factor.column, 0, last - first)
    for j in range(len(column)):
        column[j] = -rows[first + j, i]
    add_rows(column, rows, first * rows.shape[1] + i, rows.shape[1], window(rows[i], i, stop))


@inner
def eliminate(factor: CholeskyFactor, first: int, last: int, stop: int) -> None:
    """Turn these rows of the matrix into rows of its factor. They end before column `stop`."""
    for i in range(first, last):
        subtract_rows(factor, i, first, i, stop)
        row = window(factor.rows[i], i, stop)
        pivot = ieee.sqrt(max(row[0], 1.0))  # rounding must not take it below the prior's
        _scale(row, 1 / pivot)
        row[0] = pivot


@inner
def append(
    factor: CholeskyFactor, size: int, curvature: np.ndarray, scores: np.ndarray, spare: np.ndarray
) -> None:
    """Grow to this size. `places` and `prior_sd` must already describe the new columns.

    Here and below, `spare` has a row for each column that comes or goes, and one more.
    """
    rows, old, places, sd = factor.rows, factor.size[0], factor.places, factor.prior_sd
    solution = window(spare[size - old], 0, old)
    for i in range(old):
        solution[i] = rows[i, size] = rows[i, old]
    for j in range(old, size):
        own, source = window(spare[j - old], 0, old), curvature[places[j]]
        for i in range(old):
            own[i] = -sd[i] * sd[j] * source[np.uint64(places[i])]
        _substitute(factor, own, ZERO)
        for i in range(old):
            rows[i, j] = own[i]
        for i in range(old, j + 1):
            rows[i, j] = sd[i] * sd[j] * source[places[i]] + (i == j) - dot(own, spare[i - old])
        rows[j, size] = sd[j] * scores[places[j]] - dot(own, solution)
    eliminate(factor, old, size, size + 1)
    factor.size[0] = size


@inner
def truncate(factor: CholeskyFactor, size: int) -> None:
    """Undo `append`."""
    rows, old = factor.rows, factor.size[0]
    for i in range(size):
        rows[i, size] = rows[i, old]
    factor.size[0] = size


@inner
def _substitute(factor: CholeskyFactor, vector: np.ndarray, start: int) -> None:
    """Solve R'x = -vector in place, where the entries before `start` are zero."""
    rows, stride = factor.rows, factor.rows.shape[1]
    for first in range(start, len(vector), _STRIP):
        stop = min(first + _STRIP, len(vector))
        known, strip = window(vector, start, first), window(vector, first, stop)
        add_rows(known, rows, start * stride + first, stride, strip)
        for i in range(first, stop):
            entry = vector[i] = -vector[i] / rows[i, i]
            add_multiple(entry, window(rows[i], i + 1, stop), window(vector, i + 1, stop))


@inner
def log_evidence_of_loss(
    factor: CholeskyFactor, is_gone: np.ndarray, noise_variance: float, spare: np.ndarray
) -> float:
    """What `log_evidence` would gain without these columns; the factor stays as it is.

    That is Savage and Dickey's ratio: the posterior density of their coefficients at zero, over
    the prior's. Gram-Schmidt on those rows of R's inverse gives it one coefficient at a time.
    """
    size, solution, lost, total = factor.size[0], factor.column, ZERO, 0.0
    for j in range(size):
        solution[j] = factor.rows[j, size]
    for j in range(size):
        if is_gone[j]:
            own = window(spare[lost], 0, size)
            fill(own, 0.0)
            own[j] = -1.0
            _substitute(factor, own, j)
            for earlier in range(lost):
                add_multiple(-dot(own, spare[earlier]), window(spare[earlier], 0, size), own)
            length = ieee.sqrt(dot(own, own))
            _scale(own, 1 / length)
            total -= log(length) + dot(own, solution) ** 2 / (2 * noise_variance)
            lost += 1
    return total


@inner
def copy_without(
    source: CholeskyFactor, is_gone: np.ndarray, target: CholeskyFactor, spare: np.ndarray
) -> None:
    """The factor of the other columns. Householder reflections fold the lost rows into theirs."""
    size, kept, lost = source.size[0], 0, 0
    for i in range(size):
        kept += not is_gone[i]
    target.size[0], kept = kept, 0
    for i in range(size):
        out = spare[lost] if is_gone[i] else target.rows[kept]
        _copy_kept(window(source.rows[i], i, size + 1), window(is_gone, i, size), out, kept)
        if is_gone[i]:
            lost += 1
            continue
        target.places[kept], target.prior_sd[kept] = source.places[i], source.prior_sd[i]
        if lost:
            _reflect(
                window(out, kept, target.size[0] + 1), spare, window(target.column, 0, lost), kept
            )
        kept += 1


@inner
def _copy_kept(row: np.ndarray, is_gone: np.ndarray, out: np.ndarray, start: int) -> None:
    for j in range(len(is_gone)):
        out[start] = row[j]
        start += not is_gone[j]
    out[start] = row[len(is_gone)]


@inner
def _reflect(row: np.ndarray, lost_rows: np.ndarray, shares: np.ndarray, start: int) -> None:
    """Clear column `start` of the lost rows. The next row and `shares` are working space."""
    stop, old_pivot, squares = start + len(row), row[0], 0.0
    for c in range(len(shares)):
        shares[c] = lost_rows[c, start]
        squares += shares[c] ** 2
    pivot, total = ieee.sqrt(old_pivot**2 + squares), window(lost_rows[len(shares)], start, stop)
    fill(total, 0.0)
    add_rows(shares, lost_rows, start, lost_rows.shape[1], total)
    inverse, scale = 1 / pivot, 1 / (old_pivot + pivot)
    for k in range(len(row)):
        new = (old_pivot * row[k] + total[k]) * inverse
        row[k], total[k] = new, (row[k] + new) * scale
    for c in range(len(shares)):
        add_multiple(-shares[c], total, window(lost_rows[c], start, stop))


@inner
def log_evidence(factor: CholeskyFactor, noise_variance: float) -> float:
    """z'z / (2 sigma^2) - log det R: the Bayes factor of these columns against none."""
    rows, size, total = factor.rows, factor.size[0], 0.0
    for i in range(size):
        total += rows[i, size] ** 2 / (2 * noise_variance) - log(rows[i, i])
    return total


@inner
def draw(
    factor: CholeskyFactor, count: int, noise_sd: float, out: np.ndarray, rng: np.random.Generator
) -> None:
    """Draw the first `count` coefficients, over their prior_sd, given those after them in `out`."""
    rows, size = factor.rows, factor.size[0]
    for i in range(count - 1, -1, -1):
        known = dot(window(rows[i], i + 1, size), window(out, i + 1, size))
        out[i] = (rows[i, size] + noise_sd * rng.standard_normal() - known) / rows[i, i]


@inner
def _scale(vector: np.ndarray, factor: float) -> None:
    for k in range(len(vector)):
        vector[k] *= factor
