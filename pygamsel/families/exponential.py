"""The Gaussian, binomial and Gamma families."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from pygamsel.families.base import Family
from pygamsel.families.response import Response


def is_no_count(response: Response) -> np.ndarray:
    """Neither a whole number, nor one over its weight as a file would round it."""
    y, counts = response.y, response.y * response.weights
    fractional = np.abs(y - np.round(y)) > 1e-8 * (1 + np.abs(y))
    return fractional & (np.abs(counts - np.round(counts)) > 1e-4 * response.weights)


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
    has_scale = True

    @property
    def is_least_squares(self) -> bool:
        return self.link == "identity"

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

    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return (y - mean) ** 2

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        spread = np.log(2 * np.pi * scale / response.weights)
        return -0.5 * (self.deviances(response, eta) / scale + spread)

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.normal(mean, np.sqrt(scale / weights))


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
    links = ("logit", "probit", "cloglog", "cauchit", "log")
    support = "0 or 1, or a proportion whose weight is its number of trials"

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

    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return 2 * (xlogy(y, y / mean) + xlogy(1 - y, (1 - y) / (1 - mean)))

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        y, mean = response.y, self.mean(eta)
        trials = response.weights if response.trials is None else response.trials
        ways = gammaln(trials + 1) - gammaln(trials * y + 1) - gammaln(trials * (1 - y) + 1)
        return response.weights * (xlogy(y, mean) + xlog1py(1 - y, -mean) + ways / trials)

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        trials = np.maximum(np.round(weights), 1).astype(np.int64)
        return rng.binomial(trials, mean) / trials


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
    support = "positive"
    has_scale = True

    def outside_support(self, response: Response) -> np.ndarray:
        return response.y <= 0

    def degenerate(self, response: Response) -> str | None:
        return "is constant" if np.ptp(self.start(response) - response.offset) == 0 else None

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean**2

    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return 2 * ((y - mean) / mean - np.log(y / mean))

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        shape = response.weights / scale
        saturated = xlogy(shape, shape) - shape - gammaln(shape) - np.log(response.y)
        return saturated - self.deviances(response, eta) / (2 * scale)

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        return np.maximum(rng.gamma(weights / scale, mean * scale / weights), 1e-200 * mean)
