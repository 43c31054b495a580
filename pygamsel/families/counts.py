"""Families for counts."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import betaln, gammaln, xlogy

from pygamsel.errors import GAMError
from pygamsel.families.base import Family
from pygamsel.families.exponential import is_no_count
from pygamsel.families.response import Response


@dataclass(frozen=True)
class _Counts(Family):
    links = ("log", "identity", "sqrt")
    support = "a count: a whole number, not negative"

    def outside_support(self, response: Response) -> np.ndarray:
        y = response.y
        return (y < 0) | is_no_count(response)

    def degenerate(self, response: Response) -> str | None:
        return "is zero in every row" if response.y.max() == 0 else None

    def start(self, response: Response) -> np.ndarray:
        return self.link_function(response.y + min(response.y.mean(), 1.0) / 2)


@dataclass(frozen=True)
class Poisson(_Counts):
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

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return 2 * (xlogy(y, y / mean) - (y - mean))

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        mean = self.mean(eta)
        return response.weights * (xlogy(response.y, mean) - mean - gammaln(response.y + 1))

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
    support = "zero or more"
    has_scale = True
    can_simulate = False

    def outside_support(self, response: Response) -> np.ndarray:
        return response.y < 0

    def start(self, response: Response) -> np.ndarray:
        return self.link_function(response.y + response.y.mean() / 10)

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        return np.full(len(eta), np.nan)

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        raise GAMError('A quasi-Poisson model has no distribution to draw from. Family "nb" has.')


@dataclass(frozen=True, init=False)
class NegativeBinomial(_Counts):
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

    def __init__(self, theta: float | None = None, link: str = "log") -> None:
        if theta is not None and not (isinstance(theta, Real) and 0 < theta < np.inf):
            raise GAMError(f"theta must be a positive number or None, not {theta!r}.")
        object.__setattr__(self, "theta", None if theta is None else float(theta))
        super().__init__(link)

    @property
    def estimates_shape(self) -> bool:
        return self.theta is None

    def with_shape(self, value: float) -> NegativeBinomial:
        return NegativeBinomial(value, self.link)

    @property
    def loss_parameter(self) -> float:
        return 1 / self._theta

    @property
    def _theta(self) -> float:
        return self.theta or 1.0

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean + mean**2 / self._theta

    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        theta = self._theta
        # log((y + theta) / (mean + theta)), accurate both for a large theta and for a large mean
        gap = np.sign(y - mean) * np.log1p(np.abs(y - mean) / (np.minimum(y, mean) + theta))
        return 2 * (xlogy(y, y / mean) - (y + theta) * gap)

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        y, mean, theta = response.y, self.mean(eta), self._theta
        ways = -betaln(y + 1, theta) - np.log(y + theta)
        kernel = -y * np.log1p(theta / mean) - theta * np.log1p(mean / theta)
        return response.weights * (ways + kernel)

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        return draw_counts(rng.gamma(self._theta, mean / self._theta), rng)


def draw_counts(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Poisson draws. numpy refuses the largest means, where the noise no longer shows."""
    return np.where(mean < 1e18, rng.poisson(np.minimum(mean, 1e18)), mean)
