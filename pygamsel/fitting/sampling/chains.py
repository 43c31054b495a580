"""Markov chains, and what the driver asks of a sampler."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.sampling.record import Record

_WORK_A_SEGMENT = 5e8  # multiplications between returns to Python, for Ctrl-C and progress
_DIVERGED = 1e140  # its square overflows
_BRIEF_TASK = 4e7  # multiplications that are done before a worker would have started


@dataclass
class Chain:
    state: Any  # the sampler's own
    rng: np.random.Generator
    record: Record


class Sampler(ABC):
    """A Markov kernel on one design."""

    design: Design
    work: float  # multiplications in a sweep, roughly
    records_squares = True  # for least squares, its misfit is the residual sum of squares
    joins_rounds = True  # all that it reports comes from the records, so a round can be prolonged

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Any:
        """A chain's first state."""

    @abstractmethod
    def advance(self, chain: Chain, first: int, stop: int) -> None:
        """Run the sweeps with these numbers, changing the chain in place."""

    @abstractmethod
    def warm_up(self, chains: Sequence[Chain]) -> int:
        """Tune to the chains' last round. Return how many more sweeps to discard; 0 when ready."""

    def warm_up_draws(self, sweeps: int) -> tuple[int, int]:
        """How many draws to keep from a round of warm-up, and the sweeps for each."""
        return 1, sweeps

    def retune(self, chains: Sequence[Chain]) -> None:  # noqa: B027
        """Tune to a round that is about to be discarded as too short."""

    def attend(self, chains: Sequence[Chain], slowness: np.ndarray, is_far: bool) -> bool:
        """Spend more on the blocks that mix slowly. Return whether that is a new kind of step.

        `slowness` is as in `Convergence`. `is_far`: the chains are far from long enough.
        """
        return False

    def finish(self, estimate: Estimate, chains: Sequence[Chain]) -> Estimate:
        """Add what only this sampler knows."""
        return estimate

    @abstractmethod
    def to_design(self, coef: np.ndarray) -> np.ndarray:
        """From the sampler's coordinates, along the last axis, to the design's."""


def run_round(
    sampler: Sampler,
    chains: list[Chain],
    draws: int,
    thin: int,
    runtime: Runtime,
    tick: Callable[[int], object],
) -> list[Chain]:
    """Advance every chain, into a new record."""
    for chain in chains:
        chain.record = Record.empty(sampler.design, draws, thin)
    total, segment = draws * thin, max(int(_WORK_A_SEGMENT / sampler.work), 1)
    for first in range(0, total, segment):
        stop = min(first + segment, total)
        tasks = [(sampler, chain, first, stop) for chain in chains]
        chains = list(
            runtime.map(_advance, tasks, brief=(stop - first) * sampler.work < _BRIEF_TASK)
        )
        tick(stop - first)
    require_sane(*(x for chain in chains for x in (chain.record.mean, chain.record.dispersion)))
    return chains


def require_sane(*arrays: np.ndarray) -> None:
    if not all(np.all(np.abs(array) < _DIVERGED) for array in arrays):
        raise FloatingPointError("A chain has diverged.")


def _advance(task: tuple[Sampler, Chain, int, int]) -> Chain:
    sampler, chain, first, stop = task
    sampler.advance(chain, first, stop)
    return chain


def average(chains: Sequence[Chain], name: str) -> np.ndarray:
    """The mean, over all sweeps of the last round, of one of the sums that a record keeps."""
    records = [chain.record for chain in chains]
    sweeps = sum(record.sweeps for record in records)
    return np.asarray(np.sum([getattr(record, name) for record in records], axis=0) / sweeps)
