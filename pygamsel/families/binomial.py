"""Binary outcomes and proportions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import bdtr, gammaln

from pygamsel.families.core.base import Family, Shape
from pygamsel.families.core.counts import count_bounds, is_no_count
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.response import Response
from pygamsel.numerics.jit import elementwise


@dataclass(frozen=True)
class Binomial(Family):
    """Binary outcomes, `cbind(successes, failures)`, or proportions with the trials as weights.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog", "cauchit", "log"}

    Examples
    --------
    >>> Binomial("probit")
    Binomial(link='probit')
    """

    name = "binomial"
    outcome = "event"
    links = ("logit", "probit", "cloglog", "cauchit", "log")
    support = "0 or 1, or a proportion whose weight is its number of trials"
    has_trials = is_discrete = True
    canonical_link = "logit"
    log_concave_links = ("probit", "cloglog")

    @property
    def predictor_range(self) -> tuple[float, float]:
        return -np.inf, (0.0 if self.link == "log" else np.inf)

    def outside_support(self, response: Response) -> np.ndarray:
        y = response.y
        outside = (y < 0) | (y > 1)
        if response.trials is not None:
            return outside
        return outside | is_no_count(response)

    def degenerate(self, response: Response) -> str | None:
        one_sided = response.y.max() == 0 or response.y.min() == 1
        return "has the same outcome in every row" if one_sided else None

    def start(self, response: Response) -> np.ndarray:
        return self.link_function((response.weights * response.y + 0.5) / (response.weights + 1))

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    @staticmethod
    @elementwise
    def log_kernel(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return y * mean.log + (1 - y) * mean.log_complement

    @staticmethod
    @elementwise
    def score(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return y * mean.log_slope + (1 - y) * mean.complement_log_slope

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        y, mean = response.y, Means(self.mean(eta))
        trials = response.n_trials
        ways = gammaln(trials + 1) - gammaln(trials * y + 1) - gammaln(trials * (1 - y) + 1)
        return response.weights * (self.log_kernel(y, mean, self.shape) + ways / trials)

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        is_binary = response.trials is None and not (response.y % 1).any()
        trials = np.round(1 + 0 * eta if is_binary else response.n_trials).astype(np.int64)
        return count_bounds(lambda y: bdtr(y, trials, self.mean(eta)), trials * response.y)

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        trials = np.maximum(np.round(weights), 1).astype(np.int64)
        return rng.binomial(trials, mean) / trials


@dataclass(frozen=True)
class QuasiBinomial(Binomial):
    """Proportions from 0 to 1 with variance `scale * mean * (1 - mean) / weight`.

    There is no likelihood, so no `aic`.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog", "cauchit", "log"}

    Examples
    --------
    >>> QuasiBinomial()
    QuasiBinomial(link='logit')
    """

    name = "quasibinomial"
    loss = "quasi"
    like = "quasipoisson"
    support = "between 0 and 1"
    has_scale = True
    can_simulate = False

    def outside_support(self, response: Response) -> np.ndarray:
        return (response.y < 0) | (response.y > 1)

    def degenerate(self, response: Response) -> str | None:
        return "is constant" if np.ptp(response.y) == 0 else None

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        return np.full(len(eta), np.nan)
