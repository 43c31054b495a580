"""A robust loss that is no likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.families.core.base import Shape, summary_row
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.response import Response, robust_spread
from pygamsel.families.gaussian import Gaussian
from pygamsel.numerics.elementary import where
from pygamsel.numerics.jit import elementwise


@elementwise
def _within(x: Any, limit: float) -> Any:
    return where(x > limit, limit, where(x < -limit, -limit, x))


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
    canonical_link = None
    loss = "robust"
    can_simulate = is_normal = False
    shape_name = "delta"
    further_parameters = ()

    def __init__(self, delta: float | None = None) -> None:
        if delta is not None and not (isinstance(delta, Real) and 0 < delta < np.inf):
            raise GAMError(f"delta must be a positive number or None, not {delta!r}.")
        object.__setattr__(self, "delta", None if delta is None else float(delta))
        super().__init__()

    def with_shape(self, value: float) -> Huber:
        return Huber(value)

    @property
    def shape(self) -> Shape:
        return (self.delta or np.inf,)

    def fit_shape(self, response: Response, eta: np.ndarray, edf: float = 0) -> float:
        return 1.345 * max(robust_spread(response.y - eta), 1e-3 * robust_spread(response.y))

    def working(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the weights of Huber's IRLS in place of the information."""
        score, weights = super().working(response, eta)
        return score, weights / np.maximum(np.abs(response.y - eta) / self.shape[0], 1)

    @staticmethod
    @elementwise
    def log_kernel(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        residual = y - mean.value
        held = _within(residual, shape[0])
        return held * (held / 2 - residual)

    @staticmethod
    @elementwise
    def score(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        return _within(y - mean.value, shape[0])

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        return np.full(len(eta), np.nan)

    def summary_rows(self, shape_was_estimated: bool) -> dict[str, str]:
        return summary_row("Delta", self.delta)
