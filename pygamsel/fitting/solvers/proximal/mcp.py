"""The minimax concave penalty of a group's size."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.fitting.solvers.proximal.norm import norm_degrees_of_freedom
from pygamsel.fitting.solvers.proximal.quadratic import quadratic_form
from pygamsel.fitting.solvers.proximal.radial import CONVEXITY_MARGIN, rescale, target_length
from pygamsel.fitting.solvers.proximal.table import (
    MCP,
    ColumnFits,
    GroupPenalty,
    PenaltyTable,
)
from pygamsel.numerics.jit import inner


@dataclass(frozen=True)
class Mcp(GroupPenalty):
    """Like SCAD, but its slope falls from the start. With t = lam w::

        t |b| - |b|^2 / (2 a)     up to |b| = a t
        a t^2 / 2                 beyond

    Parameters
    ----------
    weight : float
        w.
    concavity : float
        a, above 1.
    """

    weight: float
    concavity: float

    kind = MCP

    def entries(self) -> dict[str, Any]:
        return vars(self) | {"least_curvature": CONVEXITY_MARGIN / self.concavity}

    @staticmethod
    def degrees_of_freedom(fits: ColumnFits) -> np.ndarray:
        """Those of a norm that shrinks as much. The concave stretch adds nothing."""
        return norm_degrees_of_freedom(fits, fits.group)


@inner
def mcp_value(table: PenaltyTable, group: int, start: int, lam: float, coef: np.ndarray) -> float:
    """The formula of `Mcp`."""
    threshold: float = lam * table.weight[group]
    a: float = table.concavity[group]
    size = min(math.sqrt(quadratic_form(table.spectrum, start, coef)), a * threshold)
    return threshold * size - size**2 / (2 * a)


@inner
def mcp_proximal(
    table: PenaltyTable,
    group: int,
    start: int,
    lam: float,
    curvature: float,
    target: np.ndarray,
    out: np.ndarray,
) -> None:
    """Solve c |b| + (t - |b| / a)+ = |z / S|."""
    threshold, a = lam * table.weight[group], table.concavity[group]
    length = target_length(table, start, target)
    if length <= threshold:
        shrunk = 0.0
    elif length >= curvature * a * threshold:
        shrunk = length / curvature
    else:
        shrunk = (length - threshold) / (curvature - 1 / a)
    rescale(table, start, target, length, shrunk, out)
