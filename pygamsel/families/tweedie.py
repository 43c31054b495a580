"""The Tweedie family: a Poisson number of Gamma amounts."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaln, xlogy

from pygamsel.errors import GAMError
from pygamsel.families.core.base import Family, Shape
from pygamsel.families.core.counts import draw_counts
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.response import Response
from pygamsel.numerics.elementary import exp
from pygamsel.numerics.jit import elementwise

POWERS = (1.01, 1.99)  # the range of an estimate
_TAIL_REACH = 7  # standard deviations of the number of amounts


@dataclass(frozen=True, init=False)
class Tweedie(Family):
    """Amounts that are zero or positive, with variance `scale * mean**power / weight`.

    Parameters
    ----------
    power : float, optional
        Between 1 (as Poisson) and 2 (as Gamma). By default it is estimated, and
        `fit.family.power` holds it.
    link : {"log", "identity", "inverse", "sqrt"}

    Examples
    --------
    >>> Tweedie(1.5)
    Tweedie(link='log', power=1.5)
    """

    power: float | None = None

    name = "tweedie"
    links = ("log", "identity", "inverse", "sqrt")
    outcome = "amount"
    support = "zero or more"
    loss = "quasi"  # its normaliser is a series, which no kernel sums
    has_scale = True
    shape_name = "power"
    log_concave_links = ("log",)

    def __init__(self, power: float | None = None, link: str = "log") -> None:
        if power is not None and not (isinstance(power, Real) and 1 < float(power) < 2):
            raise GAMError(
                f"The Tweedie family needs a power between 1 and 2, or None to estimate it, not"
                f" {power!r}."
            )
        object.__setattr__(self, "power", None if power is None else float(power))
        super().__init__(link)

    @property
    def _power(self) -> float:
        return self.power or 1.5

    def outside_support(self, response: Response) -> np.ndarray:
        return response.y < 0

    def degenerate(self, response: Response) -> str | None:
        return "is zero in every row" if response.y.max() == 0 else None

    def start(self, response: Response) -> np.ndarray:
        return self.link_function(response.y + response.y.mean() / 10)

    @property
    def shape(self) -> Shape:
        return (self._power,)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean**self._power

    @staticmethod
    @elementwise
    def log_kernel(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        """For y = mean = 0 the logarithm's floor keeps it finite, and 0."""
        power = shape[0]
        return (y / (1 - power) - mean.value / (2 - power)) * exp((1 - power) * mean.log)

    @staticmethod
    @elementwise
    def score(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return (y - mean.value) * mean.log_slope * exp((1 - shape[0]) * mean.log)

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        out = -self.deviances(response, eta) / (2 * scale)
        positive = response.y > 0
        out[positive] += self._log_density_at_mean(
            response.y[positive], scale / response.weights[positive]
        )
        return out

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """A sum over the number of amounts, with the strides of `_log_density_at_mean`."""
        y, mean, shape = response.y, self.mean(eta), self._amount_shape
        rate = self._rate(mean, scale / response.weights)
        reach = _TAIL_REACH * (np.sqrt(rate) + 1)
        count = np.maximum(np.floor(rate - reach), 1)
        stride = np.where(count > 1, np.maximum(np.floor(np.sqrt(rate / (1 + shape)) / 3), 1), 1)
        through, rows = np.exp(-rate), np.flatnonzero(y > 0)
        while len(rows := rows[count[rows] < (rate + reach)[rows]]):
            k, expected = count[rows], rate[rows]
            chance = stride[rows] * np.exp(xlogy(k, expected) - expected - gammaln(k + 1))
            through[rows] += chance * gammainc(k * shape, y[rows] / mean[rows] * expected * shape)
            count += stride
        return np.where(y > 0, through, 0), through

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        rate = self._rate(mean, scale / weights)
        return rng.gamma(
            draw_counts(rate, rng) * self._amount_shape, mean / (rate * self._amount_shape)
        )

    @property
    def _amount_shape(self) -> float:
        """Of one amount."""
        return (2 - self._power) / (self._power - 1)

    def _rate(self, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """The expected number of amounts."""
        return mean ** (2 - self._power) / (dispersion * (2 - self._power))

    def _log_density_at_mean(self, y: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """The log density at mean y: a series over the number of amounts (Dunn and Smyth, 2005).

        It is summed to ten standard deviations either side of its peak. A wide peak is sampled at
        three points or more a standard deviation, which is exact to rounding.
        """
        shape, rate = self._amount_shape, self._rate(y, dispersion)
        stride = np.maximum(np.floor(np.sqrt(rate / (1 + shape)) / 3), 1)
        first = np.maximum(np.round(rate) - 60 * stride, 1)
        slope = np.log(rate) + shape * np.log(rate * shape)
        total, rows = np.full(len(y), -np.inf), np.arange(len(y))
        for k in range(121):
            count = first[rows] + k * stride[rows]
            term = count * slope[rows] - gammaln(count + 1) - gammaln(count * shape)
            total[rows] = np.logaddexp(total[rows], term)
            if not len(rows := rows[term > total[rows] - 40]):
                break
        return total + np.log(stride / y) - rate * (1 + shape)
