"""General families of a location and a second parameter, which is a constant or has a predictor.

Such a family writes `row` once, as a classical one writes `log_kernel`: for arrays and for kernels.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from pygamsel.families.core.base import Shape, summary_row
from pygamsel.families.core.compiled import INVERSE_LINKS, no_constant, summed_normaliser
from pygamsel.families.core.mean import Mean, Means
from pygamsel.families.core.prior import FLAT, Marginal, StudentPrior
from pygamsel.families.core.response import Response
from pygamsel.families.general.base import GeneralFamily
from pygamsel.numerics.elementary import exp, where
from pygamsel.numerics.jit import elementwise, window
from pygamsel.numerics.likelihood import FIRST_SHAPE, CompiledLikelihood, Observations

_MAX_LOG = 40.0
_SATURATING_STEPS = 25


@elementwise
def bounded_exp(x: Any) -> Any:
    """Within the range of `numerics.gamma_functions`."""
    return exp(where(x > _MAX_LOG, _MAX_LOG, where(x < -_MAX_LOG, -_MAX_LOG, x)))


@dataclass(frozen=True)
class PairedFamily(GeneralFamily):
    """`shape` starts with the unconstrained values of `constant_names`.

    The first of these is the second parameter on its predictor's scale, unless `is_modelled`.
    """

    is_modelled: bool = field(default=False, kw_only=True, repr=False)

    first: ClassVar[str] = "mean"
    second: ClassVar[str] = "scale"
    second_link: ClassVar[str] = "log"
    further_parameters: ClassVar[tuple[str, ...]] = ("scale",)
    constant_names: ClassVar[tuple[str, ...]] = ()  # of fields
    constant_titles: ClassVar[dict[str, str]] = {}  # in a summary, if not their names

    @property
    def predictors(self) -> tuple[str, ...]:
        return (self.first, self.second) if self.is_modelled else (self.first,)

    def bound(self, response: Response, levels: Sequence[Any] = ()) -> Self:
        """The estimated constants start at the centres of their priors."""
        reset = replace(self, estimated=(), **dict.fromkeys(self.estimated))  # type: ignore[arg-type]
        names = self.constant_names[self.is_modelled :]
        reset = replace(reset, estimated=tuple(x for x in names if getattr(reset, x) is None))
        return reset.with_free(reset.free_prior(response).centre)

    @property
    def shape(self) -> Shape:
        values = (getattr(self, name) or 1.0 for name in self.constant_names)
        return tuple(float(np.log(x)) for x in values) or (0.0,)

    @property
    def constants(self) -> dict[str, float]:
        values = {name: getattr(self, name) for name in self.constant_names}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def free_places(self) -> np.ndarray:
        return FIRST_SHAPE + np.array([self.constant_names.index(x) for x in self.estimated], int)

    def with_free(self, free: np.ndarray) -> Self:
        pairs = zip(self.estimated, free, strict=True)
        return replace(self, **{name: float(self.from_free(name, x)) for name, x in pairs})  # type: ignore[arg-type]

    def from_free(self, name: str, value: float) -> float:
        """The way back from an entry of `shape`, which by default is a logarithm."""
        return float(np.exp(value))

    def free_prior(self, response: Response) -> StudentPrior:
        priors = dict(zip(self.constant_names, self.priors(response), strict=False))
        return StudentPrior.of([priors[name] for name in self.estimated])

    def intercept_prior(self, response: Response) -> StudentPrior:
        """The likelihood levels off as a share of zeros or an overdispersion vanishes."""
        return StudentPrior.of([FLAT, self.priors(response)[0]][: len(self.predictors)])

    @abstractmethod
    def priors(self, response: Response) -> list[Marginal]:
        """The prior of the second parameter, and then of any further constants."""

    def rough_intercepts(self, response: Response) -> np.ndarray:
        mean = np.average(response.y, weights=response.weights)
        return np.array([self.link_function(mean), self.priors(response)[0][0]])[
            : self.is_modelled + 1
        ]

    # The likelihood

    @staticmethod
    @abstractmethod
    def row(
        y: Any, weight: Any, trials: Any, mean: Mean | Means, second: Any, shape: Shape
    ) -> tuple[Any, Any, Any]:
        """The log-likelihood, less `log_normaliser` and `data_term`, and its two scores."""

    def data_term(self, response: Response) -> Any:
        """The part of each row's log-likelihood that involves no parameter."""
        return 0.0

    @abstractmethod
    def expected_curvature(
        self, response: Response, mean: Means, second: Any
    ) -> tuple[Any, Any, Any]:
        """Fisher's information: for the first predictor, between the two, and for the second."""

    def unpack(self, eta: np.ndarray) -> tuple[Means, Any]:
        """The first parameter, and the second on its predictor's scale."""
        first, *others = self.split(eta)
        link = self.link_function
        return Means(link.inverse(first), link.slope(first)), (*others, self.shape[0])[0]

    def rows(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, *scores = self.row(
            response.y, response.weights, response.n_trials, *self.unpack(eta), self.shape
        )
        return value, np.array(scores[: len(self.predictors)])

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        total = self.rows(response, eta)[0] + self.data_term(response)
        if (terms := self.normaliser_terms(response)) is not None:
            total += terms[1] * self.log_normaliser(terms[0], 1.0, self.shape)
        return np.asarray(total)

    def information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        count = len(self.predictors)
        out = np.empty((2, 2, len(response.y)))
        out[0, 0], out[0, 1], out[1, 1] = self.expected_curvature(response, *self.unpack(eta))
        out[1, 0] = out[0, 1]
        return out[:count, :count]

    def compiled(self, response: Response) -> CompiledLikelihood:
        data = self.observations(response)._replace(trials=np.array(response.n_trials, float))
        return CompiledLikelihood.compile(
            _functions, (type(self), self.link, self.is_modelled), data
        )

    def deviances(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """From the best location for each row, with the other parameters as they are."""
        gaps = self.saturated_rows(response, eta) - self.rows(response, eta)[0]
        return 2 * np.maximum(gaps, 0)

    def saturated_rows(self, response: Response, eta: np.ndarray) -> np.ndarray:
        at_response = Means(np.maximum(response.y, 1e-300) if self.link == "log" else response.y)
        arguments = response.y, response.weights, response.n_trials, at_response
        return np.asarray(self.row(*arguments, self.unpack(eta)[1], self.shape)[0])

    def maximised_rows(self, response: Response, eta: np.ndarray, start: np.ndarray) -> np.ndarray:
        """`saturated_rows` by Fisher scoring, where the best location is not the response."""
        moved = self.split(eta).copy()
        moved[0] = self.link_function(start)
        for _ in range(_SATURATING_STEPS):
            value, scores = self.rows(response, moved.ravel())
            step = scores[0] / self.observed_information(response, moved.ravel())[0, 0].clip(1e-9)
            if np.abs(step * scores[0]).max() < 1e-9:
                break
            moved[0] += step.clip(-2, 2)
        return value

    def null_deviance(self, response: Response, eta: np.ndarray) -> float:
        """With a constant location, and the fitted scale."""
        null = self.split(self.null_predictor(response)).copy()
        if self.is_modelled and self.second == "scale":
            null[1] = self.split(eta)[1]
            reach = self.effect_units(response)[0]
            for _ in range(_SATURATING_STEPS):
                score = self.rows(response, null.ravel())[1][0].sum()
                step = score / self.information(response, null.ravel())[0, 0].sum()
                null[0] += np.clip(step, -reach, reach)
        return float(self.deviances(response, null.ravel()).sum())

    # The distribution of a response

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return self.link_function.inverse(self.split(eta)[0])

    def parameters(self, eta: np.ndarray) -> dict[str, np.ndarray]:
        mean, second = self.unpack(eta)
        return {self.first: mean.value, self.second: np.exp(second) + 0 * mean.value}

    @property
    def parameter_links(self) -> dict[str, str]:
        return {self.first: self.link, self.second: self.second_link}

    def summary_rows(self, shape_was_estimated: bool) -> dict[str, str]:
        rows: dict[str, str] = {}
        for name, value in self.constants.items():
            title = self.constant_titles.get(name, name.title())
            rows |= summary_row(title, value, name in self.estimated)
        return rows


@cache
def _functions(
    family: Any, link: str, is_modelled: bool
) -> tuple[Callable[..., float], Callable[..., float]]:
    inverse_link, row = INVERSE_LINKS[link], family.row
    is_normalised = hasattr(family, "log_normaliser")

    def rows(
        data: Observations, eta: np.ndarray, pointwise: np.ndarray, score: np.ndarray
    ) -> float:
        y, weights, trials, given = data.y, data.weights, data.trials, data.parameters
        shape = (
            given[FIRST_SHAPE],
            given[FIRST_SHAPE + 1],
            given[FIRST_SHAPE + 2],
            given[FIRST_SHAPE + 3],
        )
        n, total = len(y), 0.0
        seconds, second_score = (
            window(eta, len(eta) - n, len(eta)),
            window(score, len(eta) - n, len(eta)),
        )
        for i in range(n):
            second = seconds[i] if is_modelled else shape[0]
            value, slope, other = row(
                y[i], weights[i], trials[i], inverse_link(eta[i]), second, shape
            )
            pointwise[i], score[i] = value, slope
            if is_modelled:
                second_score[i] = other
            total += value
        return total

    return rows, summed_normaliser(family.log_normaliser) if is_normalised else no_constant
