"""Counts whose variance is their mean, or in proportion to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, pdtr

from pygamsel.families.core.base import Shape
from pygamsel.families.core.counts import Counts, count_bounds, draw_counts, exposures
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.response import Response
from pygamsel.numerics.jit import elementwise


@dataclass(frozen=True)
class Poisson(Counts):
    """Counts. Put the exposure in `offset(log(t))`.

    Parameters
    ----------
    link : {"log", "identity", "sqrt"}

    Examples
    --------
    >>> Poisson()
    Poisson(link='log')
    """

    name = "poisson"
    canonical_link = "log"

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    @staticmethod
    @elementwise
    def log_kernel(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return y * mean.log - mean.value

    @staticmethod
    @elementwise
    def score(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return (y - mean.value) * mean.log_slope

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        kernel = self.log_kernel(response.y, Means(self.mean(eta)), self.shape)
        return response.weights * (kernel - gammaln(response.y + 1))

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        exposure = exposures(response)
        return count_bounds(lambda y: pdtr(y, exposure * self.mean(eta)), exposure * response.y)

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        return draw_counts(mean, rng)


@dataclass(frozen=True)
class QuasiPoisson(Poisson):
    """Amounts with variance `scale * mean / weight`. There is no likelihood, so no `aic`.

    Parameters
    ----------
    link : {"log", "identity", "sqrt"}

    Examples
    --------
    >>> QuasiPoisson()
    QuasiPoisson(link='log')
    """

    name = "quasipoisson"
    loss = "quasi"
    support = "zero or more"
    has_scale = True
    can_simulate = False

    def outside_support(self, response: Response) -> np.ndarray:
        return response.y < 0

    def start(self, response: Response) -> np.ndarray:
        return self.link_function(response.y + response.y.mean() / 10)

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        return np.full(len(eta), np.nan)
