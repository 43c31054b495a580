"""One further number, chosen by the REML criterion around a classical fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Design
from pygamsel.design.correlation import Lags, whiten
from pygamsel.errors import GAMError
from pygamsel.families import Tweedie
from pygamsel.families.tweedie import POWERS
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.laplace.posterior import Posterior
from pygamsel.fitting.laplace.rounds import Optimum
from pygamsel.fitting.laplace.shapes import scalar_minimum
from pygamsel.fitting.reml.estimator import RemlEstimator
from pygamsel.fitting.reml.refit import pilot
from pygamsel.fitting.reml.verdicts import posterior_at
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

        best = at(scalar_minimum(lambda power: pilot(at(power)).value, POWERS, _POWER_TOLERANCE))
        return replace(super().fit(best, runtime), family=best.family)

    def _posterior(self, optimum: Optimum) -> Posterior:
        return posterior_at(optimum, scale_from=lambda edf: optimum.point.scale)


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
    return rho(scalar_minimum(criterion, bounds, _PILOT_Z_TOLERANCE if roughly else _Z_TOLERANCE))
