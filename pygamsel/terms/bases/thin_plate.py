"""Wood's (2003) thin plate regression splines, `tp`."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.curve import Curves, Request, interpolate, whiten

MAX_KNOTS = 2000
_BLOCK_ROWS = 64  # their distances to the knots stay in the processor's cache


@dataclass(frozen=True)
class ThinPlate:
    """The polynomials of degree below `order`, then combinations of radial functions."""

    knots: np.ndarray  # a row each, in units of `scale`
    scale: float
    order: int
    weights: np.ndarray  # a row a knot

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        radial = np.empty((len(points), self.weights.shape[1]))
        for start in range(0, len(points), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            radial[rows] = _radial(points[rows], self.knots, self.order, self.scale) @ self.weights
        return np.hstack([_polynomials(points, self.order), radial])


def monomials(dimension: int, order: int) -> list[tuple[int, ...]]:
    """Each as the variables that it multiplies, the constant first."""
    axes = range(dimension)
    return [x for degree in range(order) for x in combinations_with_replacement(axes, degree)]


def thin_plate(knots: np.ndarray, scale: float, order: int, size: int) -> ThinPlate:
    """The basis of this size, whose radial columns have the identity as penalty."""
    values, vectors, free = _truncate(knots, scale, order, size)
    energy, rotation = np.linalg.eigh(free.T @ (values[:, None] * free))
    keep = energy > 1e-13 * abs(values).max()
    return ThinPlate(knots, scale, order, vectors @ free @ rotation[:, keep] / energy[keep] ** 0.5)


def thin_plate_curve(request: Request, distinct: np.ndarray) -> Curves:
    """In one variable the basis is a spline of degree 2m - 1, which is far quicker to evaluate."""
    order = request.order(2, 1, 3)
    size, knots = request.size(order + 1, order + 8), request.given_knots(MAX_KNOTS)
    if knots is None:
        ranks = np.linspace(0, len(distinct) - 1, min(len(distinct), MAX_KNOTS))
        knots = distinct[ranks.round().astype(int)]
        note = request.shortfall(len(distinct), size)
    elif len(knots) <= order or (request.k is not None and len(knots) < size):
        raise request.error(f"there are {len(knots)} distinct knots, too few for k={size}.")
    else:
        note = None
    low, high = min(knots[0], distinct[0]), max(knots[-1], distinct[-1])
    sites = np.unique(((knots - low) / (high - low)).round(10))  # merges ties up to rounding
    splines = BSplines.clamped(np.union1d(sites, [0, 1]), 2 * order - 1)
    if len(sites) <= order:
        return Curves(low, high - low, splines, np.zeros((splines.size, 0)), len(sites), note=note)
    _, vectors, free = _truncate(sites[:, None], 1.0, order, min(size, len(sites)))
    coef = interpolate(
        splines, lambda x: _radial(x[:, None], sites[:, None], order, 1.0) @ (vectors @ free)
    )
    return Curves(low, high - low, splines, whiten(splines, coef, order), order, note=note)


def _truncate(knots: np.ndarray, scale: float, order: int, size: int) -> tuple[np.ndarray, ...]:
    """The leading eigenpairs of the radial matrix, and their mixtures that no polynomial sees."""
    from scipy.linalg import null_space
    from scipy.sparse.linalg import eigsh

    matrix = _radial(knots, knots, order, scale)
    if 5 * size > len(knots):
        values, vectors = np.linalg.eigh(matrix)
        leading = np.argsort(-abs(values))[:size]
        values, vectors = values[leading], vectors[:, leading]
    else:
        values, vectors = eigsh(matrix, size, v0=np.random.default_rng(0).normal(size=len(knots)))
    return values, vectors, null_space(_polynomials(knots, order).T @ vectors, 1e-12)


def _polynomials(points: np.ndarray, order: int) -> np.ndarray:
    products = monomials(points.shape[1], order)
    return np.column_stack([points[:, list(axes)].prod(axis=1) for axes in products])


def _radial(points: np.ndarray, knots: np.ndarray, order: int, scale: float) -> np.ndarray:
    """r^(2m - d), times log r if d is even, signed so that the penalty is positive."""
    from scipy.spatial.distance import cdist

    dimension = knots.shape[1]
    squares = cdist(points, knots, "sqeuclidean")
    if dimension % 2:
        out = np.sqrt(squares)
    else:  # the logarithm is of distances in the data's units, as in mgcv
        out = squares + 1e-300
        np.log(out, out=out)
        out += 2 * np.log(scale)
    power = (2 * order - dimension) // 2
    for _ in range(power):
        out *= squares
    return np.asarray(out if power % 2 else np.negative(out, out=out))
