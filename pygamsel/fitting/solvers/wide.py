"""The algebra of a penalised fit with far more columns than rows, of which few are in at a time.

X'WX is never formed: it is kept as its factor, and only the columns that are in are multiplied out.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

_LEADING = 2  # columns of a curve, which hold most of its information


class WideGram:
    """X'WX, as `Gram` is, held as W^(1/2) X with a row for each column."""

    def __init__(self, factor: np.ndarray) -> None:
        self.factor = factor
        self._columns, self._square = np.zeros(0, np.int64), np.zeros((0, 0))

    @cached_property
    def diagonal(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.factor, self.factor)

    def __matmul__(self, coef: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(coef.reshape(len(coef), -1).any(axis=1))
        return np.asarray(self.factor @ (self.factor[used].T @ coef[used]))

    def square(self, columns: np.ndarray) -> Gram:
        """The cross-products of these columns. A search asks for the same ones many times."""
        if not np.array_equal(columns, self._columns):
            own = self.factor[columns]
            self._columns, self._square = columns, own @ own.T
        return Gram(self._square, np.zeros(0))


class WideRidge(Ridge):
    """A `Ridge` whose cost depends on the columns that are in, not on those that are out."""

    def __init__(self, gram: WideGram, penalty: np.ndarray) -> None:
        self.size = self.head_size = len(penalty)
        self.kept = np.isfinite(penalty)
        self.penalty, self.head = np.where(self.kept, penalty, 0.0), np.flatnonzero(self.kept)
        self._gram, self._inner = gram, Ridge(gram.square(self.head), penalty[self.head])
        self._tail_inverse, self.log_determinant = np.zeros(0), self._inner.log_determinant

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._spread(self._inner.solve(right[self.head]))

    @cached_property
    def root(self) -> np.ndarray:
        return self._spread(self._inner.root)

    @cached_property
    def variances(self) -> np.ndarray:
        return self._spread(self._inner.variances)

    def paired_traces(self, diagonals: np.ndarray) -> np.ndarray:
        return self._inner.paired_traces(diagonals[:, self.head])

    def on_own_columns(self) -> Ridge:
        return self._inner

    def information_left(self, shares: sparse.csr_array, enough: np.ndarray) -> np.ndarray:
        """For each row of `shares`, the information in its columns that the fit has not used.

        Where the leading columns alone have more than `enough`, theirs is returned.
        """
        gram = self._gram
        fitted = gram.factor[self.head].T @ self._inner.root
        left = np.zeros(self.size)

        def measure(columns: np.ndarray) -> np.ndarray:
            explained = ((gram.factor[columns] @ fitted) ** 2).sum(axis=1)
            left[columns] = gram.diagonal[columns] - explained
            return np.asarray(shares @ left)

        place = np.arange(shares.nnz) - np.repeat(shares.indptr[:-1], np.diff(shares.indptr))
        in_doubt = measure(shares.indices[place < _LEADING]) <= enough
        return measure(shares[np.flatnonzero(in_doubt)].indices)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        out = np.zeros((self.size, *values.shape[1:]))
        out[self.head] = values
        return out
