"""The unit that every method works on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.terms import Directions


@dataclass(frozen=True)
class PairPool:
    """Pairs with one prior: the share of them that are in is Beta(1, `odds_against`)."""

    odds_against: float
    screened_out: int  # so many of them are not in the design, and count as out


@dataclass(frozen=True)
class Block:
    """Adjacent columns Z of the design, with Z'WZ diagonal under the prior weights.

    Block 0 is "fixed": the intercept and every unpenalised column outside sel(), orthonormal.
    Further predictors have one each after it. Then come the terms' other parts, a linear part just
    before its nonlinear one. Indexes come last, the largest at the end.
    """

    kind: str  # "fixed", "linear", "nonlinear" or "whole"
    term: int  # position among the terms; -1 for the fixed block
    label: str  # the term's
    start: int
    spectrum: np.ndarray  # diagonal of Z'WZ / sum(W): ones, or summing to 1 if penalized
    selected: bool = False
    penalized: bool = False  # its coefficients have an identity prior, u ~ N(0, tau^2 I)
    indexed: bool = False  # one non-zero a row, and not centred: a random effect
    directions: Directions | None = None
    predictor: int = 0  # which of the family's `predictors` it adds to
    pool: PairPool | None = None  # of a pair that has survived screening

    @property
    def size(self) -> int:
        return len(self.spectrum)

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + self.size)
