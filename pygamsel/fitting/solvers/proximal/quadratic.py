"""Quadratic penalties, which shrink but never select."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.fitting.solvers.proximal.table import (
    FIXED_RIDGE,
    RIDGE,
    ColumnFits,
    Diagonal,
    GroupPenalty,
    PenaltyTable,
)
from pygamsel.numerics.jit import inner, window


@dataclass(frozen=True)
class FixedRidge(GroupPenalty):
    """b'Rb / 2, whatever lambda: the penalty on a block outside sel().

    Parameters
    ----------
    ridge : float or ndarray
        The diagonal of R. 0 leaves the group unpenalised.
    """

    ridge: Diagonal = 0.0

    kind = FIXED_RIDGE

    def entries(self) -> dict[str, Any]:
        return {"ridge": self.ridge}

    @staticmethod
    def degrees_of_freedom(fits: ColumnFits) -> np.ndarray:
        """S / (S + R)."""
        return np.broadcast_to(fits.ridge_shrinkage, fits.coef.shape)


@dataclass(frozen=True)
class RidgePenalty(GroupPenalty):
    """lam b'Mb / 2: the smoothing spline from which adaptive penalties take their weights.

    Parameters
    ----------
    metric : float or ndarray
        The diagonal of M.
    """

    metric: Diagonal

    kind = RIDGE

    def entries(self) -> dict[str, Any]:
        return {"metric": self.metric}

    @staticmethod
    def degrees_of_freedom(fits: ColumnFits) -> np.ndarray:
        """S / (S + lam M), which is how far each coefficient has shrunk."""
        return fits.shrinkage


@inner
def quadratic_value(table: PenaltyTable, start: int, lam: float, coef: np.ndarray) -> float:
    """b'(R + lam M)b / 2. A fixed ridge is the case lam = 0."""
    fixed = quadratic_form(table.ridge, start, coef)
    return (fixed + lam * quadratic_form(table.metric, start, coef)) / 2


@inner
def quadratic_proximal(
    table: PenaltyTable,
    start: int,
    lam: float,
    curvature: float,
    target: np.ndarray,
    out: np.ndarray,
) -> None:
    """b = z / (c S + R + lam M)."""
    stop = start + len(target)
    spectrum, ridge = window(table.spectrum, start, stop), window(table.ridge, start, stop)
    metric = window(table.metric, start, stop)
    for k in range(len(target)):
        out[k] = target[k] / (curvature * spectrum[k] + ridge[k] + lam * metric[k])


@inner
def quadratic_form(diagonal: np.ndarray, start: int, coef: np.ndarray) -> float:
    """b'Db, for a group whose columns begin at `start`."""
    weights, total = window(diagonal, start, start + len(coef)), 0.0
    for k in range(len(coef)):
        total += weights[k] * coef[k] ** 2
    return total
