"""The block sampler with every block always in, for methods whose own steps set the variances."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pygamsel.design import Block
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.chains import Chain
from pygamsel.methods.bayes.groups import NO_UNIT
from pygamsel.methods.bayes.kernel import ChainState
from pygamsel.methods.bayes.priors.mixture import Slab, lay_out
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.methods.bayes.sampler import BlockSampler
from pygamsel.methods.bayes.state import IN

_FIRST_VARIANCE = 0.1


class AlwaysInSampler(BlockSampler):
    summarises = False  # a method's own steps need not be reversible

    def start(self, rng: np.random.Generator) -> ChainState:
        state = super().start(rng)
        state.position.indicator[:] = IN
        state.position.variance[self.prior.off_grid] = _FIRST_VARIANCE
        state.hyper.inclusion[:], state.hyper.component_weights[:] = 1, 1
        return state

    def rest_idle_units(self, chains: Sequence[Chain]) -> None:
        """No block is ever out."""

    def attend(self, chains: Sequence[Chain], slowness: np.ndarray, is_far: bool) -> bool:
        return False

    def prepare(self) -> None:
        super().prepare()
        self.groups.movers[:] = NO_UNIT  # there are no components to change

    def judged(self) -> np.ndarray:
        return np.array([is_judged(block) for block in self.design.blocks])


def is_judged(block: Block) -> bool:
    """Even outside sel(), only the data can say whether a smooth bends."""
    return block.selected or block.kind == "nonlinear"


def always_in(approximation: Approximation, column_sd: Callable[[Block], Any]) -> Prior:
    """Each block but the fixed one has a single component, whose variance is off the grid."""
    blocks, slab = approximation.design.blocks, Slab.independent(np.ones(1), np.ones(1))
    prior = lay_out(approximation, [slab] * 3, [0] * len(blocks), [1.0], None, [])
    for b, block in enumerate(blocks):
        if block.kind != "fixed":
            prior.column_sd[0, block.columns], prior.off_grid[b] = column_sd(block), True
    return prior
