"""Bases made of other bases."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pygamsel.formula import Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.random import LevelBasis
from pygamsel.terms.rows import floats
from pygamsel.terms.term import Basis


@dataclass(frozen=True)
class CombinedBasis(Basis):
    """Linear combinations of another basis's columns."""

    inner: Basis
    combinations: np.ndarray

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        return Banded.from_dense(self.inner.evaluate(values) @ self.combinations)

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        return self.inner.extrapolates(values)


@dataclass(frozen=True)
class ProductBasis(Basis):
    """One column: the product of some numbers."""

    variables: tuple[str, ...]

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        product = np.prod([floats(values, name) for name in self.variables], axis=0)
        return Banded.from_dense(product[:, None])


@dataclass(frozen=True)
class PerLevelBasis(Basis):
    """A copy of a basis for each level of a factor. A new level gets zeros."""

    levels: LevelBasis
    inner: Basis

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        level, raw = self.levels.evaluate(values), self.inner.evaluate(values)
        start = level.start * raw.size + raw.start
        return Banded(level.values * raw.values, start, level.size * raw.size)

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        return self.inner.extrapolates(values)
