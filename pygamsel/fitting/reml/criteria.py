"""REML, ML, GCV and UBRE of a quadratic model, with their derivatives in `rho`.

All are on the scale of a negative log-likelihood, so that one tolerance serves.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygamsel.fitting.reml.parameters import SmoothingParameters
from pygamsel.fitting.solvers.irls import WorkingModel
from pygamsel.fitting.solvers.wide import WideGram, WideRidge
from pygamsel.numerics.ridge import Ridge

_LEAST_LEFT = 0.5  # residual degrees of freedom, below which GCV rises along its tangent


@dataclass(frozen=True)
class Criterion:
    """What the smoothing parameters minimise, on a quadratic model of the deviance D.

    With P = D + b'Sb and C = (log|A| - log|S|) / 2 at the penalised fit, and up to constants::

        REML, known scale      P / (2 gamma) + C
        REML, profiled scale   scale_df / 2 log(P) + C
        GCV                    n / 2 log(D) - n log(n - gamma edf)
        UBRE                   D / 2 + gamma edf

    ML is REML with log|A| taken over the penalised columns alone.

    Attributes
    ----------
    name
        "reml", "ml", "gcv" or "ubre".
    model
        The deviance to second order.
    penalties
        How rho makes S.
    n
        The number of rows.
    fixed
        The number of leading columns, which have no penalty.
    gamma
        The factor by which the rows scale_df for less.
    scale_df
        The degrees of freedom for an unknown scale, which is profiled out. None if the scale is 1.
    drift
        The gradient in the coefficients, through the weights, of log|A| / 2 or of the edf.
    """

    name: str
    model: WorkingModel
    penalties: SmoothingParameters
    n: int
    fixed: int
    gamma: float
    scale_df: float | None
    drift: np.ndarray

    @property
    def is_marginal(self) -> bool:
        return self.name in ("reml", "ml")


class Point:
    """A criterion at one `rho`, with the fit b = V X'Wz there.

    Derivatives are in the finite parameters. Below, S_m is the part of S that parameter m scales.

    Parameters
    ----------
    criterion : Criterion
        What to evaluate.
    rho : ndarray
        The log smoothing parameters. +inf takes a block out.
    """

    def __init__(self, criterion: Criterion, rho: np.ndarray) -> None:
        model = criterion.model
        self.criterion, self.rho = criterion, rho
        gram, penalty = model.gram, criterion.penalties.diagonal(rho)
        ridge = WideRidge(gram, penalty) if isinstance(gram, WideGram) else Ridge(gram, penalty)
        self.ridge, self.coef = ridge, ridge.solve(model.target)
        step = self.coef - model.coef
        deviance = model.deviance - step @ (2 * model.score - model.gram @ step)
        self.deviance = max(deviance, model.least) + 1e-13 * model.deviance  # at rounding error
        self.roughness = float(ridge.penalty @ self.coef**2)
        self._drift = float(criterion.drift @ step)

    @cached_property
    def complexity(self) -> float:
        """Half of log|A| - log|S|, or the degrees of freedom."""
        ridge = self.ridge
        if not self.criterion.is_marginal:
            return float(ridge.edf.sum())
        total = ridge.log_determinant - np.log(ridge.penalty[ridge.penalty > 0]).sum()
        if self.criterion.name == "ml":
            fixed = ridge.root[: self.criterion.fixed]
            total += np.linalg.slogdet(fixed @ fixed.T)[1]
        return float(total / 2)

    @cached_property
    def value(self) -> float:
        """The criterion's formula, with the weights' drift to first order."""
        criterion, complexity = self.criterion, self.complexity + self._drift
        if criterion.is_marginal:
            misfit = self.deviance + self.roughness
            if criterion.scale_df is None:
                return misfit / (2 * criterion.gamma) + complexity
            return float(criterion.scale_df / 2 * np.log(misfit) + complexity)
        return prediction_error(
            criterion.name, self.deviance, complexity, criterion.n, criterion.gamma
        )

    @property
    def precision(self) -> float:
        """The factor on half the penalised deviance in a marginal likelihood."""
        scale_df = self.criterion.scale_df
        return (
            1 / self.criterion.gamma
            if scale_df is None
            else scale_df / (self.deviance + self.roughness)
        )

    @cached_property
    def diagonals(self) -> np.ndarray:
        """The diagonal of each S_m, a row each."""
        return self.criterion.penalties.diagonals(self.rho)

    @cached_property
    def jacobian(self) -> np.ndarray:
        """d b / d rho_m = -V S_m b, a column each."""
        return -self.ridge.solve((self.diagonals * self.coef).T)

    @cached_property
    def profiled(self) -> np.ndarray:
        """F such that V - F F' belongs to the columns that the criterion integrates over."""
        if self.criterion.name != "ml":
            return np.zeros((len(self.coef), 0))
        root = self.ridge.root
        return np.asarray(root @ np.linalg.qr(root[: self.criterion.fixed].T)[0])

    @cached_property
    def freedom(self) -> np.ndarray:
        """tr(S^-1 S_m) - tr(V S_m): the degrees of freedom that each could still take away."""
        variances = self.ridge.variances - (self.profiled**2).sum(axis=1)
        return np.asarray(self._prior_shares.sum(axis=1) - self.diagonals @ variances)

    @cached_property
    def gradient(self) -> np.ndarray:
        """For a marginal likelihood, (precision b'S_m b - freedom_m) / 2 and the drift."""
        criterion, ridge = self.criterion, self.ridge
        drift = criterion.drift @ self.jacobian
        if criterion.is_marginal:
            return (self.precision * self.diagonals @ self.coef**2 - self.freedom) / 2 + drift
        misfit = -(ridge.penalty * self.coef) @ self.jacobian
        edf = ridge.paired_traces(self.diagonals).sum(axis=1) - self.diagonals @ ridge.variances
        edf = criterion.gamma * (edf + drift)
        if criterion.name == "ubre":
            return np.asarray(misfit + edf)
        left = max(criterion.n - criterion.gamma * (self.complexity + self._drift), _LEAST_LEFT)
        return np.asarray(criterion.n * (misfit / self.deviance + edf / left))

    @cached_property
    def hessian(self) -> np.ndarray:
        """Of a marginal likelihood."""
        criterion, ridge, diagonals = self.criterion, self.ridge, self.diagonals
        traces = ridge.paired_traces(diagonals)
        for column in self.profiled.T:
            scaled = diagonals * column
            traces -= 2 * scaled @ ridge.solve(scaled.T)
            traces += (scaled @ self.profiled) @ (scaled @ self.profiled).T
        hessian = self.precision * (diagonals * self.coef) @ self.jacobian
        hessian += (self._prior_shares @ self._prior_shares.T - traces) / 2
        drift = (diagonals * ridge.solve(criterion.drift)) @ self.jacobian
        hessian += np.diag(self.gradient) - drift - drift.T
        if criterion.scale_df is not None:
            slopes = self.precision * diagonals @ self.coef**2
            hessian -= np.outer(slopes, slopes) / (2 * criterion.scale_df)
        return np.asarray(hessian)

    @cached_property
    def _prior_shares(self) -> np.ndarray:
        return self.diagonals / np.where(self.ridge.penalty > 0, self.ridge.penalty, 1)


def prediction_error(name: str, deviance: float, edf: float, n: int, gamma: float) -> float:
    """UBRE or GCV, as `Criterion` gives them."""
    if name == "ubre":
        return deviance / 2 + gamma * edf
    left = max(n - gamma * edf, _LEAST_LEFT)
    return float(n * (np.log(deviance) / 2 - np.log(left) + (left - n + gamma * edf) / left))
