"""How the fit and its criterion change with the family's shapes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from pygamsel.fitting.laplace.differences import first_differences, gradient_and_hessian
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.numerics.ridge import Ridge

_LOG_SHAPE = (-7.0, 14.0)  # the range of a single shape, such as the negative binomial's theta
_LEAST_CURVATURE = 1e-2  # bounds the variance of a shape on which the likelihood is flat


@dataclass(frozen=True)
class ShapeDerivatives:
    """Derivatives in `loss.shapes`, at the predictor `eta`."""

    loss: DesignLoss
    eta: np.ndarray

    @cached_property
    def of_loss(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian of minus the log-likelihood."""
        loss = self.loss
        return gradient_and_hessian(
            lambda x: loss.with_shapes(x).negative_log_likelihood(self.eta), loss.shapes
        )

    @cached_property
    def of_score(self) -> np.ndarray:
        """Coefficients x shapes."""
        loss = self.loss
        rows = first_differences(lambda x: loss.with_shapes(x).row_scores(self.eta), loss.shapes)
        return np.reshape([loss.products.scores(x) for x in rows], (len(rows), loss.design.size)).T

    def curvature(self, ridge: Ridge) -> np.ndarray:
        """Of minus the penalised log-likelihood, as the mode follows the shapes."""
        return np.asarray(self.of_loss[1] - self.of_score.T @ ridge.solve(self.of_score))

    def covariance_roots(self, ridge: Ridge) -> tuple[np.ndarray, np.ndarray]:
        """Of what the shapes add to the coefficients' covariance, and of their own."""
        values, vectors = np.linalg.eigh(self.curvature(ridge))
        root = vectors / np.sqrt(np.maximum(values, _LEAST_CURVATURE))
        return ridge.solve(self.of_score) @ root, root


def shape_criterion(
    loss: DesignLoss, eta: np.ndarray, leverages: np.ndarray, drift: np.ndarray, gamma: float
) -> float:
    """The part of the criterion that varies with the shapes, with log|A| to first order.

    `leverages` is the gradient of log|A| / 2 in the weights, and `drift` that in the rows' scores,
    through the mode. The result adds over sets of rows.
    """
    complexity = np.vdot(leverages, loss.weights(eta)) + drift @ loss.row_scores(eta)
    return float(complexity + loss.negative_log_likelihood(eta) / gamma)


def best_shape(
    criterion: Callable[[np.ndarray], float], shapes: np.ndarray, reach: float
) -> tuple[np.ndarray, float]:
    """The best step of a single shape within `reach`, and what that gains."""
    bounds = max(shapes[0] - reach, _LOG_SHAPE[0]), min(shapes[0] + reach, _LOG_SHAPE[1])
    best = np.array([scalar_minimum(lambda x: criterion(np.array([x])), bounds)])
    return best - shapes, criterion(shapes) - criterion(best)


def scalar_minimum(
    function: Callable[[float], float], bounds: tuple[float, float], tolerance: float = 1e-7
) -> float:
    options = {"xatol": tolerance}
    return float(minimize_scalar(function, bounds=bounds, method="bounded", options=options).x)
