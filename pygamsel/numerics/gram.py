"""Cross-products in which one large random effect stays a diagonal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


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
