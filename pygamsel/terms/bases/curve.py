"""What every basis in one variable comes to: B-splines on the unit interval, and a penalty."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.terms.bases.bspline import BSplines

MAX_SIZE = 1000


@dataclass(frozen=True)
class Request:
    """The options for one smooth or margin; None where they were not given."""

    label: str
    k: Any
    m: Any
    knots: Any
    default_size: int | None = None  # if it is not to be the basis's own

    def error(self, message: str) -> GAMError:
        return GAMError(f"{self.label}: {message}")

    def size(self, least: int, default: int = 10) -> int:
        size = max(self.default_size or default, least) if self.k is None else self.k
        if not is_whole(size, least, MAX_SIZE):
            raise self.error(f"k must be a whole number from {least} to {MAX_SIZE}, not {size}.")
        return int(size)

    def order(self, default: int, least: int, most: int) -> int:
        """`m`, where it is the order of the derivative in the penalty."""
        order = default if self.m is None else self.m
        if not is_whole(order, least, most):
            allowed = f"a whole number from {least} to {most}" if least < most else str(least)
            raise self.error(f"m must be {allowed} for this basis, not {order}.")
        return int(order)

    def given_knots(self, most: int = MAX_SIZE) -> np.ndarray | None:
        if self.knots is None:
            return None
        try:
            knots = np.atleast_1d(np.asarray(self.knots, float))
        except (TypeError, ValueError):
            knots = np.array([np.nan])
        if knots.ndim > 1 or not np.isfinite(knots).all() or not 0 < len(knots) <= most:
            raise self.error(f"knots must be at most {most} finite numbers.")
        return np.unique(knots)

    def check_covers(self, low: float, high: float, distinct: np.ndarray) -> None:
        if distinct[0] < low or distinct[-1] > high:
            raise self.error(
                f"the knots span {low:g} to {high:g}, but the data run from {distinct[0]:g} to"
                f" {distinct[-1]:g}."
            )

    def check_size(self, size: int) -> None:
        if self.k is not None and not is_whole(self.k, size, size):
            raise self.error(f"these knots give k={size}, not {self.k}. Leave k out.")

    def shortfall(self, count: int, size: int) -> str | None:
        """The note for a variable with fewer distinct values than the basis has functions."""
        outcome = "it is linear" if count == 2 else f"its basis has {count} functions"
        return f"{self.label} has {count} distinct values, so {outcome}." if count < size else None


@dataclass(frozen=True)
class Curves:
    """Polynomials of degree below `order`, which are free, and the penalised functions."""

    low: float
    width: float
    splines: BSplines  # in (x - low) / width
    coef: np.ndarray  # of the penalised functions, whose penalty is the identity
    order: int = 2
    cyclic: bool = False
    sites: np.ndarray | None = None  # where its parameters are function values, if they are
    note: str | None = None


def is_whole(value: Any, least: int, most: int) -> bool:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return is_number and least <= value <= most and value == int(value)


def quantiles(distinct: np.ndarray, count: int) -> np.ndarray:
    """Of the distinct values, so that ties never put two knots in one place."""
    ranks = np.arange(count) * (len(distinct) - 1) / max(count - 1, 1)
    return np.interp(ranks, np.arange(len(distinct)), distinct)


def interpolate(splines: BSplines, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The coefficients of functions that lie in the splines' span on the unit interval."""
    from scipy.interpolate import make_interp_spline

    sites = splines.line().clip(0, 1)
    return np.asarray(make_interp_spline(sites, function(sites), splines.degree, splines.knots).c)


def whiten(splines: BSplines, coef: np.ndarray, order: int) -> np.ndarray:
    """Combinations of these functions whose derivatives of this order are orthonormal."""
    from scipy.interpolate import BSpline

    nodes, weights = splines.quadrature(splines.degree - order + 1)
    root = BSpline(splines.knots, coef, splines.degree)(nodes, order) * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(root, axis=0)
    _, singular, rotation = np.linalg.svd(root / norms, full_matrices=False)
    keep = singular > 1e-12 * singular[0]
    return np.asarray(coef / norms @ rotation[keep].T / singular[keep])
