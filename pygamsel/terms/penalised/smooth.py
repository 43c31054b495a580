"""A smooth as columns and penalties, and the changes of coordinates that it goes through."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, warn
from pygamsel.formula import Factor, Values
from pygamsel.terms.bases.curve import MAX_SIZE, is_whole
from pygamsel.terms.rows import floats
from pygamsel.terms.term import Basis

_ROUNDING = 1e-7  # of a constraint's size: below it, a free function already meets the constraint


@dataclass(frozen=True)
class Recipe:
    """What a smooth or a margin is to be built from. An option that was not given is None."""

    label: str
    variables: tuple[str, ...]
    values: Mapping[str, Values]  # on the rows that set the basis up
    bs: str
    k: Any = None
    m: Any = None
    xt: Mapping[str, Any] = field(default_factory=dict)
    knots: Mapping[str, Any] = field(default_factory=dict)

    def error(self, message: str) -> GAMError:
        return GAMError(f"{self.label}: {message}")

    def is_factor(self, name: str) -> bool:
        return isinstance(self.values[name], Factor)

    def points(self) -> np.ndarray:
        """A column for each variable."""
        for name in filter(self.is_factor, self.variables):
            raise self.error(
                f"bs={self.bs!r} needs numbers, but {name} is categorical. For a curve for each"
                f" level write bs='fs' or by={name}."
            )
        return np.column_stack([floats(self.values, name) for name in self.variables])

    def size(self, default: int, least: int, most: int = MAX_SIZE) -> int:
        if self.k is None:
            return max(default, least)
        if not is_whole(self.k, 0, most):
            raise self.error(f"k must be a whole number from {least} to {most}, not {self.k}.")
        if self.k < least:
            warn(f"{self.label}: k was raised to {least}, the least that this basis can have.")
        return max(int(self.k), least)

    def orders(self, *defaults: float | None) -> list[Any]:
        """`m` as a list, with these defaults for entries that it lacks."""
        given = list(self.m) if isinstance(self.m, tuple | np.ndarray) else [self.m]
        if not all(x is None or isinstance(x, int | float | np.number) for x in given):
            raise self.error(f"m must be numbers, not {self.m!r}.")
        given += [None] * (len(defaults) - len(given))
        filled = [own if x is None else x for x, own in zip(given, defaults, strict=False)]
        return filled + given[len(defaults) :]

    def given_knots(self, name: str) -> np.ndarray | None:
        if self.knots.get(name) is None:
            return None
        try:
            knots = np.atleast_1d(np.asarray(self.knots[name], float))
        except (TypeError, ValueError):
            knots = np.array([np.nan])
        if knots.ndim > 1 or not len(knots) or not np.isfinite(knots).all():
            raise self.error(f"the knots of {name} must be finite numbers.")
        return knots

    def check_distinct(self, count: int, size: int) -> None:
        if count < size:
            raise self.error(
                f"it has {count} distinct values, fewer than k={size}. Give a smaller k."
            )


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
