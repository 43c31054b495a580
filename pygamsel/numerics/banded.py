"""Matrices whose rows each have one short run of non-zeros, such as B-splines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pygamsel.numerics.jit import kernel, window
from pygamsel.numerics.products import add_to_four


@dataclass(frozen=True)
class Banded:
    """Row `i` holds `values[i]` from column `start[i]` on, and zeros in its other columns."""

    values: np.ndarray
    start: np.ndarray
    size: int

    @classmethod
    def from_dense(cls, matrix: np.ndarray) -> Banded:
        matrix = np.ascontiguousarray(matrix, dtype=float)
        return cls(matrix, np.zeros(len(matrix), np.int64), matrix.shape[1])

    @property
    def is_dense(self) -> bool:
        return bool(self.values.shape[1] == self.size)

    def take(self, rows: np.ndarray | slice) -> Banded:
        return Banded(self.values[rows], self.start[rows], self.size)

    def to_sparse(self) -> sparse.csr_array:
        n, width = self.values.shape
        columns = self.start[:, None] + np.arange(width)
        parts = (self.values.ravel(), columns.ravel(), np.arange(n + 1) * width)
        return sparse.csr_array(parts, shape=(n, self.size))

    def __matmul__(self, other: np.ndarray) -> np.ndarray:
        if self.is_dense:
            return self.values @ other
        matrix = np.ascontiguousarray(other.reshape(self.size, -1), dtype=float)
        out = np.zeros((len(self.start), matrix.shape[1]))
        _multiply(self.values, self.start, matrix, out)
        return out.reshape(len(out), *other.shape[1:])

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """B'w."""
        return self.cross(Banded.from_dense(np.ones((len(weights), 1))), weights)[:, 0]

    def cross(self, other: Banded, weights: np.ndarray) -> np.ndarray:
        """B'WC."""
        if self.is_dense and other.is_dense:
            return (self.values * weights[:, None]).T @ other.values
        out = np.zeros((self.size, other.size))
        weights = np.require(weights, float, ["C", "W"])
        _accumulate(self.values, self.start, other.values, other.start, weights, np.empty(4), out)
        return out

    def paired(self, other: Banded, matrix: np.ndarray) -> np.ndarray:
        """The diagonal of B M C'."""
        if self.is_dense and other.is_dense:
            return np.einsum("ij,ij->i", self.values @ matrix, other.values)
        out, matrix = np.empty(len(self.start)), np.ascontiguousarray(matrix)
        _pair(self.values, self.start, other.values, other.start, matrix, out)
        return out


@kernel
def _pair(
    left: np.ndarray,
    left_start: np.ndarray,
    right: np.ndarray,
    right_start: np.ndarray,
    matrix: np.ndarray,
    out: np.ndarray,
) -> None:
    for i in range(left.shape[0]):
        total, first = 0.0, right_start[i]
        for a in range(left.shape[1]):
            row, own = matrix[np.uint64(left_start[i] + a)], 0.0
            if right.shape[1] == 4:  # a constant count is unrolled
                for b in range(4):
                    own += row[np.uint64(first + b)] * right[i, b]
            else:
                for b in range(right.shape[1]):
                    own += row[np.uint64(first + b)] * right[i, b]
            total += left[i, a] * own
        out[i] = total


@kernel
def _multiply(values: np.ndarray, start: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    for i in range(values.shape[0]):
        target = out[i]
        for a in range(values.shape[1]):
            value, source = values[i, a], matrix[start[i] + a]
            for k in range(len(target)):
                target[k] += value * source[k]


@kernel
def _accumulate(
    left: np.ndarray,
    left_start: np.ndarray,
    right: np.ndarray,
    right_start: np.ndarray,
    weights: np.ndarray,
    spare: np.ndarray,
    out: np.ndarray,
) -> None:
    if right.shape[1] == 4:  # cubic splines: a row's four entries go in one instruction
        weighted = window(spare, 0, 4)
        for i in range(left.shape[0]):
            weighted[0] = weighted[1] = weighted[2] = weighted[3] = 0.0
            add_to_four(window(weights, i, i + 1), right, 4 * i, 0, weighted)
            own, first, column = left[i], left_start[i], right_start[i]
            for a in range(left.shape[1]):
                target = window(out[np.uint64(first + a)], column, column + 4)
                add_to_four(window(own, a, a + 1), weighted, 0, 0, target)
        return
    for i in range(left.shape[0]):
        for a in range(left.shape[1]):
            value, target = weights[i] * left[i, a], out[np.uint64(left_start[i] + a)]
            for b in range(right.shape[1]):
                target[np.uint64(right_start[i] + b)] += value * right[i, b]
