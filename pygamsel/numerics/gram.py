"""Cross-products in which one large random effect stays a diagonal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pygamsel.numerics.jit import kernel


@dataclass(frozen=True)
class Gram:
    """X'WX. The last columns, the tail, belong to one index and are orthogonal to each other."""

    rows: np.ndarray  # the head's rows, against all columns
    tail: np.ndarray  # the diagonal of the rest

    @property
    def head_size(self) -> int:
        return len(self.rows)

    @property
    def head(self) -> np.ndarray:
        return self.rows[:, : self.head_size]

    @property
    def border(self) -> np.ndarray:
        """Head against tail."""
        return self.rows[:, self.head_size :]

    @property
    def diagonal(self) -> np.ndarray:
        return np.concatenate([np.diag(self.rows), self.tail])

    def __matmul__(self, coef: np.ndarray) -> np.ndarray:
        if not len(self.tail):
            return np.asarray(self.rows @ coef)
        head, tail = coef[: self.head_size], coef[self.head_size :]
        return np.concatenate([self.rows @ coef, self.border.T @ head + (self.tail * tail.T).T])

    def of_columns(self, columns: slice, coef: np.ndarray) -> np.ndarray:
        """The product with coefficients that are zero outside one block."""
        if columns.stop <= self.head_size:
            return np.asarray(coef @ self.rows[columns])
        return np.concatenate([self.border @ coef, self.tail * coef])

    def within(self, columns: slice, is_diagonal: bool) -> np.ndarray:
        """One block's own cross-products: a vector if they are diagonal."""
        return self.diagonal[columns] if is_diagonal else np.array(self.rows[columns, columns])

    def __sub__(self, other: Gram) -> Gram:
        return Gram(self.rows - other.rows, self.tail - other.tail)


@kernel
def mirror_upper(matrix: np.ndarray) -> None:
    """Make the leading square symmetric, from the entries above its diagonal."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j] = matrix[j, i]


def mixed_rows(mixing: sparse.csr_array, matrix: np.ndarray, count: int) -> np.ndarray:
    """mixing[:len(matrix), :count].T @ matrix, which scipy takes several times as long over."""
    out = np.zeros((count, matrix.shape[1]))
    edges, columns = (np.asarray(x, np.int64) for x in (mixing.indptr, mixing.indices))
    _mix(edges, columns, np.asarray(mixing.data, float), np.ascontiguousarray(matrix), out)
    return out


@kernel
def _mix(
    edges: np.ndarray, columns: np.ndarray, entries: np.ndarray, matrix: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(matrix)):
        source = matrix[i]
        for place in range(edges[i], edges[i + 1]):
            if columns[place] < len(out):
                entry, target = entries[place], out[columns[place]]
                for k in range(len(target)):
                    target[k] += entry * source[k]
