"""Our families' losses under mgcv's conventions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from pygamsel.design import Design
from pygamsel.families import Beta, Family, NegativeBinomial, StudentT, Tweedie
from pygamsel.families.core.response import Response
from pygamsel.families.general.location_scale import LocationScale
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.mgcv.families import MgcvFamily

_MAX_LOG_THETA = 25.0


def loss_of(design: Design, choice: MgcvFamily) -> MgcvLoss:
    """At the shapes from which the search starts."""
    family = design.family
    if isinstance(family, LocationScale):  # without our allowance for rounded responses
        design = design.with_family(replace(family, resolution=0.0))
    shapes = np.zeros(1) if family.needs_shape else family.free
    return MgcvLoss(design=design, observed=True, choice=choice).with_shapes(shapes)


@dataclass(frozen=True, kw_only=True)
class MgcvLoss(DesignLoss):
    """Weights count rows: a row of weight 2 is that row twice."""

    choice: MgcvFamily

    @property
    def reports_observed(self) -> bool:
        """Whether degrees of freedom and the covariance rest on the observed weights."""
        return self.choice.kind == "general" or bool(self.family.classes)

    @property
    def is_likelihood(self) -> bool:
        estimates_theta = len(self.shapes) > 0 and not self.family.has_scale
        return super().is_likelihood or self.family.couples_rows or estimates_theta

    @property
    def rows(self) -> tuple[Response, np.ndarray | float]:
        return (
            (self._once, self.design.response.weights) if self.family.is_general else super().rows
        )

    def family_at(self, shapes: np.ndarray) -> Family:
        if isinstance(self.family, Tweedie):
            low, high = self.choice.powers
            return Tweedie(low + (high - low) * expit(shapes[0]), self.family.link)
        return super().family_at(
            shapes if self.family.estimated else np.minimum(shapes, _MAX_LOG_THETA)
        )

    def negative_log_likelihood(self, eta: np.ndarray) -> float:
        """Without what `saturated_at` has."""
        return self.deviance(eta) / 2

    def saturated_at(self, shapes: np.ndarray, scale: float) -> float:
        """What the log-likelihood exceeds -deviance / (2 scale) by."""
        family, weights = self.with_shapes(shapes).family, self.design.response.weights
        if self.is_likelihood:
            return 0.0
        if not family.can_simulate:  # the extended quasi-likelihood
            return float(np.log(weights / scale).sum() / 2)
        if isinstance(family, Tweedie):
            distinct, counts = self._positive
            eta = family.link_function(distinct.y)
            return float(counts @ family.log_likelihoods(distinct, eta, scale))
        return self.saturated(*self._close_fit, scale)

    def log_likelihood(self, eta: np.ndarray, scale: float) -> float:
        family, response = self.family, self.design.response
        if family.is_normal and family.has_scale:
            scale = family.deviances(response, eta).mean()
        elif family.has_scale or family.is_general:
            return float(response.weights @ family.log_likelihoods(self._once, eta, scale))
        return float(family.log_likelihoods(response, eta, max(scale, np.finfo(float).tiny)).sum())

    def first_weights(self) -> np.ndarray:
        """Of a fit close to the data, from which the smoothing parameters take their start."""
        family, y = self.family, self.design.response.y
        eta = family.start(self.design.response)
        if isinstance(family, StudentT | Beta):
            eta = family.link_function(y)
        elif isinstance(family, Tweedie | NegativeBinomial):
            eta = family.link_function(y + (y == 0) * (0.1 if family.has_scale else 1 / 6))
        elif family.outcome == "count" and not family.is_general:
            eta = family.link_function(y + 0.1)
        return self.expected.weights(eta)

    @cached_property
    def _once(self) -> Response:
        return replace(self.design.response, weights=np.ones(self.design.n))

    @cached_property
    def _close_fit(self) -> tuple[np.ndarray, float]:
        """A predictor, and its deviance."""
        eta = self.family.start(self.design.response)
        return eta, float(self.family.deviances(self.design.response, eta).sum())

    @cached_property
    def _positive(self) -> tuple[Response, np.ndarray]:
        """The distinct positive responses, and the weight of each."""
        y, weights = self.design.response.y, self.design.response.weights
        distinct, places = np.unique(y[y > 0], return_inverse=True)
        once = Response(distinct, np.ones(len(distinct)), np.zeros(len(distinct)))
        return once, np.bincount(places, weights[y > 0])
