"""A norm of a function's size plus one of its roughness."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.fitting.solvers.proximal.norm import norm_degrees_of_freedom, norm_proximal
from pygamsel.fitting.solvers.proximal.quadratic import quadratic_form
from pygamsel.fitting.solvers.proximal.table import (
    TWO_NORMS,
    ColumnFits,
    GroupPenalty,
    PenaltyTable,
)
from pygamsel.numerics.jit import inner


@dataclass(frozen=True)
class TwoNorms(GroupPenalty):
    """lam (|b| + sqrt(b'Mb)).

    Parameters
    ----------
    metric : ndarray
        The diagonal of M, which is zero on a line.

    References
    ----------
    Meier, van de Geer and Bühlmann (2009).
    """

    metric: np.ndarray

    kind = TWO_NORMS

    def entries(self) -> dict[str, Any]:
        return {"metric": self.metric, "size_metric": self.metric}

    @staticmethod
    def degrees_of_freedom(fits: ColumnFits) -> np.ndarray:
        """Those of one norm that shrinks each column as much."""
        return norm_degrees_of_freedom(fits, fits.group)


@inner
def two_norms_value(table: PenaltyTable, start: int, lam: float, coef: np.ndarray) -> float:
    """lam (|b| + sqrt(b'Mb))."""
    roughness = math.sqrt(quadratic_form(table.metric, start, coef))
    return lam * (roughness + math.sqrt(quadratic_form(table.spectrum, start, coef)))


@inner
def two_norms_proximal(
    table: PenaltyTable,
    group: int,
    start: int,
    lam: float,
    curvature: float,
    target: np.ndarray,
    out: np.ndarray,
) -> None:
    """The step for sqrt(b'Mb), times (1 - lam / (c |b|))+.

    The two compose because |b| is in the loss's own metric, and so changes no direction.
    """
    norm_proximal(table, group, start, lam, curvature, target, out)
    size = math.sqrt(quadratic_form(table.spectrum, start, out))
    factor = 1 - lam / (curvature * size) if curvature * size > lam else 0.0
    for k in range(len(target)):
        out[k] *= factor
