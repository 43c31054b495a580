"""A response that is a location plus a scale times an error: Student's t, or normal."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from pygamsel.families.core.base import Shape
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.prior import Marginal, weak_prior
from pygamsel.families.core.response import Response, robust_spread
from pygamsel.families.general.base import check_between
from pygamsel.families.general.paired import PairedFamily
from pygamsel.families.general.skew import SkewedErrors
from pygamsel.numerics.elementary import exp, log, where
from pygamsel.numerics.gamma_functions import HALF_LOG_TWO_PI, log_rising
from pygamsel.numerics.jit import elementwise

_DF_PRIOR = (float(np.log(10)), 1.5, np.inf)  # of log(df - min_df): 95% between 0.5 and 190
_LEAST_RESOLUTION = 1e-7  # of the response's spread
_RESOLUTION = 0.1  # of the least gap between two responses
_MAX_LOG_SCALE = 150.0


@elementwise
def _held(log_scale: Any) -> Any:
    """So that squares of residuals over the scale stay finite."""
    return where(log_scale < -_MAX_LOG_SCALE, -_MAX_LOG_SCALE, log_scale)


@dataclass(frozen=True)
class LocationScale(PairedFamily):
    """A row's scale is that of weight 1, over the root of its weight.

    A likelihood that can pass through tied responses is unbounded as their scale shrinks. So each
    squared residual has the square of `resolution` added, a tenth of the response's rounding.
    """

    resolution: float = field(default=0.0, kw_only=True, repr=False)

    links = ("identity",)

    def bound(self, response: Response, levels: Sequence[Any] = ()) -> Self:
        gap = np.diff(np.unique(response.y)).min(initial=(spread := robust_spread(response.y)))
        resolution = max(_RESOLUTION * min(gap, spread), _LEAST_RESOLUTION * spread)
        return replace(super().bound(response), resolution=float(resolution))

    def degenerate(self, response: Response) -> str | None:
        return "is constant" if np.ptp(response.y - response.offset) == 0 else None

    def has_frequency_weights(self, y: np.ndarray) -> bool:
        return False

    def priors(self, response: Response) -> list[Marginal]:
        spread = robust_spread(response.y - response.offset) * np.sqrt(response.weights.mean())
        return [weak_prior(np.log(spread)), _DF_PRIOR]

    def rough_intercepts(self, response: Response) -> np.ndarray:
        intercepts = super().rough_intercepts(response)
        intercepts[0] = np.median(response.y - response.offset) + response.offset.mean()
        return intercepts

    def data_term(self, response: Response) -> Any:
        return np.log(response.weights) / 2 - HALF_LOG_TWO_PI

    def scales(self, eta: np.ndarray, weights: Any = 1.0) -> np.ndarray:
        return np.asarray(self.parameters(eta)["scale"] / np.sqrt(weights))

    def widths(self, response: Response, eta: np.ndarray) -> np.ndarray:
        widths = super().widths(response, eta)
        widths[0] = self.scales(eta, response.weights)
        return widths

    def variances(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The square of the scale, also for t errors, whose own variance may be infinite."""
        return self.scales(eta, weights) ** 2

    @abstractmethod
    def error_quantile(self, level: float) -> Any:
        """Of the standardised errors."""

    def quantiles(
        self, eta: np.ndarray, weights: np.ndarray, scale: float, level: float
    ) -> np.ndarray:
        spread = self.scales(eta, weights)
        return np.asarray(self.split(eta)[0] + spread * self.error_quantile(level))

    def errors(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Standardised."""
        return np.asarray((response.y - self.split(eta)[0]) / self.scales(eta, response.weights))


@dataclass(frozen=True)
class StudentT(LocationScale):
    """Heavy-tailed errors, so that outliers count for less. `scale` may have a formula.

    The formula models the errors' centre. If the residuals are skewed, `predict` adds the distance
    from there to the mean, and quantiles and intervals follow the residuals' own distribution.

    Parameters
    ----------
    df : float, optional
        The degrees of freedom. By default they are estimated, and `fit.family.df` holds them.
    scale : float, optional
        The errors' scale, in the response's units. By default it is estimated.
    min_df : float, default 1
        An estimate of `df` stays above this.
    link : {"identity"}

    Examples
    --------
    >>> StudentT(4)
    StudentT(link='identity', df=4, scale=None, min_df=1.0)
    """

    df: float | None = None
    scale: float | None = None
    min_df: float = 1.0
    skew: SkewedErrors | None = field(default=None, kw_only=True, repr=False)

    name = "t"
    first = "location"
    constant_names = ("scale", "df")
    constant_titles: ClassVar[dict[str, str]] = {"scale": "Scale of t", "df": "Df of t"}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between("df", self.df, 0)
        check_between("scale", self.scale, 0)
        check_between("min_df", self.min_df, 0)

    @property
    def shape(self) -> Shape:
        least = self.min_df if "df" in self.estimated else 0.0
        excess = max(self._df - least, 1e-300)
        return float(np.log(self.scale or 1.0)), float(np.log(excess)), least, self.resolution**2

    @property
    def _df(self) -> float:
        return self.df or self.min_df + 10.0

    def from_free(self, name: str, value: float) -> float:
        return float(np.exp(value)) + (self.min_df if name == "df" else 0)

    @staticmethod
    @elementwise
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        df, residual, log_scale = shape[2] + exp(shape[1]), y - mean.value, _held(second)
        precision = weight * exp(-2 * log_scale) * (1 / df)
        square = (residual * residual + shape[3]) * precision
        say = (df + 1) / (1 + square)
        value = -log_scale - 0.5 * (df + 1) * log(1 + square)
        return value, say * precision * residual, say * square - 1

    @staticmethod
    @elementwise
    def log_normaliser(value: Any, scale: float, shape: Shape) -> Any:
        half = (shape[2] + exp(shape[1])) / 2
        return log_rising(half, 0.5) - 0.5 * log(half)

    def normaliser_terms(self, response: Response) -> tuple[np.ndarray, Any]:
        return np.zeros(len(response.y)), 1.0

    def expected_curvature(
        self, response: Response, mean: Means, second: Any
    ) -> tuple[Any, Any, Any]:
        df, precision = self._df, response.weights * exp(-2 * _held(second))
        return precision * (df + 1) / (df + 3), 0.0, 2 * df / (df + 3)

    def bound(self, response: Response, levels: Sequence[Any] = ()) -> Self:
        return replace(super().bound(response), skew=None)

    def calibrated(self, response: Response, eta: np.ndarray) -> Self:
        residuals = response.y - self.split(eta)[0]
        skew = SkewedErrors.of(residuals, self.scales(eta), response.weights, self._df)
        return replace(self, skew=skew)

    @property
    def calibration(self) -> tuple[np.ndarray, np.ndarray]:
        if self.skew is None:
            return super().calibration
        return np.array([self.skew.mean]), np.array([self.skew.mean_error])

    def with_calibration(self, values: np.ndarray) -> Self:
        return replace(self, skew=replace(self.skew, mean=float(values[0]))) if self.skew else self

    @property
    def mean_is_inverse_link(self) -> bool:
        return self.skew is None

    def mean(self, eta: np.ndarray) -> np.ndarray:
        location = self.split(eta)[0]
        return location + self.skew.shift(self.scales(eta)) if self.skew else location

    def error_quantile(self, level: float) -> Any:
        symmetric = stdtrit(self._df, level)
        return self.skew.from_symmetric(symmetric) if self.skew else symmetric

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        errors = self.errors(response, eta)
        below = stdtr(self._df, self.skew.to_symmetric(errors) if self.skew else errors)
        return below, below

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        location = self.split(eta)[0]
        errors = rng.standard_t(self._df, location.shape)
        errors = self.skew.from_symmetric(errors) if self.skew else errors
        return np.asarray(location + self.scales(eta, weights) * errors)

    def summary_notes(self) -> list[str]:
        if self.skew is None:
            return []
        side = "right" if self.skew.mean > 0 else "left"
        return [
            f"The errors are skewed to the {side}. The terms describe their centre, and predict()"
            f" adds {self.skew.mean:.2f} times the scale to give the mean. So a term in the scale"
            " moves the mean too."
        ]

    @property
    def is_consistent(self) -> bool:
        has_knots = self.skew is None or 2 < len(self.skew.symmetric) == len(self.skew.observed)
        return has_knots and super().is_consistent


@dataclass(frozen=True)
class GaussianScale(LocationScale):
    """What `Gaussian` becomes with a formula for `scale`: a standard deviation of `floor + exp`."""

    floor: float = 0.0
    is_modelled: bool = field(default=True, kw_only=True, repr=False)

    name = "gaussian"
    is_normal = True

    @property
    def shape(self) -> Shape:
        return 0.0, self.floor, self.resolution**2

    @staticmethod
    @elementwise
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        excess, residual = exp(_held(second)), y - mean.value
        inverse = 1 / (shape[1] + excess)
        precision = weight * inverse * inverse
        square = (residual * residual + shape[2]) * precision
        return log(inverse) - 0.5 * square, precision * residual, (square - 1) * excess * inverse

    def expected_curvature(
        self, response: Response, mean: Means, second: Any
    ) -> tuple[Any, Any, Any]:
        excess = exp(_held(second))
        inverse = 1 / (self.floor + excess)
        return response.weights * inverse**2, 0.0, 2 * (excess * inverse) ** 2

    def parameters(self, eta: np.ndarray) -> dict[str, np.ndarray]:
        values = super().parameters(eta)
        return values | {"scale": self.floor + values["scale"]}

    def error_quantile(self, level: float) -> Any:
        return ndtri(level)

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        below = ndtr(self.errors(response, eta))
        return below, below

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        return rng.normal(self.split(eta)[0], self.scales(eta, weights))
