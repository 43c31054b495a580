"""What the uncertainty of the smoothing parameters adds (Wood, Pya and Säfken 2016)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.reml.criteria import Point
from pygamsel.fitting.reml.outer import Optimum
from pygamsel.fitting.smoothing import Smoothing, penalty_names, slope_unit
from pygamsel.fitting.solvers.wide import WideRidge
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

# Of priors on rho, which bound the directions in which the criterion is flat
_VAGUE_PRECISION, _SECOND_ORDER_PRECISION = 0.02, 0.1
_FLAT = 1e-8  # a curvature below which the data say nothing


@dataclass(frozen=True)
class RhoUncertainty:
    """Var(rho) is the inverse of the criterion's Hessian, over the parameters that were estimated.

    Attributes
    ----------
    optimum
        Of REML or ML.
    """

    optimum: Optimum

    def covariance_root(self) -> np.ndarray:
        """R with R R' = J Var(rho) J', where J = d coef / d rho: the first-order term."""
        return np.asarray(self._point.jacobian @ self._root(_VAGUE_PRECISION))

    def extra_df(self, gram: Gram, ridge: Ridge, scale: float) -> float:
        """tr(C X'WX) / scale for the added covariance C, up to tr(F - F^2) with F = V X'WX.

        The second-order term is the sum of Var(rho)_jk V S_j V S_k V / 4. Among the levels of the
        largest random effect it leaves out the covariances.
        """
        root, diagonals = self.covariance_root(), self._point.diagonals
        first = np.sum(root * (gram @ root)) / scale
        if isinstance(ridge, WideRidge):
            diagonals, ridge = diagonals[:, ridge.head], ridge.on_own_columns()
        inverse, sandwich, head = ridge.inverse(), ridge.sandwich(), ridge.head_size
        spread = self._root(_SECOND_ORDER_PRECISION).T @ diagonals
        products = inverse.rows * (inverse.rows - sandwich.rows)  # of V and V X'WX V
        products[:, head:] *= 2
        second = np.sum((spread[:, :head] @ products) * spread)
        second += np.sum(spread[:, head:] ** 2 @ (inverse.tail * (inverse.tail - sandwich.tail)))
        most = ridge.penalty @ (inverse.diagonal - sandwich.diagonal)
        return float(np.clip(first + second / 4, 0, max(most, 0)))

    def log_sd_errors(self) -> np.ndarray:
        """For each parameter, that of log(scale / lambda) / 2."""
        point, errors = self._point, np.full(len(self._point.rho), np.nan)
        contrasts, variance = np.eye(len(point.diagonals)), 0.0
        if (scale_df := point.criterion.scale_df) is not None:  # the scale follows rho
            contrasts -= point.diagonals @ point.coef**2 / (point.deviance + point.roughness)
            variance = 2 / scale_df
        variances = variance + ((contrasts @ self._root(_FLAT)) ** 2).sum(axis=1)
        errors[np.isfinite(point.rho)] = np.sqrt(variances) / 2
        return np.where(np.isnan(point.criterion.penalties.given), errors, np.nan)

    @cached_property
    def _point(self) -> Point:
        point = self.optimum.point
        if not self.optimum.irls.design.family.has_scale:
            return point
        misfit = point.deviance + point.roughness
        scale_df = misfit / (self.optimum.scale * point.criterion.gamma)
        return Point(replace(point.criterion, scale_df=scale_df), point.rho)

    def _root(self, prior_precision: float) -> np.ndarray:
        """Of Var(rho), with a row for each finite parameter."""
        point = self._point
        free = np.isnan(point.criterion.penalties.given)[np.isfinite(point.rho)]
        values, vectors = np.linalg.eigh(point.hessian[np.ix_(free, free)])
        root = np.zeros((len(free), len(values)))
        root[free] = vectors / np.sqrt(np.maximum(values, 0) + prior_precision)
        return root


def smoothing_of(design: Design, point: Point, scale: float, errors: np.ndarray) -> Smoothing:
    """`errors` are those of `RhoUncertainty.log_sd_errors`."""
    penalties, blocks = point.criterion.penalties, design.blocks[1:]
    names = [penalty_names(block) for block in blocks]
    counts = [len(own) for own in names]
    units = np.repeat([slope_unit(design, block) for block in blocks], counts)
    values = np.exp(point.rho)[penalties.parameter_of] * penalties.multiple
    order = np.repeat([block.term for block in blocks], counts).argsort(kind="stable")
    flat = [name for own in names for name in own]
    columns = values, np.sqrt(scale / values) / units, errors[penalties.parameter_of]
    return Smoothing.of((flat[j] for j in order), *(column[order] for column in columns))
