"""A conditional quantile, by a smoothed check loss."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from pygamsel.errors import GAMError
from pygamsel.families.core.base import Shape, summary_row
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.response import Response
from pygamsel.families.gaussian import Gaussian
from pygamsel.numerics.elementary import logistic, softplus
from pygamsel.numerics.jit import elementwise


@dataclass(frozen=True, init=False)
class Quantile(Gaussian):
    """The `q` quantile of the response.

    Parameters
    ----------
    q : float
        Between 0 and 1.
    sigma : float, optional
        The scale of the asymmetric Laplace working likelihood. By default `q (1 - q)` over the
        residuals' density at zero, at which its intervals and its evidence are calibrated.
    smoothing : float
        The width of the rounded corner of the loss, over `sigma`.

    Examples
    --------
    >>> Quantile(0.9)
    Quantile(link='identity', q=0.9, sigma=None, smoothing=0.1)
    """

    q: float = 0.5
    sigma: float | None = None
    smoothing: float = 0.1

    name = "quantile"
    links = ("identity",)
    canonical_link = None
    loss = "check"
    has_scale = can_simulate = is_normal = False
    shape_name = "sigma"
    further_parameters = ()
    has_working_model = False

    def __init__(self, q: float = 0.5, sigma: float | None = None, smoothing: float = 0.1) -> None:
        if not (isinstance(q, Real) and 0 < q < 1):
            raise GAMError(f"The quantile q must be between 0 and 1, as in 0.9, not {q!r}.")
        for name, value in {"sigma": 1 if sigma is None else sigma, "smoothing": smoothing}.items():
            if not (isinstance(value, Real) and 0 < float(value) < np.inf):
                raise GAMError(f"{name} must be a positive number, not {value!r}.")
        vars(self).update(q=float(q), sigma=sigma and float(sigma), smoothing=float(smoothing))
        super().__init__()

    def with_shape(self, value: float) -> Quantile:
        return Quantile(self.q, value, self.smoothing)

    def fit_shape(self, response: Response, eta: np.ndarray, edf: float = 0) -> float:
        """The density is from two quantiles of the residuals, at Hall and Sheather's bandwidth."""
        residual, q, z = response.y - eta, self.q, ndtri(self.q)
        # A fit passes through as many rows as it has degrees of freedom.
        kept = np.argsort(np.abs(residual))[int(min(edf, len(eta) / 2)) :]
        width = (0.917 * np.exp(-(z**2)) / (2 * z**2 + 1) / len(kept)) ** (1 / 3)
        width = min(width, 0.9 * q, 0.9 * (1 - q))
        low, high = (
            _quantile(residual[kept], response.weights[kept], q + d) for d in (-width, width)
        )
        slope = max((high - low) / (2 * width), 0.05 * np.std(residual), 1e-4 * np.std(response.y))
        return float(q * (1 - q) * slope)

    @property
    def shape(self) -> Shape:
        return self.q, self._sigma, self._width

    @property
    def _sigma(self) -> float:
        return self.sigma or 1.0

    @property
    def _width(self) -> float:
        return self.smoothing * self._sigma

    def has_frequency_weights(self, y: np.ndarray) -> bool:
        return True

    def null_predictor(self, response: Response) -> np.ndarray:
        return response.offset + _quantile(response.y - response.offset, response.weights, self.q)

    def proposal_weights(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Ties at the quantile make the corner sharper than the expected information says."""
        expected = super().proposal_weights(response, eta)
        return expected * max(self.observed_information(response, eta).sum() / expected.sum(), 1)

    def observed_information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Only rows near the quantile have any."""
        below = expit((eta - response.y) / self._width)
        bend = response.weights * below * (1 - below) / (self._sigma * self._width)
        return np.asarray(bend)[None, None]

    def variance(self, mean: np.ndarray) -> np.ndarray:
        """The inverse of a row's expected information."""
        return np.full_like(mean, self._sigma**2 / (self.q * (1 - self.q)))

    @staticmethod
    @elementwise
    def log_kernel(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        q, sigma, width = shape
        excess = (mean.value - y) * (1 / width)
        return width / sigma * (q * excess - softplus(excess))

    @staticmethod
    @elementwise
    def score(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        q, sigma, width = shape
        return (q - logistic((mean.value - y) * (1 / width))) * (1 / sigma)

    def saturated(self, y: np.ndarray) -> Any:
        """The rounded corner has its lowest point a little off y."""
        q = self.q
        return self.smoothing * (q * np.log(q) + (1 - q) * np.log1p(-q))

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        level = np.log(self.q * (1 - self.q) / self._sigma)
        return np.asarray(response.weights * level - self.deviances(response, eta) / 2)

    def summary_rows(self, shape_was_estimated: bool) -> dict[str, str]:
        return {"Quantile": f"{self.q:g}"} | summary_row("Sigma", self.sigma)

    def describe_mean(self, response_name: str) -> str:
        return f"{self.q:g} quantile of {response_name}"


def _quantile(values: np.ndarray, weights: np.ndarray, q: float) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(q * weights.sum(), below, values[order]))
