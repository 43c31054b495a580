"""The protocol: all that a method or a result may ask of a family.

A family has K predictors and any number of constants. Wherever `eta` is passed, its first axis
holds all rows of one predictor after all rows of the next.

Every member has a default, which is that of a family with one predictor and the log-likelihood

    w * log_kernel(y, mean, shape) / scale + (terms without the mean)

for a row of weight w. Any other family starts from `general.base`. See docs/adding_a_family.md.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.families.core.compiled import row_functions
from pygamsel.families.core.links import Link, link_name
from pygamsel.families.core.mean import Means
from pygamsel.families.core.prior import FLAT, StudentPrior
from pygamsel.families.core.quantiles import by_bisection
from pygamsel.families.core.response import Response, robust_spread
from pygamsel.families.core.risk import RiskCentring
from pygamsel.numerics.likelihood import FIRST_SHAPE, PARAMETERS, CompiledLikelihood, Observations

Shape = tuple[float, ...]
Outcome = Literal[
    "real",
    "amount",  # not negative
    "count",
    "event",  # 0 or 1, or a share of independent trials
    "proportion",
    "class",
    "time",
]
LossKind = Literal[
    "exponential",  # a likelihood of the mean, with a scale or a shape that a sampler can draw
    "quasi",  # fitted from the mean and the variance function alone
    "robust",  # Huber's
    "check",  # a quantile's
    "partial",  # Cox's
    "general",  # any other likelihood, with any number of predictors and constants
]

_DIFFERENCE = 1e-4  # of a predictor, over its width, for the observed information
_FORMULAS = ("log_kernel", "score", "variance")


@dataclass(frozen=True)
class Family(ABC):
    """Base class of the families. To write one, see "Adding a family" in the documentation.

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

    # What it is for, and what it can do

    name: ClassVar[str]
    outcome: ClassVar[Outcome] = "real"
    support: ClassVar[str] = "finite"  # completes "the response must be ..."
    is_discrete: ClassVar[bool] = False
    is_ordered: ClassVar[bool] = True  # of two responses, one is the larger
    is_normal: ClassVar[bool] = False  # the errors are
    has_trials: ClassVar[bool] = False  # it takes cbind(successes, failures)
    has_scale: ClassVar[bool] = False  # one that is apart from its predictors and constants
    can_simulate: ClassVar[bool] = True  # it has a distribution: `draw` and `quantiles`

    loss: ClassVar[LossKind] = "exponential"  # which decides the methods that take it
    like: ClassVar[str | None] = None  # or else: those that take the family of this name
    couples_rows: ClassVar[bool] = False  # the loss is no sum over rows, and has no intercept
    has_working_model: ClassVar[bool] = True  # IRLS from `start` leads towards the mode

    links: ClassVar[tuple[str, ...]]  # the default comes first
    canonical_link: ClassVar[str | None] = None  # under it the observed information is Fisher's
    # Links under which the observed information differs from Fisher's, and is never negative
    log_concave_links: ClassVar[tuple[str, ...]] = ()

    further_parameters: ClassVar[tuple[str, ...]] = ()  # those that may have a formula too
    shares_formula: ClassVar[bool] = False  # the first formula serves all predictors alike
    shape_name: ClassVar[str | None] = None  # the field that `with_shape` sets; None until found

    # The formulas from which the defaults follow. Only the defaults may call them: a family whose
    # distribution depends on more than the mean has none.

    # (y, mean, shape): the part of the log density that involves the mean, at weight and scale 1
    log_kernel: ClassVar[Callable[..., Any]]
    score: ClassVar[Callable[..., Any]]  # (y, mean, shape): its derivative in the predictor
    # (value, scale, shape): the part that involves the scale or the shape, but not the mean
    log_normaliser: ClassVar[Callable[..., Any]]
    variance: ClassVar[Callable[..., np.ndarray]]  # (mean): at weight and scale 1
    simulate: ClassVar[Callable[..., np.ndarray]]  # (mean, weights, scale, rng), if `can_simulate`

    def __post_init__(self) -> None:
        needed = () if self.is_general else _FORMULAS + ("simulate",) * self.can_simulate
        if missing := [name for name in needed if not hasattr(self, name)]:
            raise TypeError(f"The family {type(self).__name__} lacks {', '.join(missing)}.")
        link = link_name(self.link or self.links[0])
        if link not in self.links:
            raise unknown(f"{self.name} link", link, self.links)
        object.__setattr__(self, "link", link)

    @property
    def is_general(self) -> bool:
        """Whether the distribution depends on more than the mean, a scale and a shape."""
        return self.loss == "general"

    @property
    def is_least_squares(self) -> bool:
        """Whether a fit needs the rows only for their cross-products."""
        return self.is_normal and self.loss == "exponential" and self.link == "identity"

    @property
    def gives_probabilities(self) -> bool:
        """Whether the mean is the chance of an event or of each class."""
        return self.outcome in ("event", "class")

    # The response

    @property
    def classes(self) -> tuple[Any, ...]:
        """If there are any, a response is a position among them, and `mean` their chances."""
        return ()

    def outside_support(self, response: Response) -> np.ndarray:
        return np.zeros(len(response.y), bool)

    def degenerate(self, response: Response) -> str | None:
        """Why this response has no finite fit, if it has none."""
        return None

    def bound(self, response: Response, levels: Sequence[Any] = ()) -> Self:
        """With what it learns from the response before a fit: its classes, or a start."""
        return self

    def has_frequency_weights(self, y: np.ndarray) -> bool:
        """Whether a weight of 2 is the row twice over.

        It is not where a scale absorbs it, nor for a proportion or a rate, whose weight is its
        number of trials or its exposure.
        """
        return not self.has_scale and not (y % 1).any()

    # The predictors

    @property
    def predictors(self) -> tuple[str, ...]:
        """The parameters that have one."""
        return ("mean",)

    def split(self, eta: np.ndarray) -> np.ndarray:
        """With a first axis of predictors."""
        count = len(self.predictors)
        return eta.reshape(count, len(eta) // count, *eta.shape[1:])

    @property
    def link_function(self) -> Link:
        return Link(self.link)

    @property
    def link_has_units(self) -> bool:
        """Whether a change of the response's units rescales the first predictor."""
        return self.link in ("identity", "inverse", "sqrt")

    @property
    def predictor_range(self) -> tuple[float, float]:
        """The open interval in which the linear predictor gives a possible mean."""
        return (-np.inf if self.link == "log" else 0.0), np.inf

    def valid(self, eta: np.ndarray) -> bool:
        """Whether every mean is in range."""
        low, high = self.predictor_range
        return bool(np.all((eta > low) & (eta < high)))

    def widths(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Predictors x rows: a change over which a row's log-likelihood bends."""
        widths = np.ones_like(self.split(eta))
        if self.link_has_units or self.predictor_range[1] == 0:
            sizes = np.abs(self.split(eta)[0])
            widths[0] = sizes + (1e-12 * sizes.max() or 1.0)
        return widths

    def effect_units(self, response: Response) -> np.ndarray:
        """For each predictor, the size of an effect that is large."""
        units = np.ones(len(self.predictors))
        if self.link == "identity":
            units[0] = robust_spread(response.y - response.offset)
        return units

    def intercept_prior(self, response: Response) -> StudentPrior:
        """For each predictor's intercept: flat, unless that would leave the posterior improper."""
        return StudentPrior.of([FLAT] * len(self.predictors))

    # The shape: one parameter of the variance, which a method tunes between its fits

    @property
    def shape(self) -> Shape:
        """What the formulas need besides the data: three numbers at most, or four for a `row`."""
        return ()

    @property
    def given_shape(self) -> float | None:
        """What `with_shape` has set, if anything."""
        return getattr(self, self.shape_name or "theta", None)

    @property
    def estimates_shape(self) -> bool:
        """Whether a method has anything to find: the shape, or the `estimated` constants."""
        return bool(self.estimated) or (self.shape_name is not None and self.given_shape is None)

    @property
    def needs_shape(self) -> bool:
        """Whether that is the shape."""
        return self.estimates_shape and not self.estimated

    def with_shape(self, value: float) -> Family:
        raise GAMError(f"The {self.name} family has no shape to set.")

    def fit_shape(self, response: Response, eta: np.ndarray, edf: float = 0) -> float:
        """The shape that suits the residuals of a fit: by default the most likely."""
        from scipy.optimize import minimize_scalar

        def misfit(log_shape: float) -> float:
            return -self.with_shape(np.exp(log_shape)).log_likelihoods(response, eta, 1.0).sum()

        return float(np.exp(minimize_scalar(misfit, bounds=(-7, 10), method="bounded").x))

    def typical_dispersion(self, response: Response, null: np.ndarray) -> float:
        """The median of a sampler's prior for the scale, or else for the first of `shape`."""
        return float(response.weights.mean()) if self.has_scale else 1.0

    # The constants, such as degrees of freedom or cut points, which are fitted with the predictors

    @property
    def estimated(self) -> tuple[str, ...]:
        """The names of those that are not given. `bound` sets them."""
        return ()

    @property
    def constants(self) -> dict[str, float]:
        """Those estimated and those given, by name and in their own units."""
        return {}

    @property
    def free_places(self) -> np.ndarray:
        """Where `free` lies among the compiled likelihood's `Observations.parameters`."""
        return FIRST_SHAPE + np.arange(len(self.estimated))

    @property
    def free(self) -> np.ndarray:
        """The estimated ones, on an unconstrained scale."""
        return np.array(self.shape, float)[self.free_places - FIRST_SHAPE]

    def with_free(self, free: np.ndarray) -> Self:
        return self

    def free_prior(self, response: Response) -> StudentPrior:
        """Weakly informative, for `free`."""
        return StudentPrior.of([])

    # The likelihood, at scale 1 unless one is passed

    @abstractmethod
    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        """Each row's log-likelihood, constants included. NaN if the loss is no likelihood."""

    def deviances(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Each row's weighted deviance."""
        return response.weights * np.maximum(self.unit_deviance(response.y, self.mean(eta)), 0)

    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return 2 * (self.saturated(y) - self.log_kernel(y, Means(mean), self.shape))

    def saturated(self, y: np.ndarray) -> Any:
        """The most that `log_kernel` can be."""
        return self.log_kernel(y, Means(y), self.shape)

    def working(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Laid out as `eta`: each row's score, and Fisher's information, for each predictor."""
        mean, slope = self.mean(eta), self.link_function.slope(eta)
        score = self.score(response.y, Means(mean, slope), self.shape)
        return response.weights * score, response.weights * slope / self.variance(mean) * slope

    def scores(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Predictors x rows: the derivative of the log-likelihood in each row's predictors."""
        return self.working(response, eta)[0][None]

    def score_slopes(self, response: Response, eta: np.ndarray, step: float) -> list[np.ndarray]:
        """The derivative of `scores` in each of `free`, by central differences."""
        slopes = []
        for shift in step * np.eye(len(self.free)):
            below, above = (
                self.with_free(self.free + x).scores(response, eta) for x in (-shift, shift)
            )
            slopes.append((above - below) / (2 * step))
        return slopes

    def information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Fisher's, as predictors x predictors x rows. Each row's is positive semidefinite."""
        return self.working(response, eta)[1][None, None]

    def observed_information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """As `information`, but minus the second derivatives, which may be indefinite."""
        if self.link == self.canonical_link:
            return self.information(response, eta)
        steps, columns = _DIFFERENCE * self.widths(response, eta), []
        for k, step in enumerate(steps):
            shift = (steps * (np.arange(len(steps)) == k)[:, None]).ravel()
            below, above = (self.scores(response, eta + x) for x in (-shift, shift))
            columns.append((below - above) / (2 * step))
        second = np.array(columns)
        return np.asarray(second + second.transpose(1, 0, 2)) / 2

    def proposal_weights(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """As `information`: the curvature for a sampler's proposals around this predictor."""
        return self.information(response, eta)

    def risk_centring(self, response: Response, eta: np.ndarray) -> RiskCentring | None:
        """What the information between rows takes off `information`, if the loss couples them."""
        return None

    def compiled(self, response: Response) -> CompiledLikelihood:
        """For the kernels."""
        data = self.observations(response)
        key = type(self), self.link, *self.predictor_range, len(data.distinct) > 0
        return CompiledLikelihood.compile(row_functions, key, data)

    @property
    def compiled_parameters(self) -> np.ndarray:
        """`Observations.parameters`: a scale of 1, and then `shape`."""
        parameters = np.ones(PARAMETERS)
        parameters[FIRST_SHAPE : FIRST_SHAPE + len(self.shape)] = self.shape
        return parameters

    def observations(self, response: Response) -> Observations:
        y, weights = np.array(response.y, float), np.array(response.weights, float)
        data = Observations(y, weights, self.compiled_parameters)
        if (terms := self.normaliser_terms(response)) is not None:
            distinct, inverse = np.unique(terms[0], return_inverse=True)
            counts = np.bincount(inverse, np.broadcast_to(terms[1], len(inverse)))
            data = data._replace(distinct=distinct.astype(float), counts=counts)
        return data

    def normaliser_terms(self, response: Response) -> tuple[np.ndarray, Any] | None:
        """For a sampler to draw the scale or shape: each row's value for `log_normaliser`, and
        how much the row counts."""
        return None

    # The model without terms

    def start(self, response: Response) -> np.ndarray:
        """A linear predictor close to the data, offset included, from which to iterate."""
        return self.link_function(response.y)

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

    def null_deviance(self, response: Response, eta: np.ndarray) -> float:
        """Of the model without terms, in the units of the deviance of the fit `eta`."""
        return float(self.deviances(response, self.null_predictor(response)).sum())

    # The distribution of a response

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """Beyond `predictor_range`, the mean at its edge."""
        low, high = self.predictor_range
        return self.link_function.inverse(np.clip(eta, low + 1e-100, high - 1e-15))

    @property
    def mean_is_inverse_link(self) -> bool:
        """Whether the mean is that of the first predictor, and depends on nothing else."""
        return True

    def parameters(self, eta: np.ndarray) -> dict[Any, np.ndarray]:
        """What the predictors stand for, in their own units."""
        return {"mean": self.mean(eta)}

    @property
    def parameter_links(self) -> dict[str, str]:
        """The link of each parameter that has a predictor, or could have."""
        return {"mean": self.link}

    def tail_bounds(
        self, response: Response, eta: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The chance of a response below each row's, and of one not above it."""
        raise GAMError(f"The {self.name} family has no distribution function.")

    def quantiles(
        self, eta: np.ndarray, weights: np.ndarray, scale: float, level: float
    ) -> np.ndarray:
        """Of each row's response."""
        return by_bisection(
            lambda response: self.tail_bounds(response, eta, scale)[1] >= level,
            weights,
            is_discrete=self.is_discrete,
            has_trials=self.has_trials,
            is_proportion=self.links[0] == "logit",
            is_signed=self.support == Family.support and not self.is_discrete,
        )

    def draw(
        self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        """A response for each row. For proportions the weights are the trials."""
        if not self.can_simulate:
            raise GAMError(f"The {self.name} family has no distribution to draw from.")
        return self.simulate(self.mean(eta), weights, scale, rng)

    def calibrated(self, response: Response, eta: np.ndarray) -> Self:
        """With what the residuals of a fit say of the distribution, beyond its parameters."""
        return self

    @property
    def calibration(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers from `calibrated` on which the mean depends, and their standard errors."""
        return np.zeros(0), np.zeros(0)

    def with_calibration(self, values: np.ndarray) -> Self:
        return self

    # Residuals

    def expected_response(
        self, response: Response, eta: np.ndarray, mean: np.ndarray
    ) -> np.ndarray:
        """What a residual is taken from. A fit's `mean` may be an average over its draws."""
        return mean

    def residual_variances(
        self, response: Response, eta: np.ndarray, expected: np.ndarray
    ) -> np.ndarray:
        """About the `expected_response`, at scale 1."""
        return self.variance(expected) / response.weights

    def residual_deviances(
        self, response: Response, eta: np.ndarray, expected: np.ndarray
    ) -> np.ndarray:
        """Likewise."""
        return response.weights * self.unit_deviance(response.y, expected)

    # What a result shows and stores

    def summary_rows(self, shape_was_estimated: bool) -> dict[str, str]:
        """For a summary's header: the shape or the constants of a fitted family."""
        if self.shape_name is None:
            return {}
        return summary_row(self.shape_name.title(), self.given_shape, shape_was_estimated)

    def summary_notes(self) -> list[str]:
        return []

    def describe_mean(self, response_name: str) -> str:
        """What `mean` gives, for a label."""
        return response_name

    @property
    def is_consistent(self) -> bool:
        """Whether its fields agree with each other, which those from a damaged file may not."""
        return set(self.estimated) <= set(self.constants)


def summary_row(title: str, value: float | None, is_estimated: bool = True) -> dict[str, str]:
    return {title + " (fixed)" * (not is_estimated): f"{value:.5g}"}
