"""How likely a pair is beforehand: by heredity, and allowing for all the others.

Pairs with none, one or both of their main effects in form three pools. In each, the share that are
in is Beta(1, b), where b is the total weight of all pairs over that of one of the pool's. So about
one pair is expected, however many there are, and the model is additive about half of the time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.design.blocks import PairPool

HEREDITY = np.array([1 / 16, 1 / 4, 1.0])  # a pair's weight, by its main effects that are in


@dataclass(frozen=True)
class PairPrior:
    parents: np.ndarray  # for each pair: 0, 1 or 2

    @property
    def _counts(self) -> np.ndarray:
        return np.bincount(self.parents, minlength=len(HEREDITY))

    @property
    def _odds_against(self) -> np.ndarray:
        return np.asarray(self._counts @ HEREDITY / HEREDITY)

    def log_odds(self, chances: np.ndarray) -> np.ndarray:
        """For each pair, given that the others are in with these chances."""
        others = np.bincount(self.parents, chances, len(HEREDITY))[self.parents] - chances
        against = (self._odds_against + self._counts - 1)[self.parents]
        return np.asarray(np.log((1 + others) / (against - others)))

    def pools(self, survivors: list[int]) -> list[PairPool]:
        """For each of the pairs that go into the model."""
        own = self.parents[survivors]
        left_out = self._counts - np.bincount(own, minlength=len(HEREDITY))
        return [PairPool(float(self._odds_against[k]), int(left_out[k])) for k in own]
