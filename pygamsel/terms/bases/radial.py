"""Radial functions about knots, beside a few polynomials."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import blas

from pygamsel.formula import Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.bases.kernels import Kernel, OddPowerSums
from pygamsel.terms.rows import floats
from pygamsel.terms.term import Basis

MAX_KNOTS = 2000
_FEW_KNOTS = 100  # for which all eigenvectors cost less than a search for some


@dataclass(frozen=True)
class RadialBasis(Basis):
    """Combinations of the kernel about each knot, then the polynomials of degree below `order`."""

    variables: tuple[str, ...]
    origin: np.ndarray | None  # None for latitude and longitude, which go to the unit sphere
    kernel: Kernel
    knots: np.ndarray  # a row each, as `points` gives them; sorted if on a line
    weights: np.ndarray  # a row a knot
    order: int

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        points = self.points(values)
        radial = self.kernel.sums(points, self.knots, self.weights)
        return Banded.from_dense(np.hstack([radial, polynomials(points, self.order)]))

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        """Only the cubic spline goes on as a line, which is what the warning says."""
        if not (self.kernel.is_piecewise_polynomial(len(self.variables)) and self.order == 2):
            return False
        x, margin = self.points(values), 0.01 * np.ptp(self.knots)  # knots may be a sample
        return bool(np.any((x < self.knots[0] - margin) | (x > self.knots[-1] + margin)))

    def points(self, values: Mapping[str, Values]) -> np.ndarray:
        return located(np.column_stack([floats(values, x) for x in self.variables]), self.origin)


def located(points: np.ndarray, origin: np.ndarray | None) -> np.ndarray:
    """Less the origin; or without one, degrees of latitude and longitude as unit vectors."""
    if origin is not None:
        return np.asarray(points - origin)
    latitude, longitude = np.radians(points.T)
    ring = np.cos(latitude)
    return np.column_stack([ring * np.sin(longitude), ring * np.cos(longitude), np.sin(latitude)])


def monomials(dimension: int, order: int) -> list[tuple[int, ...]]:
    """Those of degree below `order`, by degree. Each is the axes that it multiplies."""
    axes = range(dimension)
    return [x for degree in range(order) for x in combinations_with_replacement(axes, degree)]


def polynomials(points: np.ndarray, order: int, *, by_degree: bool = False) -> np.ndarray:
    """The `monomials` at these points. Unless `by_degree`, the first axis's power runs fastest."""
    products = monomials(points.shape[1], order)
    if not by_degree:
        products.sort(key=lambda axes: axes[::-1])
    return np.column_stack([points[:, list(axes)].prod(axis=1) for axes in products])


def distinct_points(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sorted, and the place of each point among them."""
    order, places = np.lexsort(points.T[::-1]), np.empty(len(points), int)
    is_new = np.r_[True, np.diff(points[order], axis=0).any(axis=1)]
    places[order] = is_new.cumsum() - 1
    return points[order[is_new]], places


def leading_eigenpairs(
    kernel: Kernel, knots: np.ndarray, count: int, *, quick: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Those of the kernel's matrix among the knots that are largest in size (Wood 2003).

    A `quick` search gives up the last digits.
    """
    from scipy.sparse.linalg import LinearOperator, eigsh

    size = len(knots)
    if 5 * count > size or (quick and size <= _FEW_KNOTS):
        values, vectors = np.linalg.eigh(kernel.between(knots, knots))
        leading = np.argsort(-abs(values))[:count]
        return values[leading], vectors[:, leading]
    start = np.random.default_rng(0).normal(size=size)
    if not quick:
        return tuple(eigsh(kernel.between(knots, knots), count, v0=start))
    multiply: Callable[[np.ndarray], np.ndarray]
    if kernel.is_piecewise_polynomial(knots.shape[1]):
        reach = np.abs(knots).max()
        unit, sites = kernel.factor * reach**kernel.order, knots[:, 0] / reach
        multiply = OddPowerSums(sites, sites, int(kernel.order))
    else:
        matrix = kernel.between(knots, knots).T
        unit = np.abs(matrix[:, 0]).max()
        multiply = partial(blas.dsymv, 1 / unit, matrix)
    operator = LinearOperator((size, size), multiply, dtype=float)
    values, vectors = eigsh(operator, count, v0=start, tol=1e-11)
    return values * unit, vectors
