"""Radial bases cut to their leading eigenvectors (Wood 2003): `tp`, `ts`, `ds`, `gp`, `sos`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import comb, factorial, gamma, pi

import numpy as np
from scipy.linalg import rq

from pygamsel.terms.bases.kernels import MATERN, MAX_ORDER, Kernel
from pygamsel.terms.bases.radial import (
    MAX_KNOTS,
    RadialBasis,
    distinct_points,
    leading_eigenpairs,
    located,
    polynomials,
)
from pygamsel.terms.bases.recipe import Recipe, is_whole
from pygamsel.terms.bases.thin_plate import THIN_PLATE_COLUMNS
from pygamsel.terms.penalised.sampling import r_sample, text_order
from pygamsel.terms.penalised.smooth import Smooth, complement

_OTHER_COLUMNS = (10, 30, 100)  # as `THIN_PLATE_COLUMNS`, for the other kernels
_SPHERE_SIZE = 50
_SHRINKAGE = 0.1
_TIED = 1e-8  # the relative gap between eigenvalues that symmetry makes equal


@dataclass(frozen=True)
class _Truncation:
    """The leading eigenvectors of the kernel's matrix among the knots."""

    basis: RadialBasis  # its weights are those vectors
    penalty: np.ndarray
    doubt: str | None
    places: np.ndarray | None  # each row's knot, if every row has one

    @property
    def overlap(self) -> np.ndarray:
        """Of the vectors with the polynomials, to which a spline's weights are orthogonal."""
        basis = self.basis
        return np.asarray(basis.weights.T @ polynomials(basis.knots, basis.order))

    def smooth(self, recipe: Recipe, kept: np.ndarray) -> Smooth:
        """Of these combinations of the vectors, and the polynomials."""
        basis = replace(self.basis, weights=self.basis.weights @ kept)
        if self.places is None:
            columns = basis.evaluate(recipe.values).values
        else:  # at the knots, the kernel's matrix only stretches its eigenvectors
            radial = self.basis.weights @ (self.penalty @ kept)
            columns = np.hstack([radial, polynomials(basis.knots, basis.order)])[self.places]
        identity, count = np.eye(columns.shape[1]), kept.shape[1]
        penalty = np.zeros_like(identity)
        penalty[:count, :count] = kept.T @ self.penalty @ kept
        return Smooth(basis, identity, columns, (penalty,), identity[:, count:], doubt=self.doubt)


def thin_plate(recipe: Recipe) -> Smooth:
    """With `m=c(order, 0)` it is without its unpenalised functions."""
    dimension = len(recipe.variables)
    order, keeps_free, *_ = recipe.orders(0, 1)
    if not is_whole(order, 0, MAX_ORDER):
        raise recipe.error(f"m must be a whole number up to {MAX_ORDER}, not {recipe.m}.")
    order = int(order) if 2 * order > dimension else (dimension + 1) // 2 + 1
    kernel = Kernel("power", 2 * order - dimension, factor=_green_constant(order, dimension))
    truncation = _truncate(recipe, kernel, order, _size(recipe, order, THIN_PLATE_COLUMNS))
    free = truncation.overlap.shape[1]
    smooth = truncation.smooth(recipe, rq(truncation.overlap[:, ::-1].T)[1][:-free].T)
    smooth = _rescaled(smooth, np.sqrt(np.mean(smooth.columns**2, axis=0)))
    if recipe.bs == "ts":
        return smooth.shrunk(np.full(free, _SHRINKAGE))
    if keeps_free:
        return smooth
    centring = np.eye(smooth.size, smooth.size - free)
    centring[-free] = -smooth.columns[:, :-free].mean(axis=0)
    return replace(smooth.recombined(centring, centring[:-free, :0]), needs_centring=False)


def duchon(recipe: Recipe) -> Smooth:
    """Duchon's (1977): `m=c(order, s)`, where s weights the high frequencies in the penalty."""
    dimension, (order, shift, *_) = len(recipe.variables), recipe.orders(2, 0)
    is_valid = is_whole(order, 1, MAX_ORDER) and is_whole(2 * shift, 1 - dimension, dimension - 1)
    if not is_valid or 2 * (order + shift) <= dimension:
        raise recipe.error(
            f"m=c(m, s) needs a whole m of at least 1, a multiple s of 0.5 with |s| below"
            f" {dimension / 2:g}, and m + s above that; not c({order:g}, {shift:g})."
        )
    kernel, order = Kernel.duchon(int(2 * (order + shift)) - dimension), int(order)
    truncation = _truncate(recipe, kernel, order, _size(recipe, order, _OTHER_COLUMNS))
    return truncation.smooth(recipe, complement(truncation.overlap))


def gaussian_process(recipe: Recipe) -> Smooth:
    """Kammann and Wand's (2003): `m=c(kind, range, power)`. A negative kind has no trend."""
    kind, reach, power, *_ = recipe.orders(3, 0, 1)
    if not (is_whole(abs(kind), 1, 5) and 0 < power <= 2):
        raise recipe.error(
            "m is the correlation function from 1 to 5, negative for no trend; then the range; then"
            f" a power up to 2; not {recipe.m}."
        )
    shapes = [("spherical", 0), ("exponential", power), *(("matern", x) for x in MATERN)]
    name, shape = shapes[int(abs(kind)) - 1]
    order, dimension = 1 + (kind > 0), len(recipe.variables)
    free = 1 + dimension * (kind > 0)
    size = recipe.size(dimension + 2, _size(replace(recipe, k=None), 2, _OTHER_COLUMNS))
    truncation = _truncate(recipe, Kernel(name, shape, max(reach, 0)), order, size - free)
    return truncation.smooth(recipe, np.eye(size - free))


def sphere(recipe: Recipe) -> Smooth:
    """Of latitude and longitude in degrees. A negative `m` gives Duchon's splines in space."""
    order, *_ = recipe.orders(0)
    if len(recipe.variables) != 2 or not is_whole(order, -2, 4):
        raise recipe.error("bs='sos' takes latitude and longitude, and an m from -2 to 4.")
    in_space = {-1: Kernel("power", 2, factor=_green_constant(2, 2)), -2: Kernel.duchon(1)}
    kernel = in_space.get(order, Kernel("sphere", order))
    degrees = 2 if order == -1 else 1
    truncation = _truncate(recipe, kernel, degrees, recipe.size(degrees**2 + 2, _SPHERE_SIZE))
    smooth = truncation.smooth(recipe, complement(truncation.overlap))
    spreads = smooth.columns.std(axis=0, ddof=1)
    return _rescaled(smooth, np.where(spreads > spreads.min(), spreads, 1))


def _size(recipe: Recipe, order: int, radial: tuple[int, int, int]) -> int:
    dimension = len(recipe.variables)
    free = comb(order + dimension - 1, dimension)
    return recipe.size(free + 1, free + radial[min(dimension, 3) - 1])


def _green_constant(order: int, dimension: int) -> float:
    """The factor that makes the penalty the integral of the squared derivatives."""
    common = pi ** (dimension / 2) * 4**order * factorial(order - 1)
    if dimension % 2:
        return gamma(dimension / 2 - order) / common
    half = dimension // 2
    return 2 * (-1) ** (order + 1 + half) / (common * factorial(order - half))


def _rescaled(smooth: Smooth, sizes: np.ndarray) -> Smooth:
    return smooth.recombined(np.diag(1 / sizes), smooth.free)


def _truncate(recipe: Recipe, kernel: Kernel, order: int, count: int) -> _Truncation:
    points = recipe.points()
    origin = None if recipe.bs == "sos" else points.mean(axis=0)
    knots, places = _knots(recipe, points, origin)
    knots = located(knots, origin)
    recipe.shortfall(len(knots), count)
    if np.linalg.matrix_rank(polynomials(knots / np.abs(knots).max(), min(order, 2))) < (
        1 + knots.shape[1] * (order > 1)
    ):
        raise recipe.error("its variables are constant, or lie on a line. Leave one out.")
    if not kernel.reach:
        from scipy.spatial.distance import pdist

        kernel = replace(kernel, reach=float(pdist(knots).max()))
    doubt = None
    if count == len(knots):
        vectors, penalty = np.eye(count), kernel.between(knots, knots)
    else:
        values, vectors, is_tied = _largest(kernel, knots, count)
        penalty = np.diag(values)
        if is_tied:
            doubt = f"which of two equally good functions k={count} keeps on this regular grid"
    basis = RadialBasis(recipe.variables, origin, kernel, knots, vectors, order)
    return _Truncation(basis, penalty, doubt, places)


def _knots(
    recipe: Recipe, points: np.ndarray, origin: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Those given; or the distinct points, of which there is a fixed sample if they are many.

    Also each row's knot, if every row has one.
    """
    if (given := recipe.knot_points(1, 10 * MAX_KNOTS)) is not None:
        return distinct_points(given)[0], None
    most, seed = recipe.xt.get("max.knots", MAX_KNOTS), recipe.xt.get("seed", 1)
    if not (is_whole(most, 1, 10 * MAX_KNOTS) and is_whole(seed, 0, 2**31 - 1)):
        raise recipe.error(f"max.knots must be whole, up to {10 * MAX_KNOTS}, and so must seed.")
    distinct, places = distinct_points(points)
    if len(distinct) <= most:
        return distinct, places
    order = text_order(distinct - origin if recipe.bs in ("tp", "ts") else distinct)
    return distinct[np.sort(order[r_sample(len(distinct), int(most), int(seed))])], None


def _largest(kernel: Kernel, knots: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """The leading eigenpairs in falling order, and whether the next is as large as the last."""
    can_tie = not kernel.is_piecewise_polynomial(knots.shape[1])
    values, vectors = leading_eigenpairs(kernel, knots, count + can_tie, quick=True)
    by_size = np.argsort(-np.abs(values))
    sizes = np.abs(values[by_size[count - 1 :]])
    kept = by_size[:count][np.argsort(-values[by_size[:count]])]
    return values[kept], vectors[:, kept], can_tie and sizes[1] > (1 - _TIED) * sizes[0]
