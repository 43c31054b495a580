"""One further number, chosen by the REML criterion around a classical fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar

from pygamsel.design import Design
from pygamsel.design.correlation import Lags, whiten
from pygamsel.errors import GAMError
from pygamsel.families import Tweedie
from pygamsel.families.tweedie import POWERS
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.reml.estimator import RemlEstimator
from pygamsel.fitting.reml.outer import Optimum
from pygamsel.fitting.reml.refit import pilot
from pygamsel.fitting.reml.verdicts import Weighing
from pygamsel.fitting.runtime import Runtime

_POWER_TOLERANCE = 1e-3
_MAX_FISHER_Z = 4.0  # a correlation of 0.9993
_Z_TOLERANCE, _PILOT_Z_TOLERANCE = 1e-4, 0.02
_PILOT_CURVES = 8  # columns of a selected curve, in a pilot for another method


@dataclass(frozen=True)
class PowerEstimator(RemlEstimator):
    """Tweedie's power and scale are estimated together, so the scale is REML's, not Pearson's."""

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        if self.tune not in ("reml", "ml"):
            raise GAMError('Estimating the power needs tune="reml" or "ml". Or give the power.')

        def at(power: float) -> Design:
            return design.with_family(Tweedie(power, design.family.link))

        best = at(_minimiser(lambda power: pilot(at(power)).value, POWERS, _POWER_TOLERANCE))
        return replace(super().fit(best, runtime), family=best.family)

    def _estimate(
        self,
        design: Design,
        optimum: Optimum,
        rotation: sparse.csr_array,
        weighing: Weighing | None = None,
    ) -> Estimate:
        weighing = replace(weighing or Weighing.at(optimum), scale=optimum.scale)
        return super()._estimate(design, optimum, rotation, weighing)


def best_correlation(design: Design, lags: Lags, *, roughly: bool) -> float:
    """The rho of AR(1) errors. The search is on the correlation over a typical gap."""
    if roughly:
        sizes = [
            min(x.size, _PILOT_CURVES) if x.selected and x.kind == "nonlinear" else x.size
            for x in design.blocks
        ]
        design = design.truncate(sizes)[0]

    def rho(z: float) -> float:
        return float(np.sign(z) * np.abs(np.tanh(z)) ** (1 / lags.typical_gap))

    def criterion(z: float) -> float:
        jacobian = lags.log_jacobian(rho(z), design.response.weights)
        return pilot(whiten(design, lags, rho(z))).value - jacobian

    bounds = -_MAX_FISHER_Z * lags.allows_negative, _MAX_FISHER_Z
    return rho(_minimiser(criterion, bounds, _PILOT_Z_TOLERANCE if roughly else _Z_TOLERANCE))


def _minimiser(
    function: Callable[[float], float], bounds: tuple[float, float], tolerance: float
) -> float:
    options = {"xatol": tolerance}
    return float(minimize_scalar(function, bounds=bounds, method="bounded", options=options).x)
