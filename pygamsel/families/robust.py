"""Losses that are not likelihoods."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.families.exponential import Gaussian
from pygamsel.families.response import Response


def robust_spread(residuals: np.ndarray) -> float:
    """The median absolute deviation, as a normal standard deviation; never zero."""
    gaps = np.abs(residuals - np.median(residuals))
    return float(1.4826 * np.median(gaps) or gaps.mean() or np.finfo(float).tiny)


@dataclass(frozen=True, init=False)
class Huber(Gaussian):
    """Squared error up to `delta` and absolute error beyond, so that outliers count for less.

    Parameters
    ----------
    delta : float, optional
        By default 1.345 times the residuals' robust standard deviation.

    Examples
    --------
    >>> Huber(2)
    Huber(link='identity', delta=2.0)
    """

    delta: float | None = None

    name = "huber"
    links = ("identity",)
    can_simulate = False

    def __init__(self, delta: float | None = None) -> None:
        if delta is not None and not (isinstance(delta, Real) and 0 < delta < np.inf):
            raise GAMError(f"delta must be a positive number or None, not {delta!r}.")
        object.__setattr__(self, "delta", None if delta is None else float(delta))
        super().__init__()

    @property
    def is_least_squares(self) -> bool:
        return False

    @property
    def estimates_shape(self) -> bool:
        return self.delta is None

    def with_shape(self, value: float) -> Huber:
        return Huber(value)

    @property
    def loss_parameter(self) -> float:
        return self.delta or np.inf

    def fit_shape(self, response: Response, eta: np.ndarray, edf: float = 0) -> float:
        return 1.345 * max(robust_spread(response.y - eta), 1e-3 * robust_spread(response.y))

    def working(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual = response.y - eta
        weights = response.weights / np.maximum(np.abs(residual) / (self.delta or np.inf), 1)
        return weights * residual, weights

    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        size = np.abs(y - mean)
        held = np.minimum(size, self.delta or np.inf)
        return held * (2 * size - held)

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        return np.full(len(eta), np.nan)
