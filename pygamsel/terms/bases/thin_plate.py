"""Wood's (2003) thin plate regression splines, `tp`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.curve import Curves, SplineBasis, interpolate, whiten
from pygamsel.terms.bases.kernels import Kernel
from pygamsel.terms.bases.radial import MAX_KNOTS, leading_eigenpairs, polynomials
from pygamsel.terms.bases.recipe import Recipe

THIN_PLATE_COLUMNS = (8, 27, 100)  # radial ones by default, for one, two and more variables


@dataclass(frozen=True)
class ThinPlate:
    """The polynomials of degree below `order`, then combinations of radial functions."""

    knots: np.ndarray  # a row each, in units of `scale`
    scale: float
    order: int
    weights: np.ndarray  # a row a knot

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        kernel = _kernel(points.shape[1], self.order, self.scale)
        radial = kernel.sums(points, self.knots, self.weights)
        return np.hstack([polynomials(points, self.order, by_degree=True), radial])


def thin_plate(knots: np.ndarray, scale: float, order: int, size: int) -> ThinPlate:
    """The basis of this size, whose radial columns have the identity as penalty."""
    values, vectors, free = _truncate(knots, scale, order, size)
    energy, rotation = np.linalg.eigh(free.T @ (values[:, None] * free))
    keep = energy > 1e-13 * abs(values).max()
    return ThinPlate(knots, scale, order, vectors @ free @ rotation[:, keep] / energy[keep] ** 0.5)


def thin_plate_curve(recipe: Recipe) -> Curves:
    """In one variable the basis is a spline of degree 2m - 1, which is far quicker to evaluate."""
    distinct, order = recipe.distinct, recipe.order(2, 1, 3)
    size = recipe.size(order + 1, order + THIN_PLATE_COLUMNS[0])
    knots, note = recipe.sorted_knots(MAX_KNOTS), None
    if knots is None:
        ranks = np.linspace(0, len(distinct) - 1, min(len(distinct), MAX_KNOTS))
        knots = distinct[ranks.round().astype(int)]
        note = recipe.shortfall(len(distinct), size)
    elif len(knots) <= order or (recipe.k is not None and len(knots) < size):
        raise recipe.error(f"there are {len(knots)} distinct knots, too few for k={size}.")
    low, high = min(knots[0], distinct[0]), max(knots[-1], distinct[-1])
    sites = np.unique(((knots - low) / (high - low)).round(10))  # merges ties up to rounding
    splines = BSplines.clamped(np.union1d(sites, [0, 1]), 2 * order - 1)
    basis = SplineBasis.over(recipe, low, high, splines)
    if len(sites) <= order:
        return Curves(basis, np.zeros((splines.size, 0)), len(sites), note=note)
    points, kernel = sites[:, None], _kernel(1, order, 1.0)
    _, vectors, free = _truncate(points, 1.0, order, min(size, len(sites)))
    coef = interpolate(splines, lambda x: kernel.between(x[:, None], points) @ (vectors @ free))
    return Curves(basis, whiten(splines, coef, order), order, note=note)


def _kernel(dimension: int, order: int, scale: float) -> Kernel:
    """Of points in units of `scale`. Its logarithm is of distances in the data's, as in mgcv."""
    kernel = Kernel.duchon(2 * order - dimension)
    if dimension % 2:
        return kernel
    return replace(kernel, reach=1 / scale, factor=2 * kernel.factor / scale**kernel.order)


def _truncate(knots: np.ndarray, scale: float, order: int, size: int) -> tuple[np.ndarray, ...]:
    """The leading eigenpairs of the radial matrix, and their mixtures that no polynomial sees."""
    values, vectors = leading_eigenpairs(_kernel(knots.shape[1], order, scale), knots, size)
    return values, vectors, null_space(polynomials(knots, order, by_degree=True).T @ vectors, 1e-12)
