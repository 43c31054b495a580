"""The start for a general family (Wood, Pya and Säfken 2016).

Its distribution depends on more than a mean, so it writes `rows` and `information`, and the rest of
the protocol follows from those. It has no separate scale: a `scale` argument is ignored.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.families.core.base import Family
from pygamsel.families.core.response import Response
from pygamsel.numerics.likelihood import CompiledLikelihood

_NULL_STEPS, _NULL_TOLERANCE = 50, 1e-10


@dataclass(frozen=True)
class GeneralFamily(Family):
    """`bound` readies one for a response, and names in `estimated` what is to be found."""

    link: str = field(default="", kw_only=True)
    estimated: tuple[str, ...] = field(default=(), kw_only=True, repr=False)

    loss = "general"
    has_working_model = False

    @abstractmethod
    def rows(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's log-likelihood as `compiled` gives it, and `scores`."""

    @abstractmethod
    def rough_intercepts(self, response: Response) -> np.ndarray:
        """One for each predictor, from moments, with the offsets taken as zero."""

    @abstractmethod
    def information(self, response: Response, eta: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def compiled(self, response: Response) -> CompiledLikelihood: ...

    @abstractmethod
    def parameters(self, eta: np.ndarray) -> dict[Any, np.ndarray]: ...

    @abstractmethod
    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray: ...

    @abstractmethod
    def variances(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of the responses. For proportions the weights are the trials."""

    @property
    def predictor_range(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def has_frequency_weights(self, y: np.ndarray) -> bool:
        return not self.has_trials

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        return self.rows(response, eta)[0]

    def deviances(self, response: Response, eta: np.ndarray) -> np.ndarray:
        return -2 * self.rows(response, eta)[0]

    def scores(self, response: Response, eta: np.ndarray) -> np.ndarray:
        return self.rows(response, eta)[1]

    def working(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        diagonal = np.einsum("kki->ki", self.information(response, eta))
        return self.scores(response, eta).ravel(), diagonal.ravel()

    def start(self, response: Response) -> np.ndarray:
        return self.null_predictor(response)

    def null_predictor(self, response: Response) -> np.ndarray:
        """By Fisher scoring, at the present constants. `intercept_prior` keeps it finite."""
        offsets, prior = self.split(response.offsets), self.intercept_prior(response)
        intercepts = self.rough_intercepts(response) - offsets.mean(axis=1)
        reach = self.effect_units(response)
        for _ in range(_NULL_STEPS):
            eta = (intercepts[:, None] + offsets).ravel()
            pull = (prior.centre - intercepts - offsets.mean(axis=1)) / prior.spread**2
            score = self.scores(response, eta).sum(axis=1) + pull
            information = self.information(response, eta).sum(axis=2) + np.diag(prior.spread**-2)
            step = np.linalg.solve(information, score)
            if not step @ score > _NULL_TOLERANCE:
                break
            intercepts = intercepts + step / max(np.abs(step / reach).max(), 1)
        return eta

    def residual_variances(
        self, response: Response, eta: np.ndarray, expected: np.ndarray
    ) -> np.ndarray:
        return self.variances(eta, response.n_trials)

    def residual_deviances(
        self, response: Response, eta: np.ndarray, expected: np.ndarray
    ) -> np.ndarray:
        return self.deviances(response, eta)


def check_between(name: str, value: object, low: float, high: float = np.inf) -> None:
    if value is not None and not (isinstance(value, Real) and low < float(value) < high):
        limits = f"above {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise GAMError(f"{name} must be a number {limits}, or None to estimate it, not {value!r}.")
