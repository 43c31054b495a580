"""What families for counts share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincc

from pygamsel.families.core.base import Family
from pygamsel.families.core.response import Response


@dataclass(frozen=True)
class Counts(Family):
    links = ("log", "identity", "sqrt")
    outcome = "count"
    support = "a count: a whole number, not negative"
    is_discrete = True

    def outside_support(self, response: Response) -> np.ndarray:
        y = response.y
        return (y < 0) | is_no_count(response)

    def degenerate(self, response: Response) -> str | None:
        return "is zero in every row" if response.y.max() == 0 else None

    def start(self, response: Response) -> np.ndarray:
        return self.link_function(response.y + min(response.y.mean(), 1.0) / 2)


def is_no_count(response: Response) -> np.ndarray:
    """Neither a whole number, nor one over its weight as a file would round it."""
    y, counts = response.y, response.y * response.weights
    fractional = np.abs(y - np.round(y)) > 1e-8 * (1 + np.abs(y))
    return fractional & (np.abs(counts - np.round(counts)) > 1e-4 * response.weights)


def draw_counts(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Poisson draws. numpy refuses the largest means, where the noise no longer shows."""
    return np.where(mean < 1e18, rng.poisson(np.minimum(mean, 1e18)), mean)


def count_bounds(
    cdf: Callable[[np.ndarray], np.ndarray], counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`Family.tail_bounds` from a distribution function."""
    counts = np.round(counts)
    return np.where(counts > 0, cdf(np.maximum(counts - 1, 0)), 0), cdf(counts)


def exposures(response: Response) -> Any:
    """What turns the responses into counts: the weights if they are rates, and otherwise 1."""
    return response.weights if (response.y % 1).any() else 1.0


def negative_binomial_cdf(counts: np.ndarray, mean: np.ndarray, theta: Any) -> np.ndarray:
    return np.asarray(betaincc(counts + 1, theta, mean / (mean + theta)))
