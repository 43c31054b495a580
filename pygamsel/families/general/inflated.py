"""Counts with a further source of zeros (Lambert 1992)."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, gammaln, logit, pdtr

from pygamsel.families.core.base import Shape
from pygamsel.families.core.counts import count_bounds, draw_counts, negative_binomial_cdf
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.prior import Marginal, weak_prior
from pygamsel.families.core.response import Response
from pygamsel.families.general.base import check_between
from pygamsel.families.general.dispersed import dispersion_prior
from pygamsel.families.general.paired import PairedFamily, bounded_exp
from pygamsel.families.poisson import Poisson
from pygamsel.numerics.elementary import log, log1p, logistic, softplus, where
from pygamsel.numerics.gamma_functions import log_rising
from pygamsel.numerics.jit import elementwise

_ZERO_PRIOR = weak_prior(-1.0)  # of the share's logit


@elementwise
def _inflated(y: Any, weight: Any, count: Any, slope: Any, log_odds: Any) -> tuple[Any, Any, Any]:
    """From the log-likelihood and score of the count alone."""
    is_zero = y == 0
    certain = where(is_zero, logistic(log_odds - count), 0.0)  # the chance that it is no count
    mixed = where(count > log_odds, count, log_odds) + softplus(-abs(log_odds - count))
    value = where(is_zero, mixed, count) - softplus(log_odds)
    return weight * value, weight * (1 - certain) * slope, weight * (certain - logistic(log_odds))


@dataclass(frozen=True)
class TwoPartCounts(PairedFamily):
    """One parameter for the count, and one for the zeros."""

    links = ("log",)
    outcome = "count"
    support = Poisson.support
    is_discrete = True
    first = "count"

    def outside_support(self, response: Response) -> np.ndarray:
        return (response.y < 0) | (response.y % 1 != 0)

    def data_term(self, response: Response) -> Any:
        return -response.weights * gammaln(response.y + 1)

    @property
    def mean_is_inverse_link(self) -> bool:
        return False


@dataclass(frozen=True)
class _ZeroInflated(TwoPartCounts):
    zero: float | None = field(default=None, kw_only=True)

    second, second_link = "zero", "logit"
    further_parameters = ("zero",)
    constant_titles: ClassVar[dict[str, str]] = {"zero": "Share of Extra Zeros"}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between("zero", self.zero, 0, 1)

    def degenerate(self, response: Response) -> str | None:
        if response.y.min() > 0:
            return 'has no zeros (use family="poisson" or "nb")'
        return Poisson().degenerate(response)

    def from_free(self, name: str, value: float) -> float:
        return float(expit(np.clip(value, -700, 35)) if name == "zero" else np.exp(-value))

    @abstractmethod
    def _count_moments(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log chance of a zero count, and the count's variance over its mean."""

    @abstractmethod
    def _count_cdf(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray: ...

    def _rates(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return mean

    def expected_curvature(
        self, response: Response, mean: Means, second: Any
    ) -> tuple[Any, Any, Any]:
        log_none, inflation = self._count_moments(mean.value)
        share, certain, weights = expit(second), expit(second - log_none), response.weights
        counted_zero, for_count = (1 - share) * np.exp(log_none), mean.value / inflation
        zeros = share + counted_zero
        return (
            weights * ((1 - share) * for_count - counted_zero * certain * for_count**2),
            -weights * counted_zero * certain * for_count,
            weights * (zeros * (certain - share) ** 2 + (1 - zeros) * share**2),
        )

    def saturated_rows(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """A count then has itself as its mean, and no chance of being another kind of zero."""
        best = Means(np.maximum(response.y, 1e-300))
        return np.asarray(self.row(response.y, response.weights, 1.0, best, -700.0, self.shape)[0])

    def mean(self, eta: np.ndarray) -> np.ndarray:
        count, zero = self.parameters(eta).values()
        return np.asarray((1 - zero) * count)

    def parameters(self, eta: np.ndarray) -> dict[str, np.ndarray]:
        mean, second = self.unpack(eta)
        return {"count": mean.value, "zero": expit(second) + 0 * mean.value}

    def variances(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        count, zero = self.parameters(eta).values()
        return np.asarray((1 - zero) * count * (self._count_moments(count)[1] + zero * count))

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        count, zero = self.parameters(eta).values()
        return count_bounds(lambda y: zero + (1 - zero) * self._count_cdf(y, count), response.y)

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        count, zero = self.parameters(eta).values()
        return np.asarray(
            draw_counts(self._rates(count, rng), rng) * (rng.random(zero.shape) > zero)
        )


@dataclass(frozen=True)
class ZeroInflatedPoisson(_ZeroInflated):
    """With chance `zero` the response is 0, and otherwise a Poisson count.

    The first formula models the count's mean on the log scale. One for `zero` models its logit.

    Parameters
    ----------
    zero : float, optional
        By default it is estimated, and `fit.family.zero` holds it unless it has a formula.
    link : {"log"}

    Examples
    --------
    >>> ZeroInflatedPoisson()
    ZeroInflatedPoisson(link='log', zero=None)
    """

    name = "zero_inflated_poisson"
    constant_names = ("zero",)

    @property
    def shape(self) -> Shape:
        return (float(logit(self.zero or 0.5)),)

    def priors(self, response: Response) -> list[Marginal]:
        return [_ZERO_PRIOR]

    @staticmethod
    @elementwise
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        return _inflated(y, weight, y * mean.log - mean.value, y - mean.value, second)

    def _count_moments(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return -mean, np.ones_like(mean)

    def _count_cdf(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return np.asarray(pdtr(y, mean))


@dataclass(frozen=True)
class ZeroInflatedNegativeBinomial(_ZeroInflated):
    """With chance `zero` the response is 0, and otherwise a negative binomial count.

    Parameters
    ----------
    theta : float, optional
        The count has variance `mean + mean**2 / theta`. By default it is estimated.
    zero : float, optional
        By default it is estimated, and `fit.family.zero` holds it unless it has a formula.
    link : {"log"}

    Examples
    --------
    >>> ZeroInflatedNegativeBinomial(2)
    ZeroInflatedNegativeBinomial(link='log', zero=None, theta=2)
    """

    theta: float | None = None

    name = "zero_inflated_negative_binomial"
    constant_names = ("zero", "theta")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between("theta", self.theta, 0)

    @property
    def shape(self) -> Shape:
        return float(logit(self.zero or 0.5)), -float(np.log(self._theta))

    @property
    def _theta(self) -> float:
        return self.theta or 1.0

    def priors(self, response: Response) -> list[Marginal]:
        return [_ZERO_PRIOR, dispersion_prior(response.y)]

    @staticmethod
    @elementwise
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        theta = bounded_exp(-shape[1])
        excess = mean.value * (1 / theta)
        count = y * mean.log - (y + theta) * log1p(excess)
        return _inflated(y, weight, count, (y - mean.value) / (1 + excess), second)

    @staticmethod
    @elementwise
    def log_normaliser(y: Any, scale: float, shape: Shape) -> Any:
        theta = bounded_exp(-shape[1])
        return log_rising(theta, y) - y * log(theta)

    def normaliser_terms(self, response: Response) -> tuple[np.ndarray, Any]:
        return response.y, response.weights

    def _count_moments(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return -self._theta * np.log1p(mean / self._theta), 1 + mean / self._theta

    def _count_cdf(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return negative_binomial_cdf(y, mean, self._theta)

    def _rates(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.gamma(self._theta, mean / self._theta)
