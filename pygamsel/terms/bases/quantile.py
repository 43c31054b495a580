"""The default basis: B-splines on quantiles, whose roughness is measured partly in ranks."""

from __future__ import annotations

import numpy as np

from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.curve import Curves, SplineBasis, quantiles
from pygamsel.terms.bases.recipe import Recipe
from pygamsel.terms.bases.regression import straight

DEFAULT_SIZE = 20
# A curve is smooth on a blend of the variable and its ranks. Their share grows with the distance
# of the values from an even spread, up to this.
MAX_RANK_SHARE = 0.6
# The prior variance of a trend along that scale, over that of all bends about it
TREND_VARIANCE = 2.0


def quantile_splines(recipe: Recipe) -> Curves:
    distinct = recipe.distinct
    size, order, count = recipe.size(4, DEFAULT_SIZE), recipe.order(2, 1, 3), len(distinct)
    knots, note = recipe.sorted_knots(), None
    if knots is not None and recipe.k is not None:
        raise recipe.error("give k or knots, not both.")
    if count < 3:
        return straight(recipe)
    if knots is None:
        breaks, note = _breaks(distinct, min(size - 2, count)), recipe.shortfall(count, size)
    else:
        breaks = np.union1d(knots, distinct[[0, -1]])
    low, width = breaks[0], breaks[-1] - breaks[0]
    unit = np.unique((breaks - low) / width)  # beside a far value, neighbours can round to one
    splines = BSplines.clamped(unit)
    basis = SplineBasis(recipe.only_variable, low, width, splines)
    if knots is not None:
        return Curves(basis, splines.curves(order), order)
    ranks = np.interp(unit, (distinct - low) / width, np.linspace(0, 1, count))
    share = min(2 * np.abs(ranks - unit).max(), MAX_RANK_SHARE)
    warped = BSplines.clamped(unit + share * (ranks - unit))
    return Curves(basis, _curves(splines, warped, order), order, note=note)


def _breaks(distinct: np.ndarray, count: int) -> np.ndarray:
    """Quantiles, with one at the edge of a gap that sets far values apart from all the others."""
    breaks = quantiles(distinct, count)
    if count < 6 or count == len(distinct):
        return breaks
    wide = np.flatnonzero(np.diff(distinct) > breaks[-2] - breaks[1])
    first = wide[distinct[wide] <= breaks[1]].max(initial=-1) + 1
    last = wide[distinct[wide] > breaks[1]].min(initial=len(distinct) - 1)
    inner = quantiles(distinct[first : last + 1], count - (first > 0) - (last < len(distinct) - 1))
    return np.union1d(inner, distinct[[0, -1]])


def _curves(splines: BSplines, warped: BSplines, order: int) -> np.ndarray:
    """The coefficients are given the prior that those of a spline on the `warped` knots have.

    Polynomials on that scale are curves too. Those in the variable itself stay free.
    """
    trends = _polynomials(warped, order)
    bends = warped.curves(order)
    bends = bends - trends @ (trends.T @ bends)
    scale = np.sqrt(TREND_VARIANCE * np.sum(bends**2))
    coef, free = np.column_stack([bends, scale * trends[:, 1:]]), _polynomials(splines, order)
    vectors, sizes, _ = np.linalg.svd(coef - free @ (free.T @ coef), full_matrices=False)
    return np.asarray((vectors * sizes)[:, : splines.size - order])


def _polynomials(splines: BSplines, order: int) -> np.ndarray:
    """Orthonormal coefficient vectors for those of degree below `order`, the constant first."""
    columns = np.full((splines.size, order), splines.size**-0.5)
    for degree in range(1, order):  # Gram-Schmidt, since a call to LAPACK would take longer
        earlier, own = columns[:, :degree], splines.power(degree, 0.5)
        own = own - earlier @ (own @ earlier)
        columns[:, degree] = own / np.sqrt(own @ own)
    return columns
