"""A design's products from its columns themselves. Each is as `Design` defines it."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.solvers.wide import WideGram
from pygamsel.numerics.gram import Gram


class DenseColumns:
    """For a small problem whose products are formed many times. X'WX has no tail."""

    def __init__(self, design: Design) -> None:
        count, matrix = design.n_predictors, design.matrix().T
        owners = design.column_predictors if count > 1 else np.zeros(design.size)
        # For each predictor: the places of its columns, and those columns, one in each row
        self._places = [np.flatnonzero(owners == k) for k in range(count)]
        self._parts = [np.ascontiguousarray(matrix[own]) for own in self._places]
        self._order = np.concatenate(self._places).argsort()
        self._pairs = list(combinations_with_replacement(range(count), 2))

    def predictor(self, coef: np.ndarray) -> np.ndarray:
        return np.concatenate([part.T @ own for part, own in self._by_predictor(coef)])

    def scores(self, vector: np.ndarray) -> np.ndarray:
        rows = vector.reshape(len(self._parts), -1)
        return self._joined([part @ own for part, own in zip(self._parts, rows, strict=True)])

    def gram(self, weights: np.ndarray) -> Any:
        out = np.empty((len(self._order),) * 2)
        for a, b in self._pairs:
            product = (self._parts[a] * weights[a, b]) @ self._parts[b].T
            out[np.ix_(self._places[a], self._places[b])] = product
            if a != b:
                out[np.ix_(self._places[b], self._places[a])] = product.T
        return Gram(out, np.zeros(0))

    def leverages(self, inverse: Any) -> np.ndarray:
        out = np.empty((len(self._parts), len(self._parts), self._parts[0].shape[1]))
        for a, b in self._pairs:
            product = inverse.rows[np.ix_(self._places[a], self._places[b])] @ self._parts[b]
            out[a, b] = out[b, a] = np.einsum("ij,ij->j", self._parts[a], product)
        return out

    def _by_predictor(self, coef: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each one's columns, and their coefficients."""
        return [(part, coef[own]) for part, own in zip(self._parts, self._places, strict=True)]

    def _joined(self, pieces: list[np.ndarray]) -> np.ndarray:
        """From each predictor's rows to the design's order."""
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)[self._order]


class WideColumns(DenseColumns):
    """For far more columns than rows, of which few are in. Square matrices are held as factors."""

    @staticmethod
    def suits(design: Design) -> bool:
        """A large random effect is better kept as a diagonal, and Cox's W is no diagonal."""
        return design.tail_size < design.n and not design.family.couples_rows

    def gram(self, weights: np.ndarray) -> WideGram:
        values, vectors = np.linalg.eigh(weights.T)
        roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]).transpose(1, 2, 0)
        factors = [root * part[:, None] for root, part in zip(roots, self._parts, strict=True)]
        return WideGram(self._joined(factors).reshape(len(self._order), -1))

    def leverages(self, inverse: WideGram) -> np.ndarray:
        rows = self.predictor(inverse.factor).reshape(len(self._parts), self._parts[0].shape[1], -1)
        return np.asarray(np.einsum("air,bir->abi", rows, rows))

    def _by_predictor(self, coef: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        pairs = super()._by_predictor(coef)
        used = [np.flatnonzero(own if own.ndim == 1 else own.any(axis=1)) for _, own in pairs]
        return [(part[rows], own[rows]) for (part, own), rows in zip(pairs, used, strict=True)]


def dense(gram: Gram) -> Gram:
    """The same matrix without a tail."""
    if not len(gram.tail):
        return gram
    return Gram(np.vstack([gram.rows, np.hstack([gram.border.T, np.diag(gram.tail)])]), np.zeros(0))
