"""The penalty S, as a function of the log smoothing parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from pygamsel.fitting.solvers.wide import WideGram, WideRidge
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

_RANK = 1e-12  # of a penalty's largest eigenvalue: those below are zero


@dataclass(frozen=True)
class Penalties:
    """S = R' diag(fixed + exp(rho) @ shares) R, where R is the identity above `roots`.

    Only penalties that are no diagonals have rows in `roots`, and they need a dense X'WX. In this
    form a trace such as tr(V S_j V S_k) is one product for all j and k. A rho of +inf takes the
    columns of a diagonal penalty out.
    """

    roots: np.ndarray
    shares: sparse.csr_array  # parameters x rows of R
    fixed: np.ndarray
    is_flat: np.ndarray  # for each column: it has no penalty

    @staticmethod
    def of(
        size: int,
        penalties: Sequence[tuple[np.ndarray, np.ndarray]],
        parameter_of: np.ndarray,
        given: np.ndarray,
    ) -> Penalties:
        """From each penalty's columns, and its matrix or diagonal there.

        `given` has each parameter's lambda, or NaN if it is to be estimated.
        """
        pieces, entries, count = [np.zeros((0, size))], [], size
        for columns, matrix in penalties:
            if matrix.ndim == 1:
                entries.append((columns, matrix))
                continue
            used = matrix.any(axis=0)
            values, vectors = np.linalg.eigh(matrix[np.ix_(used, used)])
            kept = values > _RANK * values[-1]
            pieces.append(np.zeros((kept.sum(), size)))
            pieces[-1][:, columns[used]] = vectors[:, kept].T
            entries.append((count + np.arange(kept.sum()), values[kept]))
            count += kept.sum()
        roots, shares, is_free = np.vstack(pieces), np.zeros((len(given), count)), np.isnan(given)
        for parameter, (places, values) in zip(parameter_of, entries, strict=True):
            shares[parameter, places] += values
        is_flat = ~np.asarray(roots.any(axis=0) | shares[:, :size].any(axis=0))
        fixed = given[~is_free] @ shares[~is_free]
        return Penalties(roots, sparse.csr_array(shares[is_free]), fixed, is_flat)

    def at(self, rho: np.ndarray) -> TotalPenalty:
        return TotalPenalty(self.roots, self.fixed + self._by_row @ np.exp(rho))

    def diagonals(self, rho: np.ndarray) -> np.ndarray:
        """A row for each finite parameter j: the diagonal of the part S_j that it scales."""
        finite = np.flatnonzero(np.isfinite(rho))
        shares = self.shares if len(finite) == len(rho) else self.shares[finite]
        return np.asarray(shares.toarray() * np.exp(rho[finite])[:, None])

    @cached_property
    def _by_row(self) -> sparse.csc_array:
        return self.shares.T


@dataclass(frozen=True)
class TotalPenalty:
    """S = R' diag(diagonal) R at one rho. It hides from its callers whether S is a diagonal.

    Where a method takes a `ridge`, that holds V.
    """

    roots: np.ndarray
    diagonal: np.ndarray

    @classmethod
    def of_diagonal(cls, diagonal: np.ndarray) -> TotalPenalty:
        return cls(np.zeros((0, len(diagonal))), diagonal)

    @property
    def size(self) -> int:
        return int(self.roots.shape[1])

    @property
    def is_diagonal(self) -> bool:
        return not len(self.roots)

    @cached_property
    def kept(self) -> np.ndarray:
        """For each column: its penalty is finite."""
        return np.isfinite(self.diagonal[: self.size])

    @cached_property
    def finite(self) -> np.ndarray:
        """The diagonal, with zero for the columns that are out."""
        return np.where(np.isfinite(self.diagonal), self.diagonal, 0.0)

    @cached_property
    def matrix(self) -> np.ndarray:
        return np.asarray(np.diag(self.finite[: self.size]) + self._coupling)

    def without(self, columns: slice | np.ndarray) -> TotalPenalty:
        """With these columns held at zero."""
        diagonal = self.diagonal.copy()
        diagonal[: self.size][columns] = np.inf
        return replace(self, diagonal=diagonal)

    # Products

    def lift(self, matrix: np.ndarray) -> np.ndarray:
        """R @ matrix."""
        return matrix if self.is_diagonal else np.concatenate([matrix, self.roots @ matrix])

    def lift_both(self, matrix: np.ndarray) -> np.ndarray:
        """R @ matrix @ R', for a symmetric one."""
        return self.lift(self.lift(matrix).T)

    def times(self, coef: np.ndarray, diagonals: np.ndarray | None = None) -> np.ndarray:
        """S @ coef; or S_j @ coef, a column for each of these diagonals."""
        lifted = ((self.finite if diagonals is None else diagonals) * self.lift(coef)).T
        if self.is_diagonal:
            return np.asarray(lifted)
        return np.asarray(lifted[: self.size] + self.roots.T @ lifted[self.size :])

    def roughness(self, coef: np.ndarray) -> float:
        """b'Sb."""
        return float(self.finite @ self.lift(coef) ** 2)

    # With the information

    def factorise(self, gram: Gram | WideGram) -> Ridge:
        """A = gram + S."""
        if isinstance(gram, WideGram):
            return WideRidge(gram, self.diagonal)
        return Ridge(self._coupled(gram), self.diagonal[: self.size])

    def is_positive(self, gram: Gram) -> bool:
        """Whether gram + S is. `factorise` raises the diagonal of one that is not."""
        gram, kept = self._coupled(gram), np.flatnonzero(self.kept[: gram.head_size])
        tail, border = gram.tail + self.diagonal[gram.head_size : self.size], gram.border[kept]
        matrix = gram.head[np.ix_(kept, kept)] + np.diag(self.diagonal[kept])
        return bool((tail > 0).all() and not lapack.dpotrf(matrix - border / tail @ border.T)[1])

    def variances(self, ridge: Ridge) -> np.ndarray:
        """The diagonal of R V R'."""
        if self.is_diagonal:
            return ridge.variances
        return np.asarray((self.lift(ridge.root) ** 2).sum(axis=1))

    def paired_traces(self, ridge: Ridge, diagonals: np.ndarray) -> np.ndarray:
        """tr(V S_j V S_k), for each two of these diagonals."""
        if self.is_diagonal:
            return ridge.paired_traces(diagonals)
        root = self.lift(ridge.root)
        return np.asarray(diagonals @ (root @ root.T) ** 2 @ diagonals.T)

    def edf(self, ridge: Ridge) -> np.ndarray:
        """The diagonal of F = V X'WX, which is I - V S."""
        if self.is_diagonal:
            return ridge.edf
        return np.asarray(1 - (ridge.inverse().rows * self.matrix).sum(axis=1))

    def squared_shrinkage(self, ridge: Ridge) -> np.ndarray:
        """The diagonal of (V S)^2."""
        if not self.is_diagonal:
            shrinkage = ridge.inverse().rows @ self.matrix
            return np.asarray(np.einsum("ij,ji->i", shrinkage, shrinkage))
        if isinstance(ridge, WideRidge):
            own = ridge.on_own_columns()
            return np.bincount(ridge.head, own.penalty * own.sandwich().diagonal, ridge.size)
        return np.asarray(ridge.penalty * ridge.sandwich().diagonal)

    # Determinants

    @cached_property
    def log_determinant(self) -> float:
        """Of S on the columns that are penalised and in."""
        alone = np.log(self.finite[self._is_alone]).sum()
        return float(alone if self.is_diagonal else alone + self._coupled_part[2].log_determinant)

    def log_determinant_within(self, columns: slice) -> float:
        """Of one block of S: minus infinity if that is singular."""
        if not self.is_diagonal:
            return float(np.linalg.slogdet(self.matrix[columns, columns])[1])
        return float(np.log(own).sum()) if (own := self.finite[columns]).all() else -np.inf

    def own_traces(self, diagonals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """tr(S^-1 S_j) and tr(S^-1 S_j S^-1 S_k)."""
        shares = diagonals[:, self._is_alone] / self.finite[self._is_alone]
        traces, pairs = shares.sum(axis=1), shares @ shares.T
        if not self.is_diagonal:
            rows, part, ridge = self._coupled_part
            traces += diagonals[:, rows] @ part.variances(ridge)
            pairs += part.paired_traces(ridge, diagonals[:, rows])
        return traces, pairs

    def _coupled(self, gram: Gram) -> Gram:
        return gram if self.is_diagonal else Gram(gram.rows + self._coupling, gram.tail)

    @cached_property
    def _coupling(self) -> np.ndarray:
        """The part of S that comes from `roots`."""
        return np.asarray((self.roots.T * self.diagonal[self.size :]) @ self.roots)

    @cached_property
    def _is_coupled(self) -> np.ndarray:
        """For each row of R."""
        return np.concatenate([self.roots.any(axis=0), np.ones(len(self.roots), bool)])

    @cached_property
    def _is_alone(self) -> np.ndarray:
        return np.asarray((self.finite > 0) & ~self._is_coupled)

    @cached_property
    def _coupled_part(self) -> tuple[np.ndarray, TotalPenalty, Ridge]:
        """Its rows of R, S on its columns, and that factorised."""
        rows = self._is_coupled
        part = TotalPenalty(self.roots[:, rows[: self.size]], self.diagonal[rows])
        return rows, part, part.factorise(Gram(np.zeros((part.size, part.size)), np.zeros(0)))
