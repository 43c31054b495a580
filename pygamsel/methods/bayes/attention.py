"""Spend a sweep where it is needed: rest the plain units, and collapse around the slow ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pygamsel.fitting.sampling.surrogate import COLUMN_COST, ENTRY_COST
from pygamsel.methods.bayes.kernel import BlockKernel
from pygamsel.methods.bayes.neighbourhoods import find_neighbourhoods
from pygamsel.methods.bayes.state import OUT, ChainPosition

_SELDOM_IN, _REST = 0.1, 3  # such a unit is updated once in so many sweeps
_COLLINEAR = 0.5  # an overlap
# Collapsed runs start once an effective draw takes so many sweeps, and the time of so many runs.
_SLOW, _WORTH = 25, 5
_NARROW = 20  # columns in a unit. Wider ones, such as pairs, gain less from a run.
_MOST_EFFORT = 10.0  # on those runs, over that on the rest of a sweep


def rest_periods(kernel: BlockKernel, probability: np.ndarray) -> np.ndarray:
    """From each block's probability."""
    firsts = kernel.prior.unit_starts[:-1]
    return np.where(probability[firsts] < _SELDOM_IN, _REST, 1)


@dataclass
class Attention:
    weights: np.ndarray  # a unit: 1 for the slowest
    effort: float = 0.0

    def direct(
        self,
        kernel: BlockKernel,
        positions: Sequence[ChainPosition],
        slowness: np.ndarray,
        is_far: bool,
    ) -> bool:
        """Damp slow units, and collapse around them if that pays. Return whether that is new.

        The positions show how large models are. Chains that are far too short double the effort.
        """
        units, approximation = kernel.prior.unit_starts, kernel.approximation
        times = np.maximum.reduceat(slowness, units[:-1]) * ~np.isnan(kernel.overlap.diagonal())
        if approximation.squares is None:  # where a unit can be slow all by itself
            is_slow = np.repeat(times > _SLOW, np.diff(units))
            kernel.is_damped = kernel.is_damped | (is_slow & ~kernel.prior.is_random_effect)
            times *= (kernel.overlap > _COLLINEAR).any(axis=1)
        self.weights = np.maximum(times / max(times.max(), 1), self.weights / 2)
        is_first, old = not self.effort, kernel.neighbourhoods
        if not self.weights.any() or (is_first and times.max() < _SLOW):
            return False
        effort = times.max() / _SLOW if is_first else (1 + is_far) * self.effort
        effort = min(effort, _MOST_EFFORT)
        signals = max((_signals(kernel, at) for at in positions), key=lambda x: sum(map(len, x)))
        columns = approximation.workspace.columns
        plain = COLUMN_COST * kernel.design.size
        plain += ENTRY_COST * sum(map(len, signals)) * columns.matrix.shape[1]
        sizes = np.diff(columns.starts[units])
        new = find_neighbourhoods(
            self.weights, kernel.overlap, signals, units, sizes, effort * plain, old.moves_all
        )
        movable = sizes[~np.isnan(kernel.overlap.diagonal())]
        width = max(movable @ movable / movable.sum() / _NARROW, 1)
        if is_first and times.max() * new.rate < _WORTH * width**2 * effort:
            return False
        if old.rate:
            gram, target = old.gram, old.target
        elif (quadratic := approximation.quadratic()) is None:
            return False
        else:
            gram, target = quadratic.gram.rows, quadratic.target
        self.effort, kernel.neighbourhoods = effort, new._replace(gram=gram, target=target)
        return is_first


def _signals(kernel: BlockKernel, at: ChainPosition) -> list[np.ndarray]:
    """For each block, each column's prior variance times its curvature; none if it is zero."""
    signals = []
    for b, block in enumerate(kernel.design.blocks):
        columns = block.columns if at.indicator[b] != OUT and not block.indexed else slice(0)
        variances = at.variance[b] * kernel.prior.column_sd[at.power_index[b], columns] ** 2
        signals.append(variances * kernel.curvature.diagonal[columns])
    return signals
