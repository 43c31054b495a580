"""A total penalty S, as a function of the log smoothing parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygamsel.fitting.newton.cholesky import Cholesky
from pygamsel.fitting.newton.jets import Jet

_RANK = 1e-12  # of a penalty's largest eigenvalue: those below are zero


@dataclass(frozen=True)
class Penalties:
    """S = R' diag(fixed + exp(rho) @ diagonals) R, where R is the identity above `roots`.

    Only penalties that are no diagonals have rows in `roots`. In this form a trace such as
    tr(V S_j V S_k) is one product for all j and k.
    """

    roots: np.ndarray
    diagonals: np.ndarray  # a row for each parameter
    fixed: np.ndarray

    @classmethod
    def of(
        cls,
        size: int,
        penalties: Sequence[tuple[np.ndarray, np.ndarray]],
        parameter_of: np.ndarray,
        given: np.ndarray,
    ) -> Penalties:
        """From each penalty's columns, and its matrix or diagonal there.

        `given` has each parameter's lambda, or NaN if it is to be estimated.
        """
        roots, entries, count = [np.zeros((0, size))], [], size
        for columns, matrix in penalties:
            if matrix.ndim == 1:
                entries.append((columns, matrix))
                continue
            used = matrix.any(axis=0)
            values, vectors = np.linalg.eigh(matrix[np.ix_(used, used)])
            kept = values > _RANK * values[-1]
            roots.append(np.zeros((kept.sum(), size)))
            roots[-1][:, columns[used]] = vectors[:, kept].T
            entries.append((count + np.arange(kept.sum()), values[kept]))
            count += kept.sum()
        diagonals, is_free = np.zeros((len(given), count)), np.isnan(given)
        for parameter, (places, values) in zip(parameter_of, entries, strict=True):
            diagonals[parameter, places] += values
        return cls(np.vstack(roots), diagonals[is_free], given[~is_free] @ diagonals[~is_free])

    @property
    def count(self) -> int:
        return len(self.diagonals)

    @property
    def size(self) -> int:
        return int(self.roots.shape[1])

    @cached_property
    def is_penalised(self) -> np.ndarray:
        """For each column."""
        return self._is_coupled | (self.fixed + self.diagonals.sum(axis=0) > 0)[: self.size]

    def scaled(self, rho: np.ndarray) -> np.ndarray:
        """`diagonals`, each times its lambda."""
        return np.asarray(np.exp(rho)[:, None] * self.diagonals)

    def matrix(self, diagonal: np.ndarray) -> np.ndarray:
        """R' diag(diagonal) R."""
        matrix = np.diag(diagonal[: self.size])
        if len(self.roots):
            matrix += (self.roots.T * diagonal[self.size :]) @ self.roots
        return matrix

    def lift(self, matrix: np.ndarray) -> np.ndarray:
        """R @ matrix."""
        return np.concatenate([matrix, self.roots @ matrix]) if len(self.roots) else matrix

    def lift_both(self, matrix: np.ndarray) -> np.ndarray:
        """R @ matrix @ R', for a symmetric one."""
        return self.lift(self.lift(matrix).T)

    def times(self, diagonals: np.ndarray, coef: np.ndarray) -> np.ndarray:
        """S_j @ coef, a column for each of these diagonals."""
        lifted = diagonals * self.lift(coef)
        return np.asarray(lifted[:, : self.size] + lifted[:, self.size :] @ self.roots).T

    def log_determinant(self, rho: np.ndarray) -> Jet:
        """Of S on the penalised columns."""
        scaled, coupled = self.scaled(rho), self._is_coupled
        total = self.fixed + scaled.sum(axis=0)
        alone = np.flatnonzero(self.is_penalised & ~coupled)
        shares = scaled[:, alone] / total[alone]
        value, gradient, pairs = np.log(total[alone]).sum(), shares.sum(axis=1), shares @ shares.T
        if len(self.roots):
            rows = np.r_[coupled, np.ones(len(self.roots), bool)]
            lift = np.vstack([np.eye(coupled.sum()), self.roots[:, coupled]])
            factors = Cholesky((lift.T * total[rows]) @ lift)
            half = lift @ factors.root
            inverse, own = half @ half.T, scaled[:, rows]
            value += factors.log_determinant
            gradient, pairs = gradient + own @ np.diag(inverse), pairs + own @ inverse**2 @ own.T
        return Jet(float(value), gradient, np.diag(gradient) - pairs)

    @cached_property
    def _is_coupled(self) -> np.ndarray:
        return np.asarray(self.roots.any(axis=0))
