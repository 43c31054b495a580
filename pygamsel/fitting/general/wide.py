"""The mode with far more columns than rows, as in `fitting.solvers.wide`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.general.mode import GeneralIrls
from pygamsel.fitting.reml.criteria import Point
from pygamsel.fitting.solvers.wide import WideGram, WideRidge
from pygamsel.numerics.ridge import Ridge

_LEAST_COLUMNS = 600


@dataclass(frozen=True, kw_only=True)
class WideGeneralIrls(GeneralIrls):
    """`GeneralIrls` on the columns themselves, with the expected information."""

    columns: np.ndarray  # of X, one in each row

    @staticmethod
    def suits(design: Design) -> bool:
        is_wide = design.size > max(_LEAST_COLUMNS, design.n_predictors * design.n)
        return is_wide and design.tail_size < design.n and any(x.selected for x in design.blocks)

    @classmethod
    def of(cls, design: Design) -> WideGeneralIrls:
        return cls(design, observed=False, columns=np.ascontiguousarray(design.matrix().T))

    def gram(self, eta: np.ndarray) -> Any:
        values, vectors = np.linalg.eigh(self.weights(eta).T)
        roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]).transpose(1, 2, 0)
        factor = roots[self.design.column_predictors] * self.columns[:, None]
        return WideGram(factor.reshape(len(factor), -1))

    def factorise(self, gram: Any, penalty: np.ndarray) -> Ridge:
        return WideRidge(gram, penalty)

    def change(self, step: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(step)
        return np.ravel((self._is_in_predictor[:, used] * step[used]) @ self.columns[used])

    def scores(self, vector: np.ndarray) -> np.ndarray:
        by_predictor = vector.reshape(-1, self.design.n) @ self.columns.T
        return np.asarray((by_predictor * self._is_in_predictor).sum(axis=0))

    def leverages(self, point: Point) -> np.ndarray:
        def squares(root: np.ndarray) -> np.ndarray:
            own = [np.flatnonzero(x & point.ridge.kept) for x in self._is_in_predictor]
            rows = np.array([root[columns].T @ self.columns[columns] for columns in own])
            return np.asarray(np.einsum("ari,bri->abi", rows, rows))

        return squares(point.ridge.root) - squares(point.profiled)

    @property
    def _is_in_predictor(self) -> np.ndarray:
        """Predictors x columns."""
        return np.asarray(
            self.design.column_predictors == np.arange(self.design.n_predictors)[:, None]
        )
