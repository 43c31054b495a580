"""Normal errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from pygamsel.families.core.base import Family, Shape
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.response import Response
from pygamsel.numerics.elementary import log
from pygamsel.numerics.jit import elementwise


@dataclass(frozen=True)
class Gaussian(Family):
    """Normal errors with variance `scale / weight`.

    Parameters
    ----------
    link : {"identity", "log", "inverse"}
        Under the last two the mean is positive.

    Examples
    --------
    >>> Gaussian()
    Gaussian(link='identity')
    """

    name = "gaussian"
    links: ClassVar[tuple[str, ...]] = ("identity", "log", "inverse")
    canonical_link: ClassVar[str | None] = "identity"
    has_scale = is_normal = True
    further_parameters: ClassVar[tuple[str, ...]] = ("scale",)

    @property
    def predictor_range(self) -> tuple[float, float]:
        return (0.0 if self.link == "inverse" else -np.inf), np.inf

    def degenerate(self, response: Response) -> str | None:
        if self.link != "identity" and response.weights @ response.y <= 0:
            return f"lacks the positive mean that the {self.link} link needs"
        return "is constant" if np.ptp(self.start(response) - response.offset) == 0 else None

    def start(self, response: Response) -> np.ndarray:
        y = response.y
        if self.link == "identity":
            return y
        return self.link_function(np.maximum(y, np.abs(y).mean() / 10))

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return np.ones_like(mean)

    @staticmethod
    @elementwise
    def log_kernel(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return -0.5 * (y - mean.value) ** 2

    @staticmethod
    @elementwise
    def score(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return (y - mean.value) * mean.slope

    @staticmethod
    @elementwise
    def log_normaliser(weight: Any, scale: float, shape: Shape) -> Any:
        return -0.5 * log(2 * np.pi * scale / weight)

    def saturated(self, y: np.ndarray) -> Any:
        return 0.0

    def normaliser_terms(self, response: Response) -> tuple[np.ndarray, Any] | None:
        # The weights only add a constant.
        return None if self.link == "identity" else (np.ones(1), len(response.y))

    def typical_dispersion(self, response: Response, null: np.ndarray) -> float:
        return float(self.deviances(response, null).mean())

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        constant = self.log_normaliser(response.weights, scale, self.shape)
        return constant - self.deviances(response, eta) / (2 * scale)

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        below = ndtr((response.y - self.mean(eta)) * np.sqrt(response.weights / scale))
        return below, below

    def quantiles(
        self, eta: np.ndarray, weights: np.ndarray, scale: float, level: float
    ) -> np.ndarray:
        return np.asarray(self.mean(eta) + np.sqrt(scale / weights) * ndtri(level))

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.normal(mean, np.sqrt(scale / weights))
