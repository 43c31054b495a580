"""`method="bayes_lasso"`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.chains import Chain, Sampler, average
from pygamsel.fitting.sampling.driver import SamplingMethod
from pygamsel.fitting.uncertainty import Draws
from pygamsel.methods.bayes import sweep
from pygamsel.methods.bayes.always_in import AlwaysInSampler, always_in, is_judged
from pygamsel.methods.bayes.kernel import ChainState
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.methods.bayes.updates.recording import record_sweep
from pygamsel.methods.bayes_lasso.updates import LassoPrior, update_variances

_SHAPE, _RATE = 1.0, 1e-3  # of the gamma prior for lambda^2
_BAYES_FACTOR = 3.0  # that puts a part in
_MAX_JOINT = 3000  # columns, for the trace of the hat matrix


@dataclass(frozen=True)
class BayesLasso(SamplingMethod):
    """The Bayesian group lasso.

    A block u of d orthonormal columns has the density exp(-lambda sqrt(d) |u| / sigma).
    The posterior gives zero no probability. A part counts as in where Savage and Dickey's ratio,
    with prior and posterior taken as normal, gives it a Bayes factor above 3.

    Parameters
    ----------
    df : int, optional
        The columns of a smooth, its line included. By default they grow with the rows.

    References
    ----------
    Park and Casella (2008), The Bayesian lasso, doi:10.1198/016214508000000337. Kyung, Gill, Ghosh
    and Casella (2010), Penalized regression, standard errors, and Bayesian lassos,
    doi:10.1214/10-BA607.
    """

    df: int | None = None
    target_ess: int | None = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_count("df", 2)

    def columns_kept(self, design: Design, block: Block) -> int:
        if not is_judged(block) or block.kind == "whole":
            return block.size
        variables = len(design.terms[block.term].spec.variables)
        curves = ((self.df or design.spline_dimension) - 1) * variables
        return min(curves, int(np.sum(block.spectrum > 1e-10 * block.spectrum[0])))

    def sampler(self, design: Design) -> Sampler:
        return LassoSampler(design, _prior)


class LassoSampler(AlwaysInSampler):
    def steps(self) -> Sequence[list[sweep.Step]]:
        coefficients = sweep.coefficient_steps(self.approximation, self.groups)
        noise = sweep.noise_steps(self.approximation)
        return [[update_variances, *coefficients, *noise, record_sweep]]

    def start(self, rng: np.random.Generator) -> ChainState:
        return replace(super().start(rng), extra=LassoPrior(_SHAPE, _RATE, self.judged()))

    def finish(self, estimate: Estimate, chains: Sequence[Chain]) -> Estimate:
        assert isinstance(estimate.uncertainty, Draws)
        prior_sd, included = self._mean_prior_sd(chains), estimate.included.copy()
        for b, block in enumerate(self.design.blocks):
            if is_judged(block):
                draws = estimate.uncertainty.coef[block.columns].T / prior_sd[block.columns]
                included[b] = _log_bayes_factor(draws) > np.log(_BAYES_FACTOR)
        note = f"A part is in where its approximate Bayes factor is above {_BAYES_FACTOR:g}."
        estimate = replace(estimate, included=included, edf=self._joint_edf(estimate, prior_sd))
        return replace(estimate, probability=None, term_probability=None, notes=(note,))

    def _mean_prior_sd(self, chains: Sequence[Chain]) -> np.ndarray:
        """For each column. The chains record that of each block's first."""
        first_sd, column_sd = average(chains, "block_sd"), self.prior.column_sd[0]
        shapes = (column_sd[block.columns] for block in self.design.blocks)
        return np.concatenate(
            [sd * own / own[:1] for sd, own in zip(first_sd, shapes, strict=True)]
        )

    def _joint_edf(self, estimate: Estimate, prior_sd: np.ndarray) -> np.ndarray:
        """The chains count each block given the others, which in sum can exceed the rows."""
        dense, edf = np.arange(self.design.dense_size), estimate.edf.copy()
        if not 0 < len(dense) <= _MAX_JOINT:
            return edf
        sd = prior_sd[dense] / (
            np.sqrt(estimate.scale) if self.design.family.is_least_squares else 1
        )
        precision = sd * self.approximation.cross(dense, dense) * sd[:, None] + np.eye(len(sd))
        shares = 1 - np.diag(np.linalg.inv(precision))
        for b, block in enumerate(self.design.blocks):
            if block.kind != "fixed" and not block.indexed:
                edf[b] = shares[block.columns].sum()
        return edf


def _log_bayes_factor(draws: np.ndarray) -> float:
    """Savage and Dickey's ratio for a normal posterior and a standard normal prior."""
    mean, (count, size) = draws.mean(axis=0), draws.shape
    if size * 30 > count:  # too few draws for a covariance
        variances = draws.var(axis=0, ddof=1)
        return float(np.sum(mean**2 / variances + np.log(variances)) / 2)
    covariance = np.atleast_2d(np.cov(draws.T))
    return float(mean @ np.linalg.solve(covariance, mean) + np.linalg.slogdet(covariance)[1]) / 2


def _prior(approximation: Approximation) -> Prior:
    def column_sd(block: Block) -> Any:
        if not is_judged(block):
            return approximation.noise_sd
        is_field = block.kind == "whole" and block.penalized
        return approximation.noise_sd * (np.sqrt(block.size) if is_field else block.spectrum**-0.5)

    return always_in(approximation, column_sd)
