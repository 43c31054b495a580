"""REML, ML, GCV and UBRE at a mode, with their gradients and Hessians."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pygamsel.fitting.laplace.derivatives import Derivatives
from pygamsel.fitting.laplace.differences import gradient_and_hessian
from pygamsel.fitting.laplace.mode import Mode
from pygamsel.numerics.ridge import Ridge

_LEAST_LEFT = 0.5  # residual degrees of freedom, below which GCV rises along its tangent


@dataclass(frozen=True)
class Criterion:
    """What the parameters minimise, on the scale of a negative log-likelihood.

    With the deviance D, P = D + b'Sb, C = (log|A| - log|S|) / 2 and M unpenalised coefficients::

        REML                   (P / (2 scale) - saturated) / gamma + C
                                   - M / 2 log(2 pi scale / gamma)
        REML, profiled scale   scale_df / 2 log(P) + C
        GCV                    n / 2 log(D) - n log(n - gamma edf)
        UBRE                   D / (2 scale) + gamma edf

    ML is REML with log|A| taken over the penalised columns alone, and with M = 0.

    Attributes
    ----------
    name
        "reml", "ml", "gcv" or "ubre".
    n
        The number of rows.
    gamma
        The factor by which the rows count for less.
    scale
        None if its logarithm is a further parameter of REML or ML.
    scale_df
        The degrees of freedom for a scale that is profiled out instead.
    saturated
        From the shapes and the scale: what the log-likelihood exceeds -D / (2 scale) by.
    drift
        The gradient in the coefficients, through the weights, of C or of the edf. It adds a
        first-order term for the change in the weights that a quadratic model leaves out.
    as_score
        GCV and UBRE are on the scale of `score`, which changes the steps of Newton's method.
    """

    name: str
    n: int
    gamma: float
    scale: float | None = 1.0
    scale_df: float | None = None
    saturated: Callable[[np.ndarray, float], float] | None = None
    drift: np.ndarray | None = None
    as_score: bool = False

    @property
    def is_marginal(self) -> bool:
        return self.name in ("reml", "ml")

    def integrated(self, mode: Mode) -> int:
        """M."""
        return int(np.count_nonzero(mode.penalties.is_flat)) if self.name == "reml" else 0

    def score(self, value: float) -> float:
        """A value as it is reported: GCV as n D / (n - gamma edf)^2, and UBRE for each row."""
        if self.name == "gcv":
            return float(self.n * np.exp(2 * value / self.n))
        return value if self.is_marginal else (self.scale or 1.0) * (2 * value / self.n - 1)


@dataclass(frozen=True)
class Point:
    """A criterion at one mode. Derivatives are in the finite ones among its `parameters`."""

    criterion: Criterion
    mode: Mode
    log_scale: np.ndarray = field(default_factory=lambda: np.zeros(0))  # if that is a parameter

    @property
    def rho(self) -> np.ndarray:
        return self.mode.rho

    @property
    def parameters(self) -> np.ndarray:
        return np.concatenate([self.mode.parameters, self.log_scale])

    def at(self, parameters: np.ndarray, start: np.ndarray | None = None) -> Point:
        """The same criterion at other parameters. `start` is a guess at the coefficients."""
        count = len(parameters) - len(self.log_scale)
        return Point(self.criterion, self.mode.at(parameters[:count], start), parameters[count:])

    @property
    def ridge(self) -> Ridge:
        """The A by which the complexity is measured."""
        if not self.criterion.is_marginal:
            return self.mode.expected[1]
        return self.mode.ridge if self.criterion.name == "reml" else self.mode.penalised_ridge

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.mode, self.ridge, not self.criterion.is_marginal)

    @property
    def scale(self) -> float:
        """The one that the criterion takes or implies."""
        criterion = self.criterion
        if criterion.name == "gcv":
            return self.mode.deviance / criterion.n
        if criterion.scale_df is not None and criterion.is_marginal:
            return self.mode.misfit / (criterion.scale_df * criterion.gamma)
        return criterion.scale or float(np.exp(self.log_scale[0]))

    @property
    def precision(self) -> float:
        """The factor on half the penalised deviance in a marginal likelihood."""
        return 1 / (self.scale * self.criterion.gamma)

    @cached_property
    def complexity(self) -> float:
        """C or the degrees of freedom, with the drift."""
        criterion, mode, penalty = self.criterion, self.mode, self.mode.penalty
        drift = 0.0 if criterion.drift is None else criterion.drift @ (mode.coef - mode.model.coef)
        if criterion.is_marginal:
            return float((self.ridge.log_determinant - penalty.log_determinant) / 2 + drift)
        return float(penalty.kept.sum() - penalty.finite @ penalty.variances(self.ridge) + drift)

    def laplace(self, misfit: float, saturated: float, scale: float) -> float:
        """REML or ML, for a penalised deviance `misfit`."""
        gamma = self.criterion.gamma
        volume = self.criterion.integrated(self.mode) / 2 * np.log(2 * np.pi * scale / gamma)
        return float((misfit / (2 * scale) - saturated) / gamma + self.complexity - volume)

    @cached_property
    def value(self) -> float:
        criterion, mode, n = self.criterion, self.mode, self.criterion.n
        if criterion.is_marginal:
            if not mode.is_minimum:
                return np.inf
            if criterion.scale_df is not None:
                return float(criterion.scale_df / 2 * np.log(mode.misfit) + self.complexity)
            saturated = criterion.saturated(mode.shapes, self.scale) if criterion.saturated else 0.0
            return self.laplace(mode.misfit, saturated, self.scale)
        used, left = criterion.gamma * self.complexity, self._left
        if criterion.name == "ubre":
            value = mode.deviance / (2 * self.scale) + used
        elif left > 0:
            value = n * (np.log(mode.deviance) / 2 - np.log(left) + (left - n + used) / left)
        else:
            return np.inf
        return criterion.score(value) if criterion.as_score else float(value)

    @cached_property
    def gradient(self) -> np.ndarray:
        criterion, of = self.criterion, self.derivatives
        if not criterion.is_marginal:
            by_deviance, by_edf = self._error_slopes
            return by_deviance * of.deviance_gradient + by_edf * self._complexity_gradient
        gradient = self.precision * of.misfit_gradient + self._complexity_gradient
        if len(self.log_scale):
            by_scale = -(self.precision * self.mode.misfit + criterion.integrated(self.mode)) / 2
            gradient = np.append(gradient, by_scale)
        saturated = self._saturated[0]
        gradient[len(gradient) - len(saturated) :] -= saturated / criterion.gamma
        return gradient

    @cached_property
    def hessian(self) -> np.ndarray:
        criterion, of = self.criterion, self.derivatives
        drift = 0.0 if criterion.drift is None else of.acceleration(criterion.drift)
        if not criterion.is_marginal:
            return self._error_hessian(of.edf_hessian() + drift)
        hessian = self.precision * of.misfit_hessian() + of.determinant_hessian() + drift
        slopes = self.precision * of.misfit_gradient
        if criterion.scale_df is not None:
            hessian -= 2 * np.outer(slopes, slopes) / criterion.scale_df
        if len(self.log_scale):
            corner = self.precision * self.mode.misfit / 2
            hessian = np.block([[hessian, -slopes[:, None]], [-slopes, corner]])
        first = len(hessian) - len(self._saturated[0])
        hessian[first:, first:] -= self._saturated[1] / criterion.gamma
        return hessian

    @cached_property
    def _complexity_gradient(self) -> np.ndarray:
        criterion, of = self.criterion, self.derivatives
        gradient = of.determinant_gradient() if criterion.is_marginal else of.edf_gradient
        return gradient if criterion.drift is None else gradient + criterion.drift @ of.jacobian

    @cached_property
    def _saturated(self) -> tuple[np.ndarray, np.ndarray]:
        """Its gradient and Hessian in the shapes and the log scale."""
        saturated, scale, count = (
            self.criterion.saturated,
            self.criterion.scale,
            len(self.mode.shapes),
        )
        return gradient_and_hessian(
            lambda x: saturated(x[:count], scale or np.exp(x[count])) if saturated else 0.0,
            np.concatenate([self.mode.shapes, self.log_scale]),
        )

    @property
    def _left(self) -> float:
        """The residual degrees of freedom."""
        left = self.criterion.n - self.criterion.gamma * self.complexity
        return left if self.criterion.as_score else max(left, _LEAST_LEFT)

    @property
    def _error_slopes(self) -> tuple[float, float]:
        """Of GCV or UBRE, in D / 2 and in the degrees of freedom."""
        criterion, n = self.criterion, self.criterion.n
        is_gcv, factor = criterion.name == "gcv", 1.0
        if criterion.as_score:
            factor = 2 / n * self.scale * ((n / self._left) ** 2 if is_gcv else 1)
        return factor / self.scale, factor * criterion.gamma * (n / self._left if is_gcv else 1)

    def _error_hessian(self, of_edf: np.ndarray) -> np.ndarray:
        criterion, of, (by_deviance, by_edf) = self.criterion, self.derivatives, self._error_slopes
        hessian = by_deviance * of.deviance_hessian() + by_edf * of_edf
        if criterion.name == "gcv":
            deviance, edf = of.deviance_gradient, self._complexity_gradient
            hessian += by_edf * criterion.gamma / self._left * np.outer(edf, edf)
            hessian -= 2 * by_deviance / self.mode.deviance * np.outer(deviance, deviance)
            if criterion.as_score:
                hessian += (
                    np.outer(self.gradient, self.gradient) * 2 / (by_deviance * self.mode.deviance)
                )
        return np.asarray(hessian)
