"""From a group's kind of penalty to that penalty's own functions.

The kind is read as the solver runs, so that it is compiled once for all penalties.
"""

from __future__ import annotations

import numpy as np

from pygamsel.fitting.solvers.descent.state import DescentScratch
from pygamsel.fitting.solvers.proximal.heredity import Heredity, heredity_proximal, heredity_value
from pygamsel.fitting.solvers.proximal.mcp import Mcp, mcp_proximal, mcp_value
from pygamsel.fitting.solvers.proximal.norm import GroupNorm, norm_proximal, norm_value
from pygamsel.fitting.solvers.proximal.quadratic import (
    FixedRidge,
    RidgePenalty,
    quadratic_proximal,
    quadratic_value,
)
from pygamsel.fitting.solvers.proximal.scad import Scad, scad_proximal, scad_value
from pygamsel.fitting.solvers.proximal.table import (
    HEREDITY,
    MCP,
    NORM,
    RIDGE,
    SCAD,
    TWO_NORMS,
    ColumnFits,
    GroupPenalty,
    PenaltyTable,
)
from pygamsel.fitting.solvers.proximal.two_norms import (
    TwoNorms,
    two_norms_proximal,
    two_norms_value,
)
from pygamsel.numerics.jit import inner

_PENALTIES: tuple[type[GroupPenalty], ...] = (
    FixedRidge,
    RidgePenalty,
    GroupNorm,
    Scad,
    Mcp,
    TwoNorms,
    Heredity,
)
_BY_KIND = {penalty.kind: penalty for penalty in _PENALTIES}


@inner
def proximal(
    table: PenaltyTable,
    group: int,
    start: int,
    lam: float,
    curvature: float,
    target: np.ndarray,
    out: np.ndarray,
    scratch: DescentScratch,
) -> None:
    """Write to `out` the b that minimises curvature b'Sb / 2 - target'b + penalty(b)."""
    kind = table.kind[group]
    if kind == NORM:
        norm_proximal(table, group, start, lam, curvature, target, out)
    elif kind == SCAD:
        scad_proximal(table, group, start, lam, curvature, target, out)
    elif kind == MCP:
        mcp_proximal(table, group, start, lam, curvature, target, out)
    elif kind == TWO_NORMS:
        two_norms_proximal(table, group, start, lam, curvature, target, out)
    elif kind == HEREDITY:
        heredity_proximal(table, group, start, lam, curvature, target, out, scratch.parts)
    else:
        quadratic_proximal(table, start, lam if kind == RIDGE else 0.0, curvature, target, out)


@inner
def penalty_value(
    table: PenaltyTable,
    group: int,
    start: int,
    lam: float,
    coef: np.ndarray,
    scratch: DescentScratch,
) -> float:
    """The penalty on a group, whose columns begin at `start`, at these coefficients."""
    kind = table.kind[group]
    if kind == NORM:
        return norm_value(table, group, start, lam, coef)
    if kind == SCAD:
        return scad_value(table, group, start, lam, coef)
    if kind == MCP:
        return mcp_value(table, group, start, lam, coef)
    if kind == TWO_NORMS:
        return two_norms_value(table, start, lam, coef)
    if kind == HEREDITY:
        return heredity_value(table, group, start, lam, coef, scratch.parts)
    return quadratic_value(table, start, lam if kind == RIDGE else 0.0, coef)


def degrees_of_freedom(
    table: PenaltyTable, starts: np.ndarray, coef: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    """Each column's, for a row of `coef` and of the negative `gradient` at each lambda."""
    group = np.repeat(np.arange(len(table.kind)), np.diff(starts))
    kinds, edf = table.kind[group], np.zeros(coef.shape)
    for kind in set(kinds.tolist()):
        columns = np.flatnonzero(kinds == kind)
        arrays = coef, gradient, table.spectrum, table.ridge, group, table.part
        fits = ColumnFits(*(array.take(columns, axis=-1) for array in arrays))
        edf[:, columns] = _BY_KIND[kind].degrees_of_freedom(fits)
    return edf
