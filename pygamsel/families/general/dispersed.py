"""The Gamma and the negative binomial with a formula for `scale`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaln

from pygamsel.families.core.base import Shape
from pygamsel.families.core.counts import count_bounds, draw_counts, negative_binomial_cdf
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.prior import Marginal, weak_prior
from pygamsel.families.core.response import Response
from pygamsel.families.gamma import Gamma
from pygamsel.families.general.paired import PairedFamily, bounded_exp
from pygamsel.families.negative_binomial import NegativeBinomial
from pygamsel.numerics.elementary import log, log1p
from pygamsel.numerics.gamma_functions import (
    digamma_remainder,
    gamma_remainder,
    log_rising,
    rising_slope,
    trigamma_remainder,
)
from pygamsel.numerics.jit import elementwise

_LEAST_DISPERSION = 0.05  # where the prior is centred for counts that show none
_SERIES_TERMS = 12


@dataclass(frozen=True)
class GammaScale(PairedFamily):
    """The variance is `scale * mean**2 / weight`, and the second predictor is log(scale)."""

    is_modelled: bool = field(default=True, kw_only=True, repr=False)

    name, links, support = Gamma.name, ("log",), Gamma.support
    outcome = "amount"

    def outside_support(self, response: Response) -> np.ndarray:
        return Gamma().outside_support(response)

    def degenerate(self, response: Response) -> str | None:
        return Gamma().degenerate(response)

    def has_frequency_weights(self, y: np.ndarray) -> bool:
        return False

    def priors(self, response: Response) -> list[Marginal]:
        spread = np.var(np.log(response.y) - response.offset)
        return [weak_prior(np.log(min(spread, np.sqrt(spread)) * response.weights.mean()))]

    @staticmethod
    @elementwise
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        index, ratio = weight * bounded_exp(-second), y / mean.value
        fit = 1 - ratio + log(ratio)
        value = index * fit - gamma_remainder(index)
        return value, index * (ratio - 1), index * (digamma_remainder(index) - fit)

    def data_term(self, response: Response) -> Any:
        return -np.log(response.y)

    def expected_curvature(
        self, response: Response, mean: Means, second: Any
    ) -> tuple[Any, Any, Any]:
        index = response.weights * bounded_exp(-second)
        return index, 0.0, trigamma_remainder(index)

    def variances(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        mean, scale = self.parameters(eta).values()
        return np.asarray(scale * mean**2 / weights)

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        mean, scales = self.parameters(eta).values()
        index = response.weights / scales
        below = gammainc(index, index * response.y / mean)
        return below, below

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        mean, scales = self.parameters(eta).values()
        return Gamma().simulate(mean, weights / scales, 1.0, rng)


@dataclass(frozen=True)
class NegativeBinomialScale(PairedFamily):
    """The variance is `mean + scale * mean**2`, and the second predictor is log(scale)."""

    is_modelled: bool = field(default=True, kw_only=True, repr=False)

    name, links, support = NegativeBinomial.name, ("log",), NegativeBinomial.support
    outcome = "count"
    is_discrete = True

    def outside_support(self, response: Response) -> np.ndarray:
        return NegativeBinomial().outside_support(response)

    def degenerate(self, response: Response) -> str | None:
        return NegativeBinomial().degenerate(response)

    def priors(self, response: Response) -> list[Marginal]:
        return [dispersion_prior(response.y)]

    @staticmethod
    @elementwise
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        theta = bounded_exp(-second)
        inflation = log1p(mean.value / theta)
        slope = (y - mean.value) * theta / (theta + mean.value)
        value = log_rising(theta, y) + y * (mean.log - log(theta)) - (y + theta) * inflation
        return (
            weight * value,
            weight * slope,
            weight * (slope + theta * (inflation - rising_slope(theta, y))),
        )

    def data_term(self, response: Response) -> Any:
        return -response.weights * gammaln(response.y + 1)

    def expected_curvature(
        self, response: Response, mean: Means, second: Any
    ) -> tuple[Any, Any, Any]:
        """For the scale it is a power series, whose far terms are lumped at their known sum."""
        theta = bounded_exp(-second)
        share = mean.value / (theta + mean.value)
        factor, for_scale, rest = theta, 0.0, trigamma_remainder(theta)
        for j in range(2, _SERIES_TERMS):
            factor = factor * (j - 1) / (theta + j - 1)
            for_scale, rest = for_scale + factor / j * share**j, rest - factor / j
        for_scale += np.maximum(rest, 0) * share ** (3 * _SERIES_TERMS)
        return response.weights * theta * share, 0.0, response.weights * for_scale

    def variances(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        mean, scale = self.parameters(eta).values()
        return np.asarray(mean + scale * mean**2)

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        mean, second = self.unpack(eta)
        theta = bounded_exp(-second)
        return count_bounds(lambda y: negative_binomial_cdf(y, mean.value, theta), response.y)

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        mean, second = self.unpack(eta)
        theta = bounded_exp(-second)
        return draw_counts(rng.gamma(theta, mean.value / theta), rng)


def dispersion_prior(counts: np.ndarray) -> Marginal:
    """The prior of log(1 / theta), about the value that the counts' own variance implies."""
    dispersion = (counts.var() - counts.mean()) / counts.mean() ** 2
    return weak_prior(np.log(np.clip(dispersion, _LEAST_DISPERSION, 1)))
