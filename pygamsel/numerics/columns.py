"""The two products that every block-by-block algorithm needs, on cross-products or on rows.

Such an algorithm keeps a residual vector current. On rows that is `y - X b` and a block's scores
cost a pass over them. On cross-products it is `X'W(y - X b)`, and the scores are simply read off.
With several predictors, a vector on rows holds all rows of one after all rows of the other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pygamsel.numerics.jit import inner, window


class KernelColumns(NamedTuple):
    on_rows: bool
    starts: np.ndarray  # each block's first column, then the number of columns
    matrix: np.ndarray  # a row for each column of X or of X'WX, but not for those held below
    tail: np.ndarray  # on cross-products: the diagonal for the last block, if it is an index
    codes: np.ndarray  # on rows: a row for each index, with each observation's level
    entries: np.ndarray  # and its value there
    predictors: np.ndarray  # a block: the one that it adds to


@inner
def _span(columns: KernelColumns, block: int, length: int) -> tuple[int, int]:
    """The part of a residual that belongs to the block's predictor."""
    if not columns.on_rows:
        return 0, length
    rows = columns.matrix.shape[1]
    return columns.predictors[block] * rows, (columns.predictors[block] + 1) * rows


@inner
def block_scores(
    columns: KernelColumns, block: int, residuals: np.ndarray, out: np.ndarray
) -> None:
    """Write Z' residual to the block's places in `out`."""
    first, last = _span(columns, block, len(residuals))
    residual = window(residuals, first, last)
    start, stop = columns.starts[block], columns.starts[block + 1]
    target = window(out, start, stop)
    if not columns.on_rows:
        copy(window(residual, start, stop), target)
    elif stop <= len(columns.matrix):
        matrix, whole = columns.matrix, len(target) - len(target) % 5
        for k in range(0, whole, 5):  # several streams at once hide the memory's latency
            p, q, r = matrix[start + k], matrix[start + k + 1], matrix[start + k + 2]
            s, t = matrix[start + k + 3], matrix[start + k + 4]
            a = b = c = d = e = 0.0
            for i in range(len(residual)):
                x = residual[i]
                a, b, c, d, e = a + p[i] * x, b + q[i] * x, c + r[i] * x, d + s[i] * x, e + t[i] * x
            target[k], target[k + 1], target[k + 2], target[k + 3], target[k + 4] = a, b, c, d, e
        for k in range(whole, len(target)):
            target[k] = dot(matrix[start + k], residual)
    else:
        index = block - len(columns.starts) + 1 + len(columns.codes)
        codes, entries = columns.codes[index], columns.entries[index]
        fill(target, 0.0)
        for i in range(len(residual)):
            target[codes[i]] += entries[i] * residual[i]


@inner
def shift_residual(
    columns: KernelColumns, block: int, step: np.ndarray, residuals: np.ndarray
) -> None:
    """Update the residual for a change in the block's coefficients by its places in `step`."""
    first, last = _span(columns, block, len(residuals))
    residual = window(residuals, first, last)
    start, stop = columns.starts[block], columns.starts[block + 1]
    change, matrix = window(step, start, stop), columns.matrix
    if stop <= len(matrix):
        whole = len(change) - len(change) % 4
        for k in range(0, whole, 4):  # four columns a pass save most of the stores
            a, b, c, d = change[k], change[k + 1], change[k + 2], change[k + 3]
            p, q = matrix[start + k], matrix[start + k + 1]
            r, s = matrix[start + k + 2], matrix[start + k + 3]
            for i in range(len(residual)):
                residual[i] -= a * p[i] + b * q[i] + c * r[i] + d * s[i]
        for k in range(whole, len(change)):
            add_multiple(-change[k], matrix[start + k], residual)
    elif columns.on_rows:
        index = block - len(columns.starts) + 1 + len(columns.codes)
        codes, entries = columns.codes[index], columns.entries[index]
        for i in range(len(residual)):
            residual[i] -= entries[i] * change[codes[i]]
    else:
        for j in range(len(matrix)):
            residual[j] -= dot(window(matrix[j], start, stop), change)
        own = window(residual, start, stop)
        for k in range(len(change)):
            own[k] -= columns.tail[k] * change[k]


@inner
def dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inner
def add_multiple(factor: float, source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]


@inner
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inner
def fill(target: np.ndarray, value: float) -> None:
    for i in range(len(target)):
        target[i] = value
