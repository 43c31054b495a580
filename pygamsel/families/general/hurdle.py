"""Counts that are zero, or else a Poisson count without its zero."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import pdtr

from pygamsel.families.core.base import Shape
from pygamsel.families.core.counts import count_bounds, draw_counts
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.prior import Marginal, weak_prior
from pygamsel.families.core.response import Response
from pygamsel.families.general.inflated import TwoPartCounts
from pygamsel.families.general.paired import bounded_exp
from pygamsel.numerics.elementary import exp, log, where
from pygamsel.numerics.jit import elementwise

_SMALL = 1e-3  # a rate below which 1 - exp(-rate) comes from its series
_LEAST_RATE = 1e-9  # for a count of 1, whose likelihood rises as the rate falls


@elementwise
def _some(rate: Any) -> Any:
    """The chance that a Poisson count is not zero."""
    series = rate * (1 - rate / 2 * (1 - rate / 3 * (1 - rate / 4)))
    return where(rate < _SMALL, series, 1 - exp(-rate))


@elementwise
def _slope(shape: Shape) -> Any:
    return shape[3] * (shape[2] + exp(shape[1]))


@dataclass(frozen=True)
class HurdlePoisson(TwoPartCounts):
    """mgcv's `ziP` and `ziplss`. The chance of a count above zero has the cloglog link.

    On that scale it is `level + slope * log(count)`, or else has a predictor of its own.
    """

    level: float | None = None
    slope: float | None = None
    least_slope: float = 0.0

    name = "hurdle_poisson"
    second, second_link = "presence", "cloglog"
    further_parameters = ("presence",)

    @property
    def constant_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("level",) if self.is_modelled else ("level", "slope")

    @property
    def shape(self) -> Shape:
        excess = 1.0 if self.slope is None else max(self.slope - self.least_slope, 1e-300)
        return self.level or 0.0, float(np.log(excess)), self.least_slope, 1.0 - self.is_modelled

    def from_free(self, name: str, value: float) -> float:
        return value if name == "level" else self.least_slope + float(np.exp(value))

    def priors(self, response: Response) -> list[Marginal]:
        return [weak_prior(0.0)] * 2

    def degenerate(self, response: Response) -> str | None:
        has_both = response.y.min() == 0 and response.y.max() > 1
        return None if has_both else "lacks either zeros or counts above 1"

    @staticmethod
    @elementwise
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        hazard, rate = bounded_exp(second + _slope(shape) * mean.log), mean.value
        present, counted = _some(hazard), _some(rate)
        value = where(y == 0, -hazard, log(present / counted) + y * mean.log - rate)
        for_presence = where(y == 0, -hazard, hazard * exp(-hazard) / present)
        for_count = where(y == 0, 0.0, y - rate / counted) + _slope(shape) * for_presence
        return weight * value, weight * for_count, weight * for_presence

    def expected_curvature(
        self, response: Response, mean: Means, second: Any
    ) -> tuple[Any, Any, Any]:
        slope = _slope(self.shape)
        hazard = bounded_exp(second + slope * mean.log)
        present, positive = _some(hazard), mean.value / _some(mean.value)
        for_presence = response.weights * hazard**2 * np.exp(-hazard) / present
        for_count = response.weights * present * positive * (1 + mean.value - positive)
        return for_count + slope**2 * for_presence, slope * for_presence, for_presence

    def saturated_rows(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Presence is certain, and a count's rate is the one whose mean above zero it is."""
        y = np.maximum(response.y, 1)
        rate = y - 1 + _LEAST_RATE
        for _ in range(50):
            rate = y * _some(rate)
        best = y * np.log(rate) - rate - np.log(_some(rate))
        return np.asarray(response.weights * best * (response.y > 0))

    def parameters(self, eta: np.ndarray) -> dict[str, np.ndarray]:
        mean, second = self.unpack(eta)
        hazard = bounded_exp(second + _slope(self.shape) * mean.log)
        return {"count": mean.value, "presence": _some(hazard)}

    def mean(self, eta: np.ndarray) -> np.ndarray:
        rate, present = self.parameters(eta).values()
        return np.asarray(present * rate / _some(rate))

    def variances(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        mean = self.mean(eta)
        return np.asarray(mean * (1 + self.parameters(eta)["count"] - mean))

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        rate, present = self.parameters(eta).values()
        return count_bounds(lambda y: 1 - present * (1 - pdtr(y, rate)) / _some(rate), response.y)

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        """A Poisson process's first event, given that there is one, and then the later ones."""
        rate, present = self.parameters(eta).values()
        rest = rate + np.log1p(-rng.random(rate.shape) * _some(rate))
        return np.asarray((1 + draw_counts(rest.clip(0), rng)) * (rng.random(rate.shape) < present))
