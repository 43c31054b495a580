"""The group lasso's penalty, in any diagonal metric."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.fitting.solvers.proximal.quadratic import quadratic_form
from pygamsel.fitting.solvers.proximal.table import (
    NORM,
    ColumnFits,
    Diagonal,
    GroupPenalty,
    PenaltyTable,
)
from pygamsel.numerics.jit import inner, window

_MAX_NEWTON_STEPS = 50
_NEWTON_TOLERANCE = 1e-14


@dataclass(frozen=True)
class GroupNorm(GroupPenalty):
    """lam w sqrt(b'Mb) + b'Rb / 2.

    Parameters
    ----------
    weight : float
        w.
    metric, ridge : float or ndarray
        The diagonals of M and R.

    References
    ----------
    Yuan and Lin (2006).
    """

    weight: float = 1.0
    metric: Diagonal = 1.0
    ridge: Diagonal = 0.0

    kind = NORM

    def entries(self) -> dict[str, Any]:
        return vars(self) | {"size_metric": self.metric}

    @staticmethod
    def degrees_of_freedom(fits: ColumnFits) -> np.ndarray:
        """1 + (d - 1) |b| / |unpenalised b| for a group of d columns, if M = S and R = 0."""
        return norm_degrees_of_freedom(fits, fits.group)


@dataclass(frozen=True)
class SmoothedNorm(GroupPenalty):
    """Sparse backfitting: smooth the partial residual to P, and take b = (1 - lam w / |P|)+ P.

    This is `norm_proximal` with M = S + R and N = S. Unless the smoother is a projection, the
    result is a fixed point that minimises no objective.

    Parameters
    ----------
    weight : float
        w.
    ridge : ndarray
        The diagonal of R, which makes the smoother S / (S + R).

    References
    ----------
    Ravikumar, Lafferty, Liu and Wasserman (2009).
    """

    weight: float
    ridge: np.ndarray

    kind = NORM
    has_objective = False

    def entries(self) -> dict[str, Any]:
        return vars(self) | {"metric": 1 + self.ridge}

    @staticmethod
    def degrees_of_freedom(fits: ColumnFits) -> np.ndarray:
        """As for `GroupNorm`."""
        return GroupNorm.degrees_of_freedom(fits)


def norm_degrees_of_freedom(fits: ColumnFits, labels: np.ndarray) -> np.ndarray:
    """Under a norm on each run of columns with one of the rising `labels`.

    A norm shortens b by a constant. So along b the fit follows the response as it does at
    lambda = 0, and in every other direction by the shrinkage alone.
    """
    shrinkage, squares = fits.shrinkage, fits.spectrum * fits.coef * fits.coef
    _, firsts, run = np.unique(labels, return_index=True, return_inverse=True)
    totals = np.add.reduceat(squares, firsts, axis=1)[:, run]
    along = squares / np.where(totals > 0, totals, 1)
    return np.asarray(shrinkage + along * (fits.ridge_shrinkage - shrinkage))


@inner
def norm_value(table: PenaltyTable, group: int, start: int, lam: float, coef: np.ndarray) -> float:
    """lam w sqrt(b'Mb) + b'Rb / 2."""
    threshold: float = lam * table.weight[group]
    size = math.sqrt(quadratic_form(table.metric, start, coef))
    return quadratic_form(table.ridge, start, coef) / 2 + threshold * size


@inner
def norm_proximal(
    table: PenaltyTable,
    group: int,
    start: int,
    lam: float,
    curvature: float,
    target: np.ndarray,
    out: np.ndarray,
) -> None:
    """b = z / (c S + R + lam w M / size), where size = sqrt(b'Nb).

    The size is the root of h(size)^(-1/2) = 1, with h = b'Nb / size^2. Newton's method rises to it
    from 0, in one step if the diagonals are proportional. If h(0) <= 1 the group is zero.
    """
    stop, threshold = start + len(target), lam * table.weight[group]
    spectrum, ridge = window(table.spectrum, start, stop), window(table.ridge, start, stop)
    metric, size_metric = window(table.metric, start, stop), window(table.size_metric, start, stop)
    size = 0.0
    for _ in range(_MAX_NEWTON_STEPS):
        h = slope = 0.0  # the latter is -h' / 2
        for k in range(len(target)):
            quadratic = curvature * spectrum[k] + ridge[k]
            inverse = 1 / (quadratic * size + threshold * metric[k]) if size_metric[k] > 0 else 0.0
            summand = size_metric[k] * (target[k] * inverse) ** 2
            h += summand
            slope += summand * quadratic * inverse
        if h <= 1 + _NEWTON_TOLERANCE:
            break
        size += h * (math.sqrt(h) - 1) / slope
    for k in range(len(target)):
        quadratic = curvature * spectrum[k] + ridge[k]
        if size_metric[k] == 0:
            out[k] = target[k] / quadratic
        elif size > 0:
            out[k] = target[k] * size / (quadratic * size + threshold * metric[k])
        else:
            out[k] = 0.0
