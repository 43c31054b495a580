"""What a method or a result may ask of a family.

A row with weight w has the log-likelihood

    w * log_kernel(y, mean, shape) / scale + (terms without the mean).

A family writes `log_kernel` and its derivative `score` once. Python applies them to arrays, for
deviances and IRLS, and `compiled` hands them to the kernels. See docs/adding_a_family.md.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.families.core.compiled import row_functions
from pygamsel.families.core.links import Link, link_name
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.response import Response, robust_spread
from pygamsel.numerics.likelihood import PARAMETERS, Likelihood, Observations

Shape = tuple[float, ...]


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
    like: ClassVar[str | None] = None  # any method that takes the family of this name takes it
    is_general: ClassVar[bool] = False  # see `general.base`
    is_discrete: ClassVar[bool] = False
    has_trials: ClassVar[bool] = False  # it takes cbind(successes, failures)
    further_parameters: ClassVar[tuple[str, ...]] = ()  # those that may have a formula too
    support: ClassVar[str] = "finite"  # completes "the response must be ..."
    has_scale: ClassVar[bool] = False
    can_simulate: ClassVar[bool] = True
    couples_rows: ClassVar[bool] = False  # the loss is no sum over rows, and has no intercept
    # Links under which the observed information differs from Fisher's, and is never negative
    log_concave_links: ClassVar[tuple[str, ...]] = ()
    has_working_model: ClassVar[bool] = True  # IRLS from `start` leads towards the mode

    def __post_init__(self) -> None:
        link = link_name(self.link or self.links[0])
        if link not in self.links:
            raise unknown(f"{self.name} link", link, self.links)
        object.__setattr__(self, "link", link)

    @property
    def predictors(self) -> tuple[str, ...]:
        """The parameters that have one."""
        return ("mean",)

    def bound(self, response: Response, levels: Sequence[Any] = ()) -> Self:
        """With what it learns from the response before a fit: its classes, or a start."""
        return self

    @property
    def link_function(self) -> Link:
        return Link(self.link)

    @property
    def link_has_units(self) -> bool:
        """Whether a change of the response's units rescales the first predictor."""
        return self.link in ("identity", "inverse", "sqrt")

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
    def shape(self) -> Shape:
        """The numbers, at most three, that `log_kernel` needs besides the data."""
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
        score = self.score(response.y, Means(mean, slope), self.shape)
        return response.weights * score, response.weights * slope / self.variance(mean) * slope

    def information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Predictors x predictors x rows, at scale 1. Each row's is positive semidefinite."""
        return self.working(response, eta)[1][None, None]

    def effect_units(self, response: Response) -> np.ndarray:
        """For each predictor, the size of an effect that is large."""
        units = np.ones(len(self.predictors))
        if self.link == "identity":
            units[0] = robust_spread(response.y - response.offset)
        return units

    def proposal_weights(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Each row's curvature, at scale 1, for a sampler's proposals around this predictor."""
        return self.working(response, eta)[1]

    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return 2 * (self.saturated(y) - self.log_kernel(y, Means(mean), self.shape))

    def saturated(self, y: np.ndarray) -> Any:
        """The most that `log_kernel` can be."""
        return self.log_kernel(y, Means(y), self.shape)

    def compiled(self, response: Response) -> Likelihood:
        """For the kernels, at scale 1."""
        parameters = np.ones(PARAMETERS)
        parameters[1 : 1 + len(self.shape)] = self.shape
        data = self.observations(response, parameters)
        key = type(self), self.link, *self.predictor_range, len(data.distinct) > 0
        return Likelihood.compile(row_functions, key, data)

    def observations(self, response: Response, parameters: np.ndarray) -> Observations:
        data = Observations(
            np.array(response.y, float), np.array(response.weights, float), parameters
        )
        if (terms := self.normaliser_terms(response)) is not None:
            distinct, inverse = np.unique(terms[0], return_inverse=True)
            counts = np.bincount(inverse, np.broadcast_to(terms[1], len(inverse)))
            data = data._replace(distinct=distinct.astype(float), counts=counts)
        return data

    def normaliser_terms(self, response: Response) -> tuple[np.ndarray, Any] | None:
        """For a sampler to draw the scale or shape: each row's value for `log_normaliser`, and
        how much the row counts."""
        return None

    def typical_dispersion(self, response: Response, null: np.ndarray) -> float:
        """The median of a sampler's prior for the scale, or else for the first of `shape`."""
        return float(response.weights.mean()) if self.has_scale else 1.0

    def deviances(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Each row's weighted deviance."""
        return response.weights * np.maximum(self.unit_deviance(response.y, self.mean(eta)), 0)

    def null_deviance(self, response: Response, eta: np.ndarray) -> float:
        """Of the model without terms, in the units of the deviance of the fit `eta`."""
        return float(self.deviances(response, self.null_predictor(response)).sum())

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The chance of a response below each row's, and of one not above it."""
        raise GAMError(f"The {self.name} family has no distribution function.")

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

    @staticmethod
    @abstractmethod
    def log_kernel(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        """The part of the log density that involves the mean, at weight and scale 1."""

    @staticmethod
    @abstractmethod
    def score(y: Any, mean: Mean | Means, shape: Shape) -> Any:
        """The derivative of `log_kernel` in the linear predictor."""

    @staticmethod
    def log_normaliser(value: Any, scale: float, shape: Shape) -> Any:
        """The part that involves the scale or the shape, but not the mean."""
        raise NotImplementedError

    @abstractmethod
    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        """Each row's log-likelihood, constants included."""

    @abstractmethod
    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw a response with this mean."""
