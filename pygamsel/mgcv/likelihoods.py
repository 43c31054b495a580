"""Our families' likelihoods under mgcv's conventions, as `fitting.newton` takes them."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from pygamsel.design import Design
from pygamsel.families import Beta, Family, NegativeBinomial, Ordinal, StudentT, Tweedie
from pygamsel.families.core.response import Response
from pygamsel.families.general.base import GeneralFamily
from pygamsel.families.general.location_scale import LocationScale
from pygamsel.fitting.newton.rows import RowLikelihood
from pygamsel.mgcv.families import Choice

_DIFFERENCE = 1e-4  # of a predictor's width, for the observed weights
_CANONICAL = {
    **dict.fromkeys(["binomial", "quasibinomial"], "logit"),
    **dict.fromkeys(["poisson", "quasipoisson"], "log"),
    "gaussian": "identity",
    "gamma": "inverse",
}
_MAX_LOG_THETA = 25.0


def likelihood_of(design: Design, choice: Choice) -> Likelihood:
    if isinstance(design.family, GeneralFamily):
        return General(design.family, design.response, choice)
    return Classical(design.family, design.response, choice)


@dataclass(frozen=True)
class Likelihood(RowLikelihood):
    """Weights count rows: a row of weight 2 is that row twice."""

    family: Family
    response: Response
    choice: Choice

    @property
    @abstractmethod
    def first_shapes(self) -> np.ndarray:
        """Where the search starts."""

    @property
    def reports_observed(self) -> bool:
        """Whether degrees of freedom and the covariance rest on the observed weights."""
        return self.choice.kind == "general"

    @abstractmethod
    def family_at(self, shapes: np.ndarray) -> Family: ...

    def saturated(self, shapes: np.ndarray, scale: float) -> float:
        """What the log-likelihood exceeds `-loss / scale` by."""
        return 0.0

    @abstractmethod
    def log_likelihood(self, eta: np.ndarray, shapes: np.ndarray, scale: float) -> float: ...

    @abstractmethod
    def first_weights(self) -> np.ndarray:
        """Of a fit close to the data, from which the smoothing parameters take their start."""

    @cached_property
    def _once(self) -> Response:
        return replace(self.response, weights=np.ones(len(self.response.y)))


@dataclass(frozen=True)
class Classical(Likelihood):
    """The loss is half the deviance; where theta is estimated, minus the log-likelihood."""

    @cached_property
    def is_canonical(self) -> bool:  # type: ignore[override]
        return _CANONICAL.get(self.family.name) == self.family.link

    @property
    def first_shapes(self) -> np.ndarray:
        return np.zeros(int(self.family.estimates_shape))

    def family_at(self, shapes: np.ndarray) -> Family:
        if not len(shapes):
            return self.family
        if isinstance(self.family, Tweedie):
            low, high = self.choice.powers
            return Tweedie(low + (high - low) * expit(shapes[0]), self.family.link)
        return self.family.with_shape(float(np.exp(min(shapes[0], _MAX_LOG_THETA))))

    def losses(self, eta: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        family = self.family_at(shapes)
        if not family.valid(eta):
            return np.array([np.inf])
        if self._estimates_theta:
            return -family.log_likelihoods(self.response, eta[0], 1.0)
        return family.deviances(self.response, eta[0]) / 2

    def derivatives(
        self, eta: np.ndarray, shapes: np.ndarray, expected: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        family, response = self.family_at(shapes), self.response
        if expected or self.is_canonical:
            scores, weights = family.working(response, eta[0])
            return scores[None], weights[None, None]
        step = _DIFFERENCE * self.widths(eta, shapes)
        scores = family.working(response, np.vstack([eta, eta - step, eta + step]))[0]
        return scores[:1], ((scores[1] - scores[2]) / (2 * step))[None]

    def widths(self, eta: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        has_units = self.family.link_has_units or self.family.predictor_range[1] == 0
        return np.abs(eta) + 1e-12 * np.abs(eta).max() if has_units else np.ones_like(eta)

    def saturated(self, shapes: np.ndarray, scale: float) -> float:
        family, weights = self.family_at(shapes), self.response.weights
        if self._estimates_theta:
            return 0.0
        if family.name == "gaussian":
            return self._log_weights - len(weights) * np.log(2 * np.pi * scale) / 2
        if not family.can_simulate:  # the extended quasi-likelihood
            return self._log_weights - len(weights) * np.log(scale) / 2
        if isinstance(family, Tweedie):
            distinct, counts = self._positive
            eta = family.link_function(distinct.y)
            return float(counts @ family.log_likelihoods(distinct, eta, scale))
        return self._saturated(scale) if family.has_scale else self._saturated_at_one

    def log_likelihood(self, eta: np.ndarray, shapes: np.ndarray, scale: float) -> float:
        family, response = self.family_at(shapes), self.response
        if family.name == "gaussian":
            scale = family.deviances(response, eta).mean()
        elif family.has_scale:
            return float(response.weights @ family.log_likelihoods(self._once, eta, scale))
        return float(family.log_likelihoods(response, eta, max(scale, np.finfo(float).tiny)).sum())

    def first_weights(self) -> np.ndarray:
        family, y = self.family_at(self.first_shapes), self.response.y
        eta = family.start(self.response)
        if family.name in ("poisson", "quasipoisson"):
            eta = family.link_function(y + 0.1)
        elif isinstance(family, Tweedie | NegativeBinomial):
            eta = family.link_function(y + (y == 0) * (0.1 if family.has_scale else 1 / 6))
        return family.working(self.response, eta)[1]

    @property
    def _estimates_theta(self) -> bool:
        return isinstance(self.family, NegativeBinomial) and self.family.estimates_shape

    @cached_property
    def _log_weights(self) -> float:
        return float(np.log(self.response.weights).sum() / 2)

    @cached_property
    def _positive(self) -> tuple[Response, np.ndarray]:
        """The distinct positive responses, and the weight of each."""
        y, weights = self.response.y, self.response.weights
        distinct, places = np.unique(y[y > 0], return_inverse=True)
        once = Response(distinct, np.ones(len(distinct)), np.zeros(len(distinct)))
        return once, np.bincount(places, weights[y > 0])

    @cached_property
    def _saturated_at_one(self) -> float:
        return self._saturated(1.0)

    def _saturated(self, scale: float) -> float:
        family, response, eta = self.family, self.response, self.family.start(self.response)
        misfit = family.deviances(response, eta).sum() / (2 * scale)
        return float(family.log_likelihoods(response, eta, scale).sum() + misfit)


@dataclass(frozen=True)
class General(Likelihood):
    """The loss is minus the log-likelihood."""

    family: GeneralFamily

    @property
    def first_shapes(self) -> np.ndarray:
        return self.family.free

    @property
    def reports_observed(self) -> bool:
        return super().reports_observed or isinstance(self.family, Ordinal)

    def family_at(self, shapes: np.ndarray) -> GeneralFamily:
        return self._exact.with_free(shapes)

    def losses(self, eta: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        rows = self.family_at(shapes).log_likelihoods(self._once, eta.ravel(), 1.0)
        return np.asarray(-self.response.weights * rows)

    def derivatives(
        self, eta: np.ndarray, shapes: np.ndarray, expected: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        family, weights, flat = self.family_at(shapes), self.response.weights, eta.ravel()
        information = family.information if expected else family.observed_information
        return weights * family.rows(self._once, flat)[1], weights * information(self._once, flat)

    def widths(self, eta: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        return self.family_at(shapes).widths(self._once, eta.ravel())

    def log_likelihood(self, eta: np.ndarray, shapes: np.ndarray, scale: float) -> float:
        return -float(self.losses(eta, shapes).sum())

    def first_weights(self) -> np.ndarray:
        family, shapes, y = self.family, self.first_shapes, self.response.y
        if isinstance(family, StudentT | Beta):
            return self.derivatives(family.link_function(y)[None], shapes, True)[1]
        return self.derivatives(family.split(family.null_predictor(self.response)), shapes, True)[1]

    @cached_property
    def _exact(self) -> GeneralFamily:
        """Without our allowance for rounded responses."""
        if isinstance(self.family, LocationScale):
            return replace(self.family, resolution=0.0)
        return self.family
