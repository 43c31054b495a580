"""Run chains in rounds of growing length until they agree."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import sparse

from pygamsel.design import Block, Design
from pygamsel.errors import ConvergenceWarning, warn
from pygamsel.families.lookup import names_with
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.method import Method
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.sampling.chains import Chain, Sampler, run_round
from pygamsel.fitting.sampling.convergence import Convergence
from pygamsel.fitting.sampling.record import Record
from pygamsel.fitting.sampling.summary import judge, summarise

# The default of max_sweeps: what a chain's work allows, within limits unless a sweep is costly
_WORK_A_CHAIN, _FEWEST_SWEEPS, _MOST_SWEEPS, _COSTLY_SWEEP = 5e10, 1000, 32_000, 1e8
# Chains that are short by a smaller factor keep their draws and go on. Others begin a longer round.
_SLIGHT_SHORTFALL, _PROLONGING, _GROWTH = 4, 0.25, 2
_SETTLING_SWEEPS = 30  # where a new kind of step has come in
_HOPELESS = 3  # times the limit: chains that would need more stop from a tenth of it on


@dataclass(frozen=True)
class SamplingMethod(Method):
    """What every method that runs chains shares.

    After warm-up, chains run in rounds of growing length until they agree.

    Parameters
    ----------
    chains : int
    draws : int
        Kept from each chain, evenly thinned. Means and probabilities use every sweep.
    sweeps : int, optional
        A fixed length for each chain, in place of growing ones.
    max_sweeps : int, optional
        Where they stop growing. By default it falls with the cost of a sweep.
    target_ess : int, optional
        The least effective sample size at which they stop, if R-hat is at most 1.02. Without it
        they stop once they have converged, and the Monte Carlo error of the results is small.
    """

    chains: int = 4
    draws: int = 250
    sweeps: int | None = None
    max_sweeps: int | None = None
    target_ess: int | None = None

    families: ClassVar[tuple[str, ...]] = names_with("exponential")
    least_sweeps: ClassVar[int] = 1

    def __post_init__(self) -> None:
        self._check_count("chains")
        self._check_count("target_ess")
        for name in ("draws", "sweeps", "max_sweeps"):
            self._check_count(name, 20)

    @abstractmethod
    def sampler(self, design: Design) -> Sampler: ...

    def columns_kept(self, design: Design, block: Block) -> int:
        """How many of a smooth's or a field's columns, the smoothest first, the method uses."""
        return block.size

    def reduced(self, design: Design) -> tuple[Design, sparse.csr_array | None]:
        """The design with only those columns, and the map back if any are gone."""
        sizes = [
            min(self.columns_kept(design, b), b.size) if b.penalized and not b.indexed else b.size
            for b in design.blocks
        ]
        return (design, None) if sum(sizes) == design.size else design.truncate(sizes)

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        design, transform = self.reduced(design)
        estimate = self.sample(self.sampler(design), runtime)
        if transform is None or estimate.uncertainty is None:
            return estimate
        uncertainty = estimate.uncertainty.transform(transform)
        return replace(estimate, coef=transform @ estimate.coef, uncertainty=uncertainty)

    def sample(self, sampler: Sampler, runtime: Runtime) -> Estimate:
        """Warm the chains up, and lengthen them until they agree."""
        rngs = [runtime.rng(number) for number in range(self.chains)]
        chains = [Chain(sampler.start(x), x, Record.empty(sampler.design, 0, 1)) for x in rngs]
        draws, most = self._lengths(sampler)
        thin = most if self.sweeps else min(math.ceil(self.least_sweeps / draws), most)
        with runtime.meter(None, "sweeps") as tick:
            advance = partial(run_round, sampler, runtime=runtime, tick=tick)
            while discarded := sampler.warm_up(chains):
                chains = advance(chains, *sampler.warm_up_draws(discarded))
            if thin > 1:
                chains = advance(chains, draws, max(thin // 4, 1))
                slowness = judge(sampler, chains).slowness
                sampler.retune(chains)
                if sampler.attend(chains, slowness, False):
                    chains = advance(chains, 1, _SETTLING_SWEEPS)
            chains = advance(chains, draws, thin)
            while True:
                convergence, sweeps = judge(sampler, chains), chains[0].record.sweeps
                most = self._lengths(sampler)[1]  # since a sweep may have become dearer
                shortfall, limit = convergence.shortfall(self.target_ess), most * draws
                is_hopeless = (
                    sweeps > max(2 * draws, limit / 10) and sweeps * shortfall > _HOPELESS * limit
                )
                if shortfall <= 1 or sweeps >= limit or (is_hopeless and not self.max_sweeps):
                    break
                if is_far := shortfall > _SLIGHT_SHORTFALL or not sampler.joins_rounds:
                    sampler.retune(chains)
                is_new = not convergence.waits_on_dispersion and sampler.attend(
                    chains, convergence.slowness, is_far
                )
                if not is_far:
                    more = min(round(_PROLONGING * sweeps), limit - sweeps)
                    chains = _prolonged(chains, advance, more, draws)
                    continue
                if is_new:
                    chains = advance(chains, 1, _SETTLING_SWEEPS)
                wanted = math.ceil(sweeps * (1 if is_new else _GROWTH) / draws)
                chains = advance(chains, draws, min(wanted, self._lengths(sampler)[1]))
        if not convergence.has_passed:
            _warn_unconverged(convergence, sweeps)
        return sampler.finish(summarise(sampler, chains, convergence), chains)

    def _lengths(self, sampler: Sampler) -> tuple[int, int]:
        """The draws to keep from a chain, and the most sweeps for each."""
        if self.sweeps:
            draws = min(self.draws, self.sweeps)
            return draws, math.ceil(self.sweeps / draws)
        least = _FEWEST_SWEEPS if sampler.work < _COSTLY_SWEEP else self.draws
        affordable = np.clip(
            _WORK_A_CHAIN / sampler.work, max(least, self.least_sweeps), _MOST_SWEEPS
        )
        limit = self.max_sweeps or int(affordable)
        draws = min(self.draws, limit)
        return draws, limit // draws


def _warn_unconverged(found: Convergence, sweeps: int) -> None:
    warn(
        f"The chains have not converged after {sweeps} sweeps: R-hat is {found.rhat:.2f} and the"
        f" effective sample size {found.ess:.0f}, at worst for {found.worst}. Pass"
        f" sweeps={4 * sweeps} or more, or drop terms that nearly duplicate each other.",
        ConvergenceWarning,
    )


def _prolonged(
    chains: list[Chain], advance: Callable[..., list[Chain]], sweeps: int, draws: int
) -> list[Chain]:
    thin, earlier = max(sweeps // draws, 1), [chain.record for chain in chains]
    chains = advance(chains, math.ceil(sweeps / thin), thin)
    for chain, record in zip(chains, earlier, strict=True):
        chain.record = record.followed_by(chain.record)
    return chains
