"""What the families for categories share. The response is the position of a row's class."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pygamsel.families.core.response import Response
from pygamsel.families.general.base import GeneralFamily


@dataclass(frozen=True)
class Categorical(GeneralFamily):
    """`mean` gives the chance of each class, on a new first axis."""

    classes: tuple[Any, ...] = field(default=(), kw_only=True, repr=False)

    outcome = "class"
    is_discrete = True

    def degenerate(self, response: Response) -> str | None:
        return "has the same class in every row" if np.ptp(response.y) == 0 else None

    def shares(self, response: Response) -> np.ndarray:
        counts = np.bincount(response.y.astype(np.intp), response.weights, len(self.classes))
        counts = np.maximum(counts, 1e-10 * counts.sum())  # resampled rows may lack a class
        return np.asarray(counts / counts.sum())

    def null_deviance(self, response: Response, eta: np.ndarray) -> float:
        null = self.bound(response, self.classes)
        return float(null.deviances(response, null.null_predictor(response)).sum())

    @property
    def mean_is_inverse_link(self) -> bool:
        return False

    def parameters(self, eta: np.ndarray) -> dict[Any, np.ndarray]:
        return dict(zip(self.classes, self.mean(eta), strict=True))

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        chances, own = self.mean(eta), (response.y.astype(np.intp), np.arange(len(response.y)))
        through = chances.cumsum(axis=0)[own]
        return through - chances[own], through

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        through = self.mean(eta).cumsum(axis=0)[:-1]
        return np.asarray((rng.random(through.shape[1:]) > through).sum(axis=0), float)

    def expected_response(
        self, response: Response, eta: np.ndarray, mean: np.ndarray
    ) -> np.ndarray:
        """The mean of the classes' positions."""
        return np.asarray(np.arange(len(mean)) @ mean)

    def variances(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        positions, chances = np.arange(len(self.classes)), self.mean(eta)
        return np.asarray(positions**2 @ chances - (positions @ chances) ** 2)

    @property
    def is_consistent(self) -> bool:
        return len(self.classes) > 1 and super().is_consistent
