"""What a method or a result may ask of a family."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pygamsel.errors import unknown
from pygamsel.families.links import Link, link_name
from pygamsel.families.response import Response


@dataclass(frozen=True)
class Family(ABC):
    """Base class of the families. Its methods are internal, and it is not for subclassing.

    Parameters
    ----------
    link : str or statsmodels link, optional
        By default the family's usual one.

    Examples
    --------
    >>> from pygamsel.families import Family, Poisson
    >>> isinstance(Poisson(), Family), Poisson().link
    (True, 'log')
    """

    link: str = ""

    name: ClassVar[str]
    links: ClassVar[tuple[str, ...]]  # the default comes first
    support: ClassVar[str] = "finite"  # completes "the response must be ..."
    has_scale: ClassVar[bool] = False

    def __post_init__(self) -> None:
        link = link_name(self.link or self.links[0])
        if link not in self.links:
            raise unknown(f"{self.name} link", link, self.links)
        object.__setattr__(self, "link", link)

    @property
    def link_function(self) -> Link:
        return Link(self.link)

    @property
    def is_least_squares(self) -> bool:
        """Whether a fit needs the rows only for their cross-products."""
        return False

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return self.link_function.inverse(eta)

    def outside_support(self, response: Response) -> np.ndarray:
        return np.zeros(len(response.y), bool)

    def degenerate(self, response: Response) -> str | None:
        """Why this response has no finite fit, if it has none."""
        return None

    def start(self, response: Response) -> np.ndarray:
        """A linear predictor close to the data, offset included, from which to iterate."""
        return self.link_function(response.y)

    def working(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's score and Fisher information for its predictor, at scale 1."""
        mean, slope = self.mean(eta), self.link_function.slope(eta)
        factor = response.weights * slope / self.variance(mean)
        return factor * (response.y - mean), factor * slope

    def deviances(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Each row's weighted deviance."""
        return response.weights * np.maximum(self.unit_deviance(response.y, self.mean(eta)), 0)

    def null_predictor(self, response: Response) -> np.ndarray:
        """The predictor, offset included, of the model with only an intercept."""
        eta = self.start(response)
        level = np.inf
        for _ in range(100):
            score, information = self.working(response, eta)
            target = information @ (eta - response.offset) + score.sum()
            level, previous = target / information.sum(), level
            eta = response.offset + level
            if abs(level - previous) <= 1e-12 * (1 + abs(level)):
                break
        return eta

    @abstractmethod
    def variance(self, mean: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        """Each row's log-likelihood, constants included."""

    @abstractmethod
    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw a response with this mean."""
