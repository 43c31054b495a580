"""The search over models as the driver sees it: set-up, warm-up, and calls to the kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import GAMError
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.chains import Chain, Sampler
from pygamsel.fitting.sampling.record import Record
from pygamsel.fitting.tuning.grid import Alternatives, term_overlap
from pygamsel.methods.hyperg.cholesky import ModelFactor
from pygamsel.methods.hyperg.marginal import ModelScratch
from pygamsel.methods.hyperg.space import (
    NO_BLOCK,
    GQuadrature,
    ModelSpace,
    NormalEquations,
    TermGrids,
    alternatives,
)
from pygamsel.methods.hyperg.walk import Proposals, Walker, walk

MAX_ACTIVE = 2500  # columns in one model
_MAX_ENUMERATED, _MAX_ON_REQUEST = 20_000, 2_000_000  # models
_ENUMERATION_WORK, _LARGE_MODEL = 2e10, 500  # multiplications; columns that count towards them

# Warm-up, as the sweeps of each round. Proposals are tuned after every round but a pilot.
_LEAST_SQUARES_ROUNDS = (10, 20, 30)
_PILOT_ROUNDS = (10, 10, 10)  # on the working model of IWLS, to find its weights
_LIKELIHOOD_ROUNDS = (20, 30)  # after those, on the likelihood itself

# A term is settled if it seldom takes its simplest alternatives, and idle if it is mostly out.
_SIMPLE_ALTERNATIVES, _SETTLED_SHARE, _IDLE_SHARE = 3, 0.02, 0.95
_SETTLED_RATE, _IDLE_RATE = 0.06, 0.35  # how often such terms are visited


class ModelSampler(Sampler):
    """Metropolis steps over the models, or exact draws from an enumeration of them.

    Parameters
    ----------
    design : Design
        The problem.
    dfs : sequence of float
        A curve's degrees of freedom, its line included.
    prior : {"hyper-g", "hyper-g/n"}
        That of g.
    enumerating : bool or None
        Go through every model. None does so if they are few and small.
    even_odds : bool
        A line is as probable as all of its curves, and not just as each of them.
    """

    space: ModelSpace
    proposals: Proposals
    records_squares = False
    joins_rounds = False  # its visits are counted a round at a time

    def __init__(
        self,
        design: Design,
        dfs: Sequence[float],
        prior: str,
        enumerating: bool | None,
        even_odds: bool,
    ) -> None:
        self.design, self.rounds_done = design, 0
        self.approximation = Approximation.of(design)
        self.grids = alternatives(design, design.n / self.approximation.noise_sd**2, dfs)
        self.terms = TermGrids.of(design, self.grids, even_odds)
        self.g = GQuadrature.of(design.n if prior == "hyper-g/n" else 1)
        count = math.prod(self.terms.counts.tolist())
        if enumerating and count > _MAX_ON_REQUEST:
            raise GAMError(
                f"There are too many models to enumerate: about 1e{math.log10(count):.0f}."
            )
        if enumerating is None:
            work = count * min(design.size, _LARGE_MODEL) ** 3
            enumerating = count <= _MAX_ENUMERATED and work < _ENUMERATION_WORK
        self.enumerates = bool(enumerating)
        self.probabilities = np.zeros(count if enumerating else 0)  # of every model
        active = min(0.7 * design.size, 3 * design.n, MAX_ACTIVE)  # columns in a typical model
        searching = 0 if enumerating else len(self.grids) * (active**3 / 15 + 2e4)
        self.work = 1e4 + searching + active**2

    def start(self, rng: np.random.Generator) -> Walker:
        """At the emptiest model."""
        return Walker(np.zeros(len(self.grids), np.int64), np.zeros(self.terms.ridges.shape))

    def warm_up(self, chains: Sequence[Chain]) -> int:
        """Prepare the next round of the schedule, and return its sweeps; 0 after the last."""
        done, self.rounds_done = self.rounds_done, self.rounds_done + 1
        schedule: tuple[int, ...]
        if self.approximation.squares is not None:
            schedule = () if self.enumerates else _LEAST_SQUARES_ROUNDS
            if done:
                self.retune(chains)
            else:
                self._prepare(np.zeros(self.design.n))
        else:
            schedule, is_pilot = _PILOT_ROUNDS + _LIKELIHOOD_ROUNDS, done < len(_PILOT_ROUNDS)
            eta = self._mean_fit(chains) if done else self.design.family.start(self.design.response)
            self.approximation = self.approximation.at(eta, pilot=is_pilot, nested=[])
            self._prepare(eta)
            if not is_pilot:
                self.retune(chains)
        return schedule[done] if done < len(schedule) else 0

    def retune(self, chains: Sequence[Chain]) -> None:
        """Spend few steps on terms that are plainly out, and fewer on the plainly curved."""
        visits = np.sum([chain.state.visits for chain in chains], axis=0)
        sweeps = visits.sum(axis=1)
        settled = visits[:, :_SIMPLE_ALTERNATIVES].sum(axis=1) < _SETTLED_SHARE * sweeps
        idle = visits[:, 0] > _IDLE_SHARE * sweeps
        rates = np.select([settled, idle], [_SETTLED_RATE, _IDLE_RATE], 1.0)
        self.space = self.space._replace(order=np.argsort(~settled, kind="stable"))
        self.proposals = self.proposals._replace(rates=rates)

    def advance(self, chain: Chain, first: int, stop: int) -> None:
        if first == 0:
            chain.state.visits[:] = 0
            if self.approximation.squares is None and len(chain.record.dispersion) == 1:
                # In warm-up, every sweep informs the weights.
                chain.record = Record.empty(self.design, chain.record.thin, 1)
        self._walk(chain, first, stop, np.zeros(0))
        if stop and stop == len(chain.record.dispersion) * chain.record.thin:
            self._sum_visits(chain, stop)

    def finish(self, estimate: Estimate, chains: Sequence[Chain]) -> Estimate:
        """Add the posterior of each term's degrees of freedom."""
        visits = np.sum([chain.state.visits for chain in chains], axis=0)
        posterior = {}
        for counts, grid in zip(visits, self.grids, strict=True):
            term = self.design.blocks[grid.blocks[0]].term
            df = grid.df + _forced_lines(self.design, grid)
            posterior[term] = np.array([df, counts[: len(df)] / counts.sum()])
        facts = {"Models enumerated": str(len(self.probabilities))} if self.enumerates else {}
        return replace(estimate, df_posterior=posterior, facts=facts | estimate.facts)

    def to_design(self, coef: np.ndarray) -> np.ndarray:
        return self.approximation.to_design(coef)

    def _mean_fit(self, chains: Sequence[Chain]) -> np.ndarray:
        """The last round's mean predictor, at which the weights are frozen next."""
        family = self.design.family
        sweeps = sum(len(chain.record.dispersion) * chain.record.thin for chain in chains)
        mean = np.sum([chain.record.mean for chain in chains], axis=0) / sweeps
        eta = self.approximation.predictor(mean)
        if family.valid(eta):
            return eta
        return family.null_predictor(replace(self.design.response, offset=eta))

    def _prepare(self, eta: np.ndarray) -> None:
        """Lay out the models for the present approximation, and enumerate them if that is asked."""
        equations, count = NormalEquations.of(self.approximation, eta), len(self.grids)
        self.space = ModelSpace(equations, self.terms, self.g, np.arange(count))
        spans = [grid.columns for grid in self.grids]
        overlap = term_overlap(equations.gram, np.diag(equations.gram), spans)
        partners = overlap.argmax(axis=1) if count else np.zeros(0, np.int64)
        self.proposals = Proposals(np.ones(count), partners, overlap.max(axis=1, initial=0) ** 2)
        if self.enumerates:
            rng, logs = np.random.default_rng(0), np.zeros(len(self.probabilities))
            self._walk(Chain(self.start(rng), rng, Record.empty(self.design, 1, 1)), 0, 0, logs)
            relative = np.exp(logs - logs.max())
            self.probabilities = relative / relative.sum()

    def _walk(self, chain: Chain, first: int, stop: int, log_posteriors: np.ndarray) -> None:
        walk(
            self.approximation.workspace.columns,
            self.approximation.likelihood,
            self.space,
            ModelFactor.empty(min(self.design.size, MAX_ACTIVE)),
            ModelScratch.of(self.space),
            self.proposals,
            self.probabilities,
            log_posteriors,
            chain.state,
            chain.record,
            first,
            stop,
            chain.rng,
        )

    def _sum_visits(self, chain: Chain, sweeps: int) -> None:
        """Turn visits into the record's sums. An enumeration gives them exactly."""
        record = chain.record
        record.probability[0], record.edf[0] = sweeps, sweeps * self.design.fixed_block.size
        for t, grid in enumerate(self.grids):
            visits = chain.state.visits[t, : len(grid.df)]
            if self.enumerates:
                joint = np.moveaxis(self.probabilities.reshape(self.terms.counts), t, 0)
                visits[:] = sweeps * joint.reshape(len(visits), -1).sum(axis=1)
            line_df = grid.lines * (grid.df > 0)
            line, curve = self.terms.line_block[t], self.terms.curve_block[t]
            for block, df in ((line, line_df), (curve, grid.df - line_df)):
                if block != NO_BLOCK:
                    record.probability[block], record.edf[block] = visits @ (df > 0), visits @ df


def _forced_lines(design: Design, grid: Alternatives) -> int:
    """The columns that a term outside sel() has in the fixed block."""
    block = design.blocks[grid.blocks[0]]
    first = design.terms[block.term].parts[0]
    return 0 if block.selected or first.penalized else first.size
