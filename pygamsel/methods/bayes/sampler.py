"""The sampler as the driver sees it: set-up, warm-up, and tuning between rounds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.chains import Chain, average
from pygamsel.fitting.sampling.freezing import (
    first_approximation,
    frozen_at,
    has_settled,
    is_good_enough,
    next_centre,
    rescaled,
)
from pygamsel.fitting.sampling.summarised import Summarised
from pygamsel.methods.bayes.attention import Attention, rest_periods
from pygamsel.methods.bayes.kernel import BlockKernel
from pygamsel.methods.bayes.neighbourhoods import Neighbourhoods
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.methods.bayes.state import OUT, ChainPosition
from pygamsel.methods.bayes.verdicts import bayes_factors, included_blocks
from pygamsel.methods.bayes.warm_up import SETTLING, Round, iwls_rounds, summarised_rounds

MakePrior = Callable[[Approximation], Prior]

_SWEEPS_TO_JUDGE = 100  # over all chains, before a unit is rested
_WARM_UP_DRAWS = 10  # from a chain in each round


class BlockSampler(BlockKernel):
    """The block kernel, with what tunes it between rounds.

    Parameters
    ----------
    design : Design
    make_prior : callable
        Called again whenever warm-up changes its estimate of the noise, and never after that.

    Notes
    -----
    `warm_up.py` lists the rounds before the draws.
    """

    def __init__(self, design: Design, make_prior: MakePrior) -> None:
        self.design, self.make_prior = design, make_prior
        self.approximation = approximation = first_approximation(design, self.summarises)
        self.prior = make_prior(approximation)
        if not approximation.is_diagonal:
            self.approximation = approximation.orthogonalised(self.nested)
            self.prior = make_prior(self.approximation)
        self.last_round: Round | None = None
        self.centre: np.ndarray | None = None  # the design's coefficients at the frozen weights
        if approximation.squares is not None:
            self.prepare()
            self.rounds = [SETTLING]
        elif isinstance(approximation, Summarised):
            self.rounds = summarised_rounds(design.family, approximation.sample.n < design.n)
        else:
            self.rounds = iwls_rounds(design.family)
        self.neighbourhoods = Neighbourhoods()
        self.period = np.ones(len(self.prior.unit_starts) - 1, np.int64)
        self.is_damped = np.zeros(len(self.design.blocks), bool)
        self.attention = Attention(np.zeros(len(self.period)))

    @property
    def nested(self) -> list[int]:
        return list(self.prior.nested)

    def warm_up(self, chains: Sequence[Chain]) -> int:
        if self.rounds and self.rounds[0].keeps_weights:
            self.is_greedy, self.last_round = False, self.rounds.pop(0)
            return self.last_round.sweeps
        if len(chains) * chains[0].record.sweeps >= _SWEEPS_TO_JUDGE:
            self.rest_idle_units(chains)
        return self._begin_round(chains) if self.rounds else 0

    def warm_up_draws(self, sweeps: int) -> tuple[int, int]:
        draws = min(sweeps, _WARM_UP_DRAWS)
        return draws, sweeps // draws

    def retune(self, chains: Sequence[Chain]) -> None:
        self.rest_idle_units(chains)
        if self.approximation.squares is None:
            self.approximation = rescaled(self.approximation, chains, with_units=False)
            centre = next_centre(self.approximation, chains, None)
            self._freeze_weights(chains, centre, Round(0), None)

    def finish(self, estimate: Estimate, chains: Sequence[Chain]) -> Estimate:
        probability, course, units = estimate.probability, estimate.chains, self.approximation.units
        assert probability is not None and course is not None
        variance = estimate.scale if self.design.family.is_least_squares else 1.0
        estimate = replace(
            estimate,
            included=included_blocks(self.prior, probability),
            bayes_factor=bayes_factors(
                self.design, self.prior, probability, np.concatenate(course.states)
            ),
            noise_sd=units.noise_sd * np.sqrt(variance),
        )
        plan = self.approximation.plan if isinstance(self.approximation, Summarised) else None
        if plan is None or not plan.is_rough:
            return estimate
        warn(
            "On partitions the likelihood of most rows is taken as quadratic, and here that may"
            f" move estimates by up to {plan.remainder_sd:.1f} standard errors. Merge rare levels,"
            " use fewer terms, or pass a pandas frame.",
            ConvergenceWarning,
        )
        return replace(estimate, converged=False)

    def attend(self, chains: Sequence[Chain], slowness: np.ndarray, is_far: bool) -> bool:
        return self.attention.direct(self, [x.state.position for x in chains], slowness, is_far)

    def rest_idle_units(self, chains: Sequence[Chain]) -> None:
        self.period = rest_periods(self, average(chains, "probability"))

    def _begin_round(self, chains: Sequence[Chain]) -> int:
        old, last = self.approximation, self.last_round
        if last is None:
            centre = old.first_fit()
        else:
            centre = next_centre(old, chains, self.centre if last.on_working_model else None)
        is_settled = self.rounds[0].unless_settled and has_settled(old, chains, self.centre, centre)
        while is_settled and self.rounds[0].unless_settled:
            self.rounds.pop(0)
        if is_settled and not old.is_pilot and is_good_enough(old):
            self.rounds.clear()
            return 0
        self.last_round = coming = self.rounds.pop(0)
        if coming.rescales_prior:
            self.approximation = rescaled(old, chains, with_units=True)
            self.prior = self.make_prior(self.approximation)
        self._freeze_weights(chains, centre, coming, self.nested)
        self.is_greedy = coming.is_greedy
        if coming.is_greedy:
            for chain in chains:
                self._bring_into_range(chain.state.position)
        return coming.sweeps

    def _bring_into_range(self, position: ChainPosition) -> None:
        """Shrink a chain towards the intercept model until every mean is well within its range.

        At the edge the gradient can be so steep that no proposal is accepted.
        """
        design, family = self.design, self.design.family
        if np.isinf(family.predictor_range).all():
            return
        for _ in range(100):
            if family.valid(design.predictor(self.to_design(1.1 * position.coef)) + design.offset):
                return
            position.coef[:] *= 0.8
        raise GAMError(
            f"The sampler found no start at which the {family.link} link gives a possible"
            f" {family.name} mean in every row. Keep the intercept, or use the default link."
        )

    def _freeze_weights(
        self,
        chains: Sequence[Chain],
        centre: np.ndarray | None,
        coming: Round,
        nested: list[int] | None,
    ) -> None:
        """With `nested` the columns change too, so the chains' coefficients are carried over.

        The prior is placed on those columns, so after warm-up they stay as they are.
        """
        old, blocks = self.approximation, self.design.blocks
        new = frozen_at(
            old, centre, [] if coming.on_working_model else chains, nested, coming.on_sample
        )
        self.approximation, self.centre, sizes = new, centre, [block.size for block in blocks]
        for chain in chains:
            position = chain.state.position
            is_kept = position.indicator != OUT
            is_kept[: self.design.n_predictors] = True
            position.coef[:] = new.from_design(old.to_design(position.coef))
            position.coef[:] *= np.repeat(is_kept, sizes)
        self.prepare()
