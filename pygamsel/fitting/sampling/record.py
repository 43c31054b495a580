"""What a chain writes down as it runs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pygamsel.design import Design

_SUMS = ("mean", "probability", "edf", "block_sd")


class Record(NamedTuple):
    thin: Any  # sweeps for each draw: a whole number, until records are joined
    # one entry for each draw that is kept
    coef: np.ndarray
    states: np.ndarray  # whether each block is in
    misfit: np.ndarray  # -2 log-likelihood, up to a constant, at scale 1
    dispersion: np.ndarray  # the scale; for the negative binomial, 1 / theta
    constants: np.ndarray  # a general family's
    # sums over all sweeps
    mean: np.ndarray
    probability: np.ndarray
    edf: np.ndarray
    block_sd: np.ndarray

    @classmethod
    def empty(cls, design: Design, draws: int, thin: int) -> Record:
        blocks = len(design.blocks)
        return cls(
            thin,
            np.zeros((draws, design.size)),
            np.zeros((draws, blocks), np.bool_),
            np.zeros(draws),
            np.zeros(draws),
            np.zeros((draws, len(design.family.estimated))),
            np.zeros(design.size),
            *(np.zeros(blocks) for _ in range(3)),
        )

    @property
    def sweeps(self) -> int:
        return round(float(len(self.dispersion) * self.thin))

    def followed_by(self, later: Record) -> Record:
        """One record of both rounds, with as many draws as the first, spread evenly over both."""
        count, before = len(self.dispersion), self.sweeps
        thin = (before + later.sweeps) / count
        ends = np.arange(1, count + 1) * thin
        in_first = np.minimum(np.floor(ends / self.thin + 0.5), count)
        in_later = np.maximum(np.floor((ends - before) / later.thin + 0.5), 0)
        kept = (in_first + in_later).astype(np.int64) - 1
        fields: dict[str, Any] = {"thin": thin}
        for name in self._fields[1:]:
            pair = getattr(self, name), getattr(later, name)
            fields[name] = pair[0] + pair[1] if name in _SUMS else np.concatenate(pair)[kept]
        return Record(**fields)
