"""The deviance, as a function of the coefficients and of the family's shapes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pygamsel.design import Design
from pygamsel.families import Family
from pygamsel.families.core.prior import StudentPrior
from pygamsel.families.core.response import Response
from pygamsel.fitting.laplace.columns import DenseColumns
from pygamsel.fitting.laplace.penalties import TotalPenalty
from pygamsel.fitting.solvers.partial import PartialCurvature
from pygamsel.fitting.solvers.working_model import WorkingModel, null_coefficients
from pygamsel.numerics.gram import Gram

_DIFFERENCE = 1e-3  # of a predictor, over its width, for the slopes of the weights
_LEAST_SHARE = 0.1  # of the expected curvature, which the observed must have in every direction
_QUANTILE_SHARE = 0.01  # of the expected curvature, which is added to the observed for a step


@dataclass(frozen=True, kw_only=True)
class DesignLoss:
    """All that the engine asks of a model, for any family.

    `eta` includes the offset, and holds all rows of one predictor after all rows of the next.

    Attributes
    ----------
    design
        X, the response, and the family at these shapes.
    shapes
        What is estimated of the family: its `free` constants, or the logarithm of its shape.
    observed
        W is the observed information. Otherwise it is Fisher's.
    columns
        What forms the products with X, if the design does not.
    is_quasi_newton
        The mode is found by BFGS from Fisher's information. For a general family Fisher scoring
        alone converges slowly, and Newton's method meets indefinite Hessians.
    tilt
        A slope that is taken off the score, so that the mode is that of l(b) - tilt'b.
    prior
        One for the intercepts, which is taken as normal and spread over the rows. It keeps a share
        of zeros that the data do not need from falling for ever.
    """

    design: Design
    shapes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    observed: bool = False
    columns: DenseColumns | None = None
    is_quasi_newton: bool = False
    tilt: np.ndarray | float = 0.0
    prior: StudentPrior | None = None

    @property
    def family(self) -> Family:
        return self.design.family

    @property
    def products(self) -> Design | DenseColumns:
        return self.columns or self.design

    @property
    def is_likelihood(self) -> bool:
        """Whether the deviance is -2 log-likelihood, and is not taken from a saturated model."""
        return self.family.is_general

    @property
    def uses_observed(self) -> bool:
        """Whether W differs from Fisher's information."""
        return self.observed and self.family.link != self.family.canonical_link

    @property
    def may_be_indefinite(self) -> bool:
        return self.uses_observed and self.family.link not in self.family.log_concave_links

    @property
    def expected(self) -> Self:
        """With Fisher's information."""
        return replace(self, observed=False)

    def family_at(self, shapes: np.ndarray) -> Family:
        if self.family.estimated:
            return self.family.with_free(shapes)
        return self.family.with_shape(float(np.exp(shapes[0])))

    def with_shapes(self, shapes: np.ndarray) -> Self:
        if not len(shapes):
            return self
        return replace(self, design=self.design.with_family(self.family_at(shapes)), shapes=shapes)

    # The rows

    @property
    def rows(self) -> tuple[Response, np.ndarray | float]:
        """The response as the family gets it, and how many times each row counts."""
        return self.design.response, 1.0

    def deviance(self, eta: np.ndarray) -> float:
        """Infinite where the predictor is out of range."""
        family, (response, counts) = self.family, self.rows
        if not family.valid(eta):
            return np.inf
        with np.errstate(all="ignore"):  # a trial step may go far
            if self.is_likelihood:
                total = -2 * np.sum(counts * family.log_likelihoods(response, eta, 1.0))
            else:
                total = np.sum(counts * family.deviances(response, eta))
            if self.prior:
                total += np.sum(self._precisions * self._departures(eta) ** 2)
        return float(total) if np.isfinite(total) else np.inf

    def negative_log_likelihood(self, eta: np.ndarray) -> float:
        """At scale 1, and up to terms without the shapes."""
        if self.is_likelihood:
            return self.deviance(eta) / 2
        return -float(self.family.log_likelihoods(self.design.response, eta, 1.0).sum())

    def saturated(self, eta: np.ndarray, deviance: float, scale: float) -> float:
        """What the log-likelihood exceeds -deviance / (2 scale) by, at this or any other `eta`."""
        if self.is_likelihood:
            return 0.0
        if not self.family.is_normal:
            total = self.family.log_likelihoods(self.design.response, eta, scale).sum()
            if not np.isnan(total):  # as that of a quasi-likelihood is
                return float(total + deviance / (2 * scale))
        return float(-np.log(2 * np.pi * scale / self.design.response.weights).sum() / 2)

    def row_scores(self, eta: np.ndarray) -> np.ndarray:
        """The gradient of -deviance / 2."""
        response, counts = self.rows
        scores = counts * self.family.scores(response, eta)
        return np.ravel(scores - self._precisions * self._departures(eta) if self.prior else scores)

    def weights(self, eta: np.ndarray) -> np.ndarray:
        """W, as predictors x predictors x rows."""
        family, (response, counts) = self.family, self.rows
        curvature = family.observed_information if self.observed else family.information
        weights = counts * curvature(response, eta)
        if self.uses_observed and not self.may_be_indefinite:  # but for rounding
            weights = np.maximum(weights, 0)
        return weights + np.diag(self._precisions[:, 0])[:, :, None] if self.prior else weights

    def stepping_weights(self, eta: np.ndarray) -> np.ndarray | None:
        """Those that lead to the mode better than W does, if any."""
        if self.family.loss == "check":
            return replace(self, observed=True).weights(eta) + _QUANTILE_SHARE * self.weights(eta)
        return self.expected.weights(eta) if self.is_quasi_newton and self.uses_observed else None

    def widths(self, eta: np.ndarray) -> np.ndarray:
        """Predictors x rows: a change over which a row's deviance bends."""
        return self.family.widths(self.rows[0], eta)

    # The coefficients

    def predictor(self, coef: np.ndarray) -> np.ndarray:
        return self.products.predictor(coef) + self.design.offset

    def score(self, eta: np.ndarray) -> np.ndarray:
        return self.products.scores(self.row_scores(eta)) - self.tilt

    def gram(self, eta: np.ndarray, weights: np.ndarray | None = None) -> Gram:
        """X'WX, or that with other `weights`; or the curvature of a loss that couples the rows."""
        if self.family.couples_rows:
            gram = self._coupled.gram(eta)
        else:
            gram = self.products.gram(self.weights(eta) if weights is None else weights)
        if self.columns is None:  # beside a far value, a sum of squares can be lost to rounding
            lost = np.flatnonzero(np.diag(gram.rows) <= 0)
            gram.rows[lost], gram.rows[:, lost] = 0, 0
            gram.rows[lost, lost] = np.finfo(float).eps * gram.diagonal.max(initial=0)
        return gram

    def around(self, coef: np.ndarray, eta: np.ndarray, gram: Gram | None = None) -> WorkingModel:
        """The quadratic model at `coef`, whose predictor is `eta`; or with another `gram`."""
        gram, least = gram or self.gram(eta), -np.inf if self.is_likelihood else 0.0
        return WorkingModel(gram, coef, self.score(eta), self.deviance(eta), eta, least)

    def null_coefficients(self) -> np.ndarray:
        """The intercepts alone, or what comes closest among the orthonormal fixed columns."""
        design, weights = self.design, self.design.response.weights
        if not self.family.is_general:
            return null_coefficients(design)
        null = self.family.null_predictor(design.response) - design.offset
        coef = design.scores(null * np.tile(weights / weights.sum(), design.n_predictors))
        coef[sum(block.size for block in design.fixed_blocks) :] = 0
        return coef

    def at_null(self) -> WorkingModel:
        coef = self.null_coefficients()
        return self.around(coef, self.predictor(coef))

    def drift(self, eta: np.ndarray, matrix: Any) -> tuple[np.ndarray, np.ndarray]:
        """The gradient in the coefficients of tr(matrix @ gram(eta)), and that in the weights."""
        if self.family.couples_rows:
            return self.design.scores(self._coupled.drift(eta, matrix.rows)), np.zeros(0)
        steps, slopes = _DIFFERENCE * self.widths(eta), []
        leverages = self.products.leverages(matrix).reshape(len(steps), *steps.shape)
        for k, step in enumerate(steps):
            shift = (steps * (np.arange(len(steps)) == k)[:, None]).ravel()
            change = self.weights(eta + shift) - self.weights(eta - shift)
            slopes.append((leverages * change).sum(axis=(0, 1)) / (2 * step))
        return self.products.scores(np.concatenate(slopes)), leverages

    def is_well_curved(self, model: WorkingModel, penalty: TotalPenalty) -> bool:
        """Whether to trust Laplace's approximation: near a saddle log|A| falls without bound."""
        if not (self.observed and self.family.is_general):
            return True
        prior = self.family.intercept_prior(self.design.response)
        expected = replace(self.expected, prior=prior).gram(model.eta)
        least = Gram(_LEAST_SHARE * expected.rows, _LEAST_SHARE * expected.tail)
        return penalty.is_positive(model.gram - least)

    @cached_property
    def _coupled(self) -> PartialCurvature:
        return PartialCurvature(self.design)

    @property
    def _precisions(self) -> np.ndarray:
        """Of the prior, for each row: predictors x 1."""
        assert self.prior
        return np.asarray(self.prior.spread[:, None] ** -2 / self.design.n)

    def _departures(self, eta: np.ndarray) -> np.ndarray:
        assert self.prior
        return np.asarray(self.family.split(eta) - self.prior.centre[:, None])
