"""A smooth as columns and penalties, and the changes of coordinates that it goes through."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pygamsel.terms.bases.recipe import Recipe
from pygamsel.terms.term import Basis

_ROUNDING = 1e-7  # of a constraint's size: below it, a free function already meets the constraint


@dataclass(frozen=True)
class Smooth:
    """Its columns are `basis @ transform`, and `columns` holds them on the rows that set it up."""

    basis: Basis
    transform: np.ndarray
    columns: np.ndarray
    penalties: tuple[np.ndarray, ...]
    free: np.ndarray  # orthonormal columns that span what no penalty sees
    needs_centring: bool = True
    is_cardinal: bool = False  # its coefficients are function values, or a factor's effects
    in_proportion: bool = False  # the plain sum of its penalties is a sensible one
    doubt: str | None = None  # why rounding error chooses among several such smooths

    @classmethod
    def of(
        cls,
        recipe: Recipe,
        basis: Basis,
        transform: np.ndarray,
        penalties: list[np.ndarray],
        free: int,
        **flags: Any,
    ) -> Smooth:
        """`free` is the dimension of the penalties' common null space."""
        columns = basis.evaluate(recipe.values) @ transform
        null = np.linalg.eigh(balanced_sum(penalties))[1][:, :free]
        return cls(basis, transform, columns, tuple(penalties), null, **flags)

    @property
    def size(self) -> int:
        return int(self.transform.shape[1])

    def recombined(self, matrix: np.ndarray, free: np.ndarray) -> Smooth:
        """With the columns `columns @ matrix`, among which `free` spans the unpenalised ones."""
        return replace(
            self,
            transform=self.transform @ matrix,
            columns=self.columns @ matrix,
            penalties=tuple(matrix.T @ penalty @ matrix for penalty in self.penalties),
            free=np.linalg.qr(free).Q,
        )

    def constrained(self, constraints: np.ndarray, kept: np.ndarray | None = None) -> Smooth:
        """With `constraints @ coef = 0`. `kept` is an orthonormal basis of such coefficients."""
        kept = complement(constraints.T) if kept is None else kept
        unit = constraints / np.linalg.norm(constraints, axis=1, keepdims=True)
        _, singular, rotation = np.linalg.svd(unit @ self.free)
        still_free = self.free @ rotation[np.count_nonzero(singular > _ROUNDING) :].T
        return self.recombined(kept, kept.T @ still_free)

    def centred(self) -> Smooth:
        """Summing to zero over the rows."""
        means = self.columns.mean(axis=0)[None]
        return replace(self.constrained(means), needs_centring=False)

    def without(self, dropped: np.ndarray) -> Smooth:
        identity = np.eye(self.size)
        return self.constrained(identity[dropped], np.delete(identity, dropped, axis=1))

    def shrunk(self, shares: np.ndarray) -> Smooth:
        """With these shares of the least positive eigenvalue on its free functions."""
        (penalty,), count = self.penalties, self.free.shape[1]
        least = np.linalg.eigvalsh(penalty)[count]
        penalty = penalty + (self.free * shares * least) @ self.free.T
        return replace(self, penalties=(penalty,), free=self.free[:, :0])


def balanced_sum(penalties: Any) -> np.ndarray:
    return np.asarray(sum(penalty / np.linalg.norm(penalty) for penalty in penalties))


def complement(vectors: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what is orthogonal to these columns, by Householder's reflections."""
    return np.asarray(np.linalg.qr(vectors, mode="complete").Q[:, vectors.shape[1] :])


def from_first_axis(space: np.ndarray) -> np.ndarray:
    """The basis of a null space that an eigensolver finds when rounding does not intervene.

    Reduction to tridiagonal form starts from the first axis, so one vector is its projection.
    """
    return np.asarray(space @ np.linalg.qr(space[: space.shape[1]].T).Q)


def natural_form(smooth: Smooth, columns: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
    """Orthonormal columns with a diagonal penalty, roughest first: the matrix and the diagonal."""
    columns = smooth.columns if columns is None else columns
    inverse = np.linalg.inv(np.linalg.qr(columns, mode="r"))
    roughness, vectors = np.linalg.eigh(inverse.T @ smooth.penalties[0] @ inverse)
    count = smooth.free.shape[1]
    vectors[:, :count], roughness[:count] = from_first_axis(vectors[:, :count]), 0
    return inverse @ vectors[:, ::-1], roughness[::-1]
