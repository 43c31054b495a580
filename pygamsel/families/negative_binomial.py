"""Overdispersed counts."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import gammaln

from pygamsel.errors import GAMError
from pygamsel.families.core.base import Shape
from pygamsel.families.core.counts import (
    Counts,
    count_bounds,
    draw_counts,
    exposures,
    negative_binomial_cdf,
)
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.response import Response
from pygamsel.numerics.elementary import log, log1p, log_rising_factorial
from pygamsel.numerics.jit import elementwise


@dataclass(frozen=True, init=False)
class NegativeBinomial(Counts):
    """Counts with variance `mean + mean**2 / theta`.

    Parameters
    ----------
    theta : float, optional
        By default it is estimated, and `fit.family.theta` holds it.
    link : {"log", "identity", "sqrt"}

    Examples
    --------
    >>> NegativeBinomial(2)
    NegativeBinomial(link='log', theta=2.0)
    """

    theta: float | None = None

    name = "negative_binomial"
    shape_name = "theta"
    further_parameters = ("scale",)
    log_concave_links = ("log",)

    def __init__(self, theta: float | None = None, link: str = "log") -> None:
        if theta is not None and not (isinstance(theta, Real) and 0 < theta < np.inf):
            raise GAMError(f"theta must be a positive number or None, not {theta!r}.")
        object.__setattr__(self, "theta", None if theta is None else float(theta))
        super().__init__(link)

    def with_shape(self, value: float) -> NegativeBinomial:
        return NegativeBinomial(value, self.link)

    @property
    def shape(self) -> Shape:
        return (1 / self._theta,)

    @property
    def _theta(self) -> float:
        return self.theta or 1.0

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean + mean**2 / self._theta

    @staticmethod
    @elementwise
    def log_kernel(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return y * mean.log - (y + 1 / shape[0]) * log1p(mean.value * shape[0])

    @staticmethod
    @elementwise
    def score(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return (y - mean.value) * mean.log_slope / (1 + mean.value * shape[0])

    @staticmethod
    @elementwise
    def log_normaliser(y: Any, scale: float, shape: Shape) -> Any:
        return log_rising_factorial(1 / shape[0], y) + y * log(shape[0])

    def normaliser_terms(self, response: Response) -> tuple[np.ndarray, Any]:
        return response.y, response.weights

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        y, mean = response.y, Means(self.mean(eta))
        constant = self.log_normaliser(y, scale, self.shape) - gammaln(y + 1)
        return response.weights * (self.log_kernel(y, mean, self.shape) + constant)

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        exposure = exposures(response)
        mean, theta = exposure * self.mean(eta), exposure * self._theta
        return count_bounds(lambda y: negative_binomial_cdf(y, mean, theta), exposure * response.y)

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        return draw_counts(rng.gamma(self._theta, mean / self._theta), rng)
