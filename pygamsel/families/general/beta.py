"""Proportions: continuous ones, and overdispersed successes out of several trials."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betainc, gammaln

from pygamsel.families.binomial import Binomial
from pygamsel.families.core.base import Shape
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.prior import Marginal, weak_prior
from pygamsel.families.core.response import Response
from pygamsel.families.general.base import check_between
from pygamsel.families.general.paired import PairedFamily, bounded_exp
from pygamsel.numerics.elementary import log, log1p
from pygamsel.numerics.gamma_functions import (
    digamma_remainder,
    gamma_remainder,
    log_rising,
    rising_slope,
    trigamma_remainder,
)
from pygamsel.numerics.jit import elementwise

_EDGE = 1e-30  # keeps a mean that rounds to 0 or 1 off them
_DRAWN_EDGE = 1e-16
_TYPICAL_PRECISION = 20.0  # of a beta-binomial
_MAX_SUMMED_TRIALS = 2000


@dataclass(frozen=True)
class _BetaMean(PairedFamily):
    """A mean from a beta distribution. The second parameter is `scale`, 1 / `precision`."""

    precision: float | None = None

    links = ("logit", "probit", "cloglog", "cauchit")
    outcome = "proportion"
    constant_names = ("precision",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between("precision", self.precision, 0)

    @property
    def shape(self) -> Shape:
        return (-float(np.log(self.precision or 1.0)),)

    def from_free(self, name: str, value: float) -> float:
        return float(np.exp(-value))

    def _indices(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, second = self.unpack(eta)
        precision = bounded_exp(-second)
        return (mean.value + _EDGE) * precision, (1 - mean.value + _EDGE) * precision


@dataclass(frozen=True)
class Beta(_BetaMean):
    """Proportions strictly between 0 and 1, with variance `mean (1 - mean) / (1 + precision)`.

    A formula for `scale` models 1 / `precision` on the log scale.

    Parameters
    ----------
    precision : float, optional
        By default it is estimated, and `fit.family.precision` holds it.
    link : {"logit", "probit", "cloglog", "cauchit"}

    Examples
    --------
    >>> Beta(link="probit")
    Beta(link='probit', precision=None)
    """

    name = "beta"
    support = 'strictly between 0 and 1 (family="quasibinomial" allows both ends)'

    def outside_support(self, response: Response) -> np.ndarray:
        return (response.y <= 0) | (response.y >= 1)

    def degenerate(self, response: Response) -> str | None:
        return "is constant" if np.ptp(response.y) == 0 else None

    def priors(self, response: Response) -> list[Marginal]:
        mean, variance = response.y.mean(), response.y.var()
        scale = variance / max(mean * (1 - mean) - variance, variance / 10)
        return [weak_prior(np.log(scale))]

    @staticmethod
    @elementwise
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        precision = bounded_exp(-second)
        share, rest = mean.value + _EDGE, 1 - mean.value + _EDGE
        a, b = share * precision, rest * precision
        above, below = log(y / share), log((1 - y) / rest)
        value = a * above + b * below
        value += gamma_remainder(precision) - gamma_remainder(a) - gamma_remainder(b)
        for_a, for_b = above - digamma_remainder(a), below - digamma_remainder(b)
        for_precision = a * for_a + b * for_b + precision * digamma_remainder(precision)
        slope = precision * (for_a - for_b) * mean.slope
        return weight * value, weight * slope, -weight * for_precision

    def data_term(self, response: Response) -> Any:
        return -response.weights * (np.log(response.y) + log1p(-response.y))

    def expected_curvature(
        self, response: Response, mean: Means, second: Any
    ) -> tuple[Any, Any, Any]:
        precision, weights = bounded_exp(-second), response.weights
        share, rest = mean.value + _EDGE, 1 - mean.value + _EDGE
        for_a, for_b = trigamma_remainder(share * precision), trigamma_remainder(rest * precision)
        first = for_a / share**2 + for_b / rest**2 + precision / (share * rest)
        return (
            weights * first * mean.slope**2,
            weights * (for_b / rest - for_a / share) * mean.slope,
            weights * (for_a + for_b - trigamma_remainder(precision)),
        )

    def saturated_rows(self, response: Response, eta: np.ndarray) -> np.ndarray:
        precision = bounded_exp(-self.unpack(eta)[1])
        return self.maximised_rows(
            response, eta, (response.y * precision + 0.2) / (precision + 0.4)
        )

    def variances(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        a, b = self._indices(eta)
        return np.asarray(a * b / (a + b) ** 2 / (a + b + 1))

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        below = betainc(*self._indices(eta), response.y)
        return below, below

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        return np.clip(rng.beta(*self._indices(eta)), _DRAWN_EDGE, 1 - _DRAWN_EDGE)


@dataclass(frozen=True)
class BetaBinomial(_BetaMean):
    """Successes whose chance varies from row to row, by a beta distribution.

    The response is as for `Binomial`. Two trials of a row have correlation 1 / (1 + `precision`).

    Parameters
    ----------
    precision : float, optional
        By default it is estimated, and `fit.family.precision` holds it.
    link : {"logit", "probit", "cloglog", "cauchit"}

    Examples
    --------
    >>> BetaBinomial(5)
    BetaBinomial(link='logit', precision=5)
    """

    name = "beta_binomial"
    support = "a proportion whose weight is its number of trials, or cbind(successes, failures)"
    has_trials = is_discrete = True
    further_parameters = ()

    def outside_support(self, response: Response) -> np.ndarray:
        if response.trials is not None:
            return np.zeros(len(response.y), bool)
        counts = np.array([response.y * response.weights, response.weights])
        fractional = np.abs(counts - counts.round()) > 1e-4 * response.weights
        return np.asarray((response.y < 0) | (response.y > 1) | fractional.any(axis=0))

    def degenerate(self, response: Response) -> str | None:
        if response.n_trials.max() <= 1:
            return 'has one trial a row, which shows no overdispersion (use family="binomial")'
        return Binomial().degenerate(response)

    def priors(self, response: Response) -> list[Marginal]:
        return [weak_prior(-np.log(_TYPICAL_PRECISION))]

    @staticmethod
    @elementwise
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        precision, count = bounded_exp(-second), weight / trials
        a, b = (mean.value + _EDGE) * precision, (1 - mean.value + _EDGE) * precision
        successes, failures = y * trials, (1 - y) * trials
        value = log_rising(a, successes) + log_rising(b, failures) - log_rising(precision, trials)
        slope = precision * (rising_slope(a, successes) - rising_slope(b, failures)) * mean.slope
        return count * value, count * slope, 0.0

    def data_term(self, response: Response) -> Any:
        trials = response.n_trials
        return response.weights / trials * _log_choose(trials, trials * response.y)

    def expected_curvature(
        self, response: Response, mean: Means, second: Any
    ) -> tuple[Any, Any, Any]:
        """That of the quasi-likelihood with this variance, which is a little lower."""
        variance = (
            (mean.value + _EDGE) * (1 - mean.value + _EDGE) * self._inflation(response.n_trials)
        )
        return response.weights * mean.slope**2 / variance, 0.0, 0.0

    def _inflation(self, trials: np.ndarray) -> np.ndarray:
        return 1 + (trials - 1) / (1 + (self.precision or 1.0))

    def saturated_rows(self, response: Response, eta: np.ndarray) -> np.ndarray:
        is_inside = (response.y > 0) & (response.y < 1)
        out = np.zeros(len(eta))
        if is_inside.any():
            inside = response.take(is_inside)
            out[is_inside] = self.maximised_rows(inside, eta[is_inside], inside.y)
        return out

    def variances(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        mean = self.mean(eta)
        return np.asarray(mean * (1 - mean) * self._inflation(weights) / weights)

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """By summation, or for many successes by the beta distribution of the same variance."""
        (a, b), trials = self._indices(eta), response.n_trials.round()
        successes = (response.y * trials).round()

        def chance(count: Any, rows: Any) -> np.ndarray:
            n = trials[rows]
            rising = log_rising(a[rows], count) + log_rising(b[rows], n - count)
            return np.asarray(np.exp(_log_choose(n, count) + rising - log_rising((a + b)[rows], n)))

        below, is_summed = np.zeros(len(trials)), successes <= _MAX_SUMMED_TRIALS
        for count in range(int(successes[is_summed].max(initial=0))):
            rows = np.flatnonzero(is_summed & (successes > count))
            below[rows] += chance(count, rows)
        widening = (trials - 1) / (trials + a + b)
        limit = betainc(a * widening, b * widening, np.maximum(successes - 0.5, 0) / trials)
        below = np.where(is_summed, below, limit)
        return below, np.minimum(below + chance(successes, slice(None)), 1)

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        return Binomial().simulate(rng.beta(*self._indices(eta)), weights, 1.0, rng)


def _log_choose(n: Any, k: Any) -> np.ndarray:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))
