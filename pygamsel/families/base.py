"""What a method or a result may ask of a family."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pygamsel.errors import GAMError, unknown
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
    can_simulate: ClassVar[bool] = True
    couples_rows: ClassVar[bool] = False  # the loss is no sum over rows, and has no intercept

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

    @property
    def estimates_shape(self) -> bool:
        """Whether a method has to find a parameter of the variance, for `with_shape`."""
        return False

    def with_shape(self, value: float) -> Family:
        raise GAMError(f"The {self.name} family has no shape to set.")

    def fit_shape(self, response: Response, eta: np.ndarray, edf: float = 0) -> float:
        """The shape that suits the residuals of a fit: by default the most likely."""
        from scipy.optimize import minimize_scalar

        def misfit(log_shape: float) -> float:
            return -self.with_shape(np.exp(log_shape)).log_likelihoods(response, eta, 1.0).sum()

        return float(np.exp(minimize_scalar(misfit, bounds=(-7, 10), method="bounded").x))

    @property
    def loss_parameter(self) -> float:
        """The one number that the compiled likelihood needs besides the data, at scale 1."""
        return 1.0

    @property
    def loss_constants(self) -> tuple[float, ...]:
        """Any further numbers that it needs, which never change."""
        return ()

    @property
    def predictor_range(self) -> tuple[float, float]:
        """The open interval in which the linear predictor gives a possible mean."""
        return (-np.inf if self.link == "log" else 0.0), np.inf

    def valid(self, eta: np.ndarray) -> bool:
        """Whether every mean is in range."""
        low, high = self.predictor_range
        return bool(np.all((eta > low) & (eta < high)))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """Beyond `predictor_range`, the mean at its edge."""
        low, high = self.predictor_range
        return self.link_function.inverse(np.clip(eta, low + 1e-100, high - 1e-15))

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
        offset, low = response.offset, self.predictor_range[0]
        centre = float(self.link_function(np.average(response.y, weights=response.weights)))
        eta = centre + offset - offset.mean()
        if not self.valid(eta):
            eta = centre + offset - (offset.min() if low > -np.inf else offset.max())
        deviance = self.deviances(response, eta).sum()
        for _ in range(200):
            score, information = self.working(response, eta)
            step = score.sum() / information.sum()
            if not step * score.sum() > 1e-24 * deviance:
                break
            for _ in range(60):
                if self.valid(eta + step):
                    trial = self.deviances(response, eta + step).sum()
                    if trial <= deviance * (1 + 1e-13):
                        break
                step /= 2
            else:
                break
            eta, deviance = eta + step, trial
        return np.asarray(eta)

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
