"""The smoothly clipped absolute deviation penalty of a group's size."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.fitting.solvers.proximal.norm import norm_degrees_of_freedom
from pygamsel.fitting.solvers.proximal.quadratic import quadratic_form
from pygamsel.fitting.solvers.proximal.radial import CONVEXITY_MARGIN, rescale, target_length
from pygamsel.fitting.solvers.proximal.table import (
    SCAD,
    ColumnFits,
    GroupPenalty,
    PenaltyTable,
)
from pygamsel.numerics.jit import inner


@dataclass(frozen=True)
class Scad(GroupPenalty):
    """A norm near zero and a constant far from it. With t = lam w::

        t |b|                                       up to |b| = t
        (2 a t |b| - |b|^2 - t^2) / (2 (a - 1))     up to |b| = a t
        (a + 1) t^2 / 2                             beyond

    Parameters
    ----------
    weight : float
        w.
    concavity : float
        a, above 2.

    References
    ----------
    Fan and Li (2001); for groups, Xue (2009).
    """

    weight: float
    concavity: float

    kind = SCAD

    def entries(self) -> dict[str, Any]:
        return vars(self) | {"least_curvature": CONVEXITY_MARGIN / (self.concavity - 1)}

    @staticmethod
    def degrees_of_freedom(fits: ColumnFits) -> np.ndarray:
        """Those of a norm that shrinks as much. The concave stretch adds nothing."""
        return norm_degrees_of_freedom(fits, fits.group)


@inner
def scad_value(table: PenaltyTable, group: int, start: int, lam: float, coef: np.ndarray) -> float:
    """The formula of `Scad`."""
    threshold: float = lam * table.weight[group]
    a: float = table.concavity[group]
    size = min(math.sqrt(quadratic_form(table.spectrum, start, coef)), a * threshold)
    if size <= threshold:
        return threshold * size
    return (2 * a * threshold * size - size**2 - threshold**2) / (2 * (a - 1))


@inner
def scad_proximal(
    table: PenaltyTable,
    group: int,
    start: int,
    lam: float,
    curvature: float,
    target: np.ndarray,
    out: np.ndarray,
) -> None:
    """Solve c |b| + penalty'(|b|) = |z / S| on each of the three stretches."""
    threshold, a = lam * table.weight[group], table.concavity[group]
    length = target_length(table, start, target)
    if length <= threshold:
        shrunk = 0.0
    elif length >= curvature * a * threshold:
        shrunk = length / curvature
    elif length <= threshold * (1 + curvature):
        shrunk = (length - threshold) / curvature
    else:
        shrunk = (length - a * threshold / (a - 1)) / (curvature - 1 / (a - 1))
    rescale(table, start, target, length, shrunk, out)
