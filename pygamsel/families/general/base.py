"""What a method or a result may ask of a general family (Wood, Pya and Säfken 2016).

Such a family has K predictors, and constants such as degrees of freedom or cut points. Wherever
`eta` or a score is passed, its first axis holds all rows of one predictor after all rows of the
next. There is no separate scale: a `scale` argument is ignored.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.families.core.base import Family
from pygamsel.families.core.response import Response
from pygamsel.numerics.likelihood import FIRST_SHAPE, Likelihood

_DIFFERENCE = 1e-4  # of a predictor, over its width, for the observed information
_NULL_STEPS, _NULL_TOLERANCE = 50, 1e-10


class Prior(NamedTuple):
    """Independent laws: `centre + spread * T`, with T Student's t, or normal for infinite `df`."""

    centre: np.ndarray
    spread: np.ndarray
    df: np.ndarray

    @classmethod
    def of(cls, laws: Sequence[tuple[float, float, float]]) -> Prior:
        return cls(*np.array(laws, float).reshape(-1, 3).T.copy())


@dataclass(frozen=True)
class GeneralFamily(Family):
    """Base class. `bound` readies one for a response, and names in `estimated` what is to be found.

    `free` holds those constants on an unconstrained scale.
    """

    link: str = field(default="", kw_only=True)
    estimated: tuple[str, ...] = field(default=(), kw_only=True, repr=False)

    is_general = True
    has_working_model = False

    # The constants

    @property
    def estimates_shape(self) -> bool:
        return bool(self.estimated)

    @property
    def constants(self) -> dict[str, float]:
        """Those estimated and those given, by name and in their own units."""
        return {}

    def with_constants(self, values: Mapping[str, float]) -> Self:
        return replace(self, **values)  # type: ignore[arg-type]

    @property
    def free_places(self) -> np.ndarray:
        """Where `free` lies among the compiled likelihood's `Observations.parameters`."""
        return FIRST_SHAPE + np.arange(len(self.estimated))

    @property
    def free(self) -> np.ndarray:
        return np.array(self.shape, float)[self.free_places - FIRST_SHAPE]

    def with_free(self, free: np.ndarray) -> Self:
        return self

    def free_prior(self, response: Response) -> Prior:
        """Weakly informative, for `free`."""
        return Prior.of([])

    def intercept_prior(self, response: Response) -> Prior:
        """Weakly informative, for each predictor's intercept. An infinite spread means flat.

        The likelihood levels off as a share of zeros or an overdispersion vanishes, so a flat prior
        would leave the posterior improper.
        """
        return Prior.of([(0.0, np.inf, np.inf)] * len(self.predictors))

    # The likelihood

    @abstractmethod
    def rows(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's log-likelihood as `compiled` gives it, and the scores as predictors x rows."""

    @abstractmethod
    def information(self, response: Response, eta: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def compiled(self, response: Response) -> Likelihood: ...

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        return self.rows(response, eta)[0]

    def working(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        diagonal = np.einsum("kki->ki", self.information(response, eta))
        return self.rows(response, eta)[1].ravel(), diagonal.ravel()

    def widths(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Predictors x rows: a change over which a row's log-likelihood bends."""
        return np.ones_like(self.split(eta))

    def observed_information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """As `information`, but minus the second derivatives, which may be indefinite."""
        steps, columns = _DIFFERENCE * self.widths(response, eta), []
        for k, step in enumerate(steps):
            shift = (steps * (np.arange(len(steps)) == k)[:, None]).ravel()
            below, above = (self.rows(response, eta + x)[1] for x in (-shift, shift))
            columns.append((below - above) / (2 * step))
        second = np.array(columns)
        return np.asarray(second + second.transpose(1, 0, 2)) / 2

    def score_slopes(self, response: Response, eta: np.ndarray, step: float) -> list[np.ndarray]:
        """The scores' derivative in each of `free`, by central differences: predictors x rows."""
        slopes = []
        for shift in step * np.eye(len(self.free)):
            below, above = (
                self.with_free(self.free + x).rows(response, eta)[1] for x in (-shift, shift)
            )
            slopes.append((above - below) / (2 * step))
        return slopes

    @property
    def predictor_range(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def split(self, eta: np.ndarray) -> np.ndarray:
        """With a first axis of predictors."""
        count = len(self.predictors)
        return eta.reshape(count, len(eta) // count, *eta.shape[1:])

    # The model without terms

    @abstractmethod
    def rough_intercepts(self, response: Response) -> np.ndarray:
        """One for each predictor, from moments, with the offsets taken as zero."""

    def null_predictor(self, response: Response) -> np.ndarray:
        """By Fisher scoring, at the present constants. `intercept_prior` keeps it finite."""
        offsets, prior = self.split(response.offsets), self.intercept_prior(response)
        intercepts = self.rough_intercepts(response) - offsets.mean(axis=1)
        reach = self.effect_units(response)
        for _ in range(_NULL_STEPS):
            eta = (intercepts[:, None] + offsets).ravel()
            pull = (prior.centre - intercepts - offsets.mean(axis=1)) / prior.spread**2
            score = self.rows(response, eta)[1].sum(axis=1) + pull
            information = self.information(response, eta).sum(axis=2) + np.diag(prior.spread**-2)
            step = np.linalg.solve(information, score)
            if not step @ score > _NULL_TOLERANCE:
                break
            intercepts = intercepts + step / max(np.abs(step / reach).max(), 1)
        return eta

    def start(self, response: Response) -> np.ndarray:
        return self.null_predictor(response)

    def deviances(self, response: Response, eta: np.ndarray) -> np.ndarray:
        return -2 * self.rows(response, eta)[0]

    # The law of a response

    @abstractmethod
    def parameters(self, eta: np.ndarray) -> dict[str, np.ndarray]:
        """What each predictor stands for, in its own units."""

    @abstractmethod
    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray: ...

    def calibrated(self, response: Response, eta: np.ndarray) -> Self:
        """With what the residuals of a fit say of the law, beyond its parameters."""
        return self

    # What only an exponential family has

    def variance(self, mean: np.ndarray) -> np.ndarray:
        raise NotImplementedError("The variance depends on more than the mean: see variances().")

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        raise NotImplementedError("The law depends on more than the mean: see draw().")

    @staticmethod
    def log_kernel(y: Any, mean: Any, shape: Any) -> Any:
        raise NotImplementedError("The likelihood depends on more than the mean: see rows().")

    score = log_kernel


def check_between(name: str, value: object, low: float, high: float = np.inf) -> None:
    if value is not None and not (isinstance(value, Real) and low < float(value) < high):
        limits = f"above {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise GAMError(f"{name} must be a number {limits}, or None to estimate it, not {value!r}.")
