"""What a fit leaves unexplained, as a weighted least-squares problem."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pygamsel.design import Compiled
from pygamsel.design.weights import row_copies
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.sampling.expansion import frozen_weights

_LEAST_WEIGHT = 1e-6  # as a share of the mean
_LEAST_RESIDUAL_SHARE = 0.1  # of the rows' degrees of freedom


@dataclass(frozen=True)
class WorkingResiduals:
    """The log-likelihood of a change f in the predictor is (score'f - f'Wf / 2) / dispersion."""

    score: np.ndarray
    weights: np.ndarray
    dispersion: float
    has_scale: bool  # so the dispersion falls as the fit improves
    copies: np.ndarray | float = 1.0  # a row's score is the sum of so many equal ones

    @classmethod
    def of(cls, compiled: Compiled, estimate: Estimate) -> WorkingResiduals:
        """The dispersion is the scores' own, so that it holds for any family or loss."""
        design, lags = compiled.design, compiled.lags
        family, response, n = estimate.family or design.family, design.response, design.n
        eta = design.predictor(estimate.coef) + design.offset
        if lags is None:
            score = family.working(response, eta)[0][:n]
            weights = frozen_weights(family, response, eta, _LEAST_WEIGHT)[0, 0]
        else:  # the inverse covariance times the errors, and its diagonal
            rho, prior = estimate.correlation or 0.0, response.weights
            carried, precisions = lags.carried(rho, prior), lags.precisions(rho, prior)
            score = precisions * lags.innovations(response.y - eta, rho, prior)
            score = score - np.bincount(lags.previous, carried * score, n)
            weights = precisions + np.bincount(lags.previous, carried**2 * precisions, n)
        spent = design.fixed_block.size + estimate.edf[design.n_predictors :].sum()
        copies = row_copies(family, response)
        free = max(1 - spent / copies.sum(), _LEAST_RESIDUAL_SHARE)
        dispersion = score @ (score / copies) / weights.sum() / free
        least = np.finfo(float).tiny if family.has_scale else 1.0
        return cls(score, weights, float(max(dispersion, least)), family.has_scale, copies)

    @cached_property
    def standard_error(self) -> float:
        """Of the coefficient of a column with mean square 1."""
        return float(np.sqrt(self.dispersion / self.weights.sum()))

    @cached_property
    def shares(self) -> np.ndarray:
        return np.asarray(self.weights / self.weights.sum())

    @cached_property
    def standardised(self) -> np.ndarray:
        """The scores, with `shares` as their variances."""
        return self.score * self.standard_error / self.dispersion

    @cached_property
    def squares(self) -> np.ndarray:
        """Of the standardised scores, summed over a row's copies: `shares` is their mean."""
        return np.asarray(self.standardised**2 / self.copies)

    def after(self, change: np.ndarray, edf: float) -> WorkingResiduals:
        """Once the predictor has changed by a fit with so many degrees of freedom."""
        score, dispersion = self.score - self.weights * change, self.dispersion
        if self.has_scale:
            kept = max(1 - edf / len(score), _LEAST_RESIDUAL_SHARE)
            dispersion *= min(score @ score / (self.score @ self.score) / kept, 1)
        return replace(self, score=score, dispersion=dispersion)
