"""Independent random intercepts and slopes, held as an index."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pygamsel.formula import Factor, TermSpec, Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.rows import TrainingRows, codes, floats
from pygamsel.terms.term import Basis, Part, Term


@dataclass(frozen=True)
class LevelBasis(Basis):
    """An indicator a level, times `slope / unit` if there is a slope. A new level gets zeros."""

    group: str
    size: int
    slope: str | None = None
    unit: float = 1.0

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        level = codes(values, self.group)
        entry = np.where(level == Factor.MISSING, np.nan, level >= 0)
        if self.slope is not None:
            entry *= floats(values, self.slope) / self.unit
        return Banded(entry[:, None], np.maximum(level, 0).astype(np.int64), self.size)


def random_term(spec: TermSpec, rows: TrainingRows) -> Term:
    group, *slope = spec.variables
    factor = rows.values[group]
    assert isinstance(factor, Factor)
    size = len(factor.levels)
    squares = rows.shares * (rows.numbers(spec, slope[0]) ** 2 if slope else 1)
    total = squares.sum()
    if size < 2 or total == 0:
        return Term(spec, LevelBasis(group, size), (), np.zeros((size, 0)), np.zeros(0))
    basis = LevelBasis(group, size, slope[0], np.sqrt(total)) if slope else LevelBasis(group, size)
    spectrum = np.bincount(factor.codes, squares, size) / total
    return Term(spec, basis, (Part("whole", spectrum, penalized=True),), None, np.zeros(size))
