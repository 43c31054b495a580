"""Positive amounts whose spread is in proportion to their mean."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammainc

from pygamsel.families.core.base import Family, Shape
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.response import Response
from pygamsel.numerics.elementary import log, log_gamma
from pygamsel.numerics.jit import elementwise


@dataclass(frozen=True)
class Gamma(Family):
    """Positive amounts with variance `scale * mean**2 / weight`.

    Parameters
    ----------
    link : {"log", "inverse", "identity"}
        The default is not that of R and statsmodels, which is "inverse".

    Examples
    --------
    >>> Gamma()
    Gamma(link='log')
    """

    name = "gamma"
    links = ("log", "inverse", "identity")
    canonical_link = "inverse"
    outcome = "amount"
    support = "positive"
    has_scale = True
    further_parameters = ("scale",)
    log_concave_links = ("log",)

    def outside_support(self, response: Response) -> np.ndarray:
        return response.y <= 0

    def degenerate(self, response: Response) -> str | None:
        return "is constant" if np.ptp(self.start(response) - response.offset) == 0 else None

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean**2

    @staticmethod
    @elementwise
    def log_kernel(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        ratio = y / mean.value
        return 1 - ratio + log(ratio)

    @staticmethod
    @elementwise
    def score(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return (y / mean.value - 1) * mean.log_slope

    @staticmethod
    @elementwise
    def log_normaliser(weight: Any, scale: float, shape: Shape) -> Any:
        index = weight / scale
        return index * (log(index) - 1) - log_gamma(index)

    def saturated(self, y: np.ndarray) -> Any:
        return 0.0

    def normaliser_terms(self, response: Response) -> tuple[np.ndarray, Any]:
        return response.weights, 1.0

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        constant = self.log_normaliser(response.weights, scale, self.shape) - np.log(response.y)
        return constant - self.deviances(response, eta) / (2 * scale)

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        index = response.weights / scale
        below = gammainc(index, index * response.y / self.mean(eta))
        return below, below

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        return np.maximum(rng.gamma(weights / scale, mean * scale / weights), 1e-200 * mean)
