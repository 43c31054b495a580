"""The Markov kernel for one prior and one approximation: its tables, its steps, and their calls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.chains import Chain, Sampler
from pygamsel.fitting.sampling.summarised import Summarised
from pygamsel.methods.bayes import sweep
from pygamsel.methods.bayes.context import empty_position, summary_of, whole_of, with_fit
from pygamsel.methods.bayes.curvature import Curvature
from pygamsel.methods.bayes.groups import find_groups
from pygamsel.methods.bayes.neighbourhoods import Neighbourhoods
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.methods.bayes.state import (
    IN,
    ChainPosition,
    Context,
    Expectations,
    Hyperparameters,
    Visits,
    Work,
)
from pygamsel.methods.bayes.updates.collapsed import update_collapsed
from pygamsel.methods.bayes.updates.damped import update_damped

STEEP = 0.5  # the share of the intercept model's information below which rows nearly separate
_LOOSE_SHARE = 0.25  # of the unit proposals. Without a summary they are draws from the prior.


class NoExtra(NamedTuple):
    unused: bool = False


_NO_EXTRA = NoExtra()


@dataclass(frozen=True)
class ChainState:
    position: ChainPosition
    hyper: Hyperparameters
    order: np.ndarray  # in which this chain visits the units
    extra: Any = _NO_EXTRA  # a named tuple: the state of a method's own prior


class BlockKernel(Sampler):
    """Gibbs or Metropolis-Hastings updates, a unit at a time, under a mixture of normal priors.

    `sweep.py` lists the steps of a sweep.
    """

    approximation: Approximation
    prior: Prior
    period: np.ndarray  # a unit is updated once in so many sweeps
    is_damped: np.ndarray  # a block: it also takes short steps
    is_greedy = False
    summarises = True  # it may keep most rows as cross-products

    def prepare(self) -> None:
        """Tabulate what follows from the present prior and approximation."""
        approximation, design, prior = self.approximation, self.design, self.prior
        self.curvature = self.loose_curvature = Curvature.tabulate(
            design, approximation.hessian, prior
        )
        if has_loose := self.loose_share > 0:
            self.loose_curvature = Curvature.tabulate(design, approximation.summary_hessian, prior)
        self.groups, self.overlap = find_groups(approximation, prior, self.curvature, has_loose)
        self.neighbourhoods = Neighbourhoods()

    @property
    def loose_share(self) -> float:
        approximation = self.approximation
        if approximation.likelihood.is_least_squares or approximation.is_pilot:
            return 0.0
        if isinstance(approximation, Summarised) and approximation.summary is not None:
            return _LOOSE_SHARE
        return _LOOSE_SHARE * (self.summarises and self._is_steep)

    @property
    def _is_steep(self) -> bool:
        return bool(self.approximation.information[0] * self.approximation.noise_sd**2 < STEEP)

    @property
    def work(self) -> float:  # type: ignore[override]
        design, approximation = self.design, self.approximation
        columns = approximation.workspace.columns
        work = columns.matrix.size + 300.0 * design.size
        if columns.on_rows:
            work += columns.matrix.shape[1] * (4 * len(design.blocks) + 10 * len(columns.codes))
        work *= 1 if approximation.likelihood.is_least_squares else 4
        work += self.neighbourhoods.rate * self.neighbourhoods.work
        if sweeps := approximation.transition_sweeps:
            work = sweeps * work + design.n * (30 + 3 * len(design.blocks))
        return work

    def steps(self) -> Sequence[list[sweep.Step]]:
        approximation = self.approximation
        wanted = {
            update_damped: self.is_damped.any() and not approximation.likelihood.is_least_squares,
            update_collapsed: self.neighbourhoods.rate > 0,
        }
        stretches = approximation.sees_all_rows and self._is_steep
        extra = [step for step, is_wanted in wanted.items() if is_wanted]
        return sweep.indicator_steps(approximation, self.groups, extra, stretches)

    def start(self, rng: np.random.Generator) -> ChainState:
        """The empty model."""
        approximation, squares = self.approximation, self.approximation.squares
        noise_variance = squares.total / self.design.n if squares else 1.0
        hyper = Hyperparameters.initial(self.prior, noise_variance, approximation.parameters)
        position = empty_position(approximation, self.prior)
        return ChainState(position, hyper, rng.permutation(len(self.period)))

    def advance(self, chain: Chain, first: int, stop: int) -> None:
        state, approximation, prior = chain.state, self.approximation, self.prior
        summary = summary_of(approximation, state.hyper)
        position = with_fit(state.position, approximation, prior, summary)
        on_grid = ~prior.off_grid & (position.indicator == IN)  # the prior may have changed
        position.variance[on_grid] = prior.size_variances[prior.slab, position.size_index][on_grid]
        likelihood, squares = approximation.likelihood, approximation.squares
        if not approximation.is_pilot:  # whose weights have the dispersion in them
            likelihood = likelihood.with_parameters(state.hyper.parameters)
        proposal, saved, saved_components = (
            empty_position(approximation, prior) if is_used else position
            for is_used in (True, approximation.transition_sweeps, self.neighbourhoods.rate)
        )
        number, is_backward, is_loose = np.zeros((3, 1), np.int64)
        context = Context(
            columns=approximation.workspace.columns,
            likelihood=likelihood,
            total_squares=squares.total if squares else 0.0,
            summary=summary,
            whole=whole_of(approximation, likelihood, position, state.hyper),
            prior=prior,
            constants=approximation.constants,
            curvature=self.curvature,
            loose_curvature=self.loose_curvature,
            groups=self.groups,
            neighbourhoods=self.neighbourhoods,
            visits=Visits(
                state.order,
                self.period,
                self.is_damped,
                number,
                is_backward,
                is_loose,
                self.loose_share,
                self.is_greedy,
            ),
            position=position,
            hyper=state.hyper,
            proposal=proposal,
            saved=saved,
            saved_components=saved_components,
            expectations=Expectations(1.0 * (position.indicator == IN), position.coef.copy()),
            record=chain.record,
            work=Work.allocate(self.design, prior, self.neighbourhoods),
        )
        sweep.run_sweeps(self.steps(), context, state.extra, range(first, stop), chain.rng)

    def to_design(self, coef: np.ndarray) -> np.ndarray:
        return self.approximation.to_design(coef)
