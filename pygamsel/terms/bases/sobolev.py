"""The reproducing kernel of the second-order Sobolev space, `ss` (Wahba 1990, eq. 10.2.4)."""

from __future__ import annotations

import numpy as np

from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.curve import Curves, SplineBasis, interpolate, quantiles, whiten
from pygamsel.terms.bases.recipe import Recipe


def kernel_splines(recipe: Recipe) -> Curves:
    recipe.order(2, 2, 2)
    distinct, knots, note = recipe.distinct, recipe.sorted_knots(), None
    if knots is None:
        size, count = recipe.size(3), len(distinct)
        knots, note = quantiles(distinct, min(size, count))[1:-1], recipe.shortfall(count, size)
    else:
        recipe.check_knots_give(len(knots) + 2, 3)
    low, high = min(knots[0], distinct[0]), max(knots[-1], distinct[-1])
    centres = np.unique((knots - low) / (high - low) % 1)  # the two ends give the same function
    # The kernel is a quartic whose third derivative jumps at its centre.
    splines = BSplines.clamped(np.r_[0, np.repeat(centres[centres > 0], 2), 1], 4)
    coef = interpolate(splines, lambda x: _kernel(x[:, None], centres))
    return Curves(SplineBasis.over(recipe, low, high, splines), whiten(splines, coef, 2), note=note)


def _kernel(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Its nonlinear part, k2(s) k2(t) - k4(|s - t|)."""
    gap = (abs(s - t) - 0.5) ** 2
    product = ((s - 0.5) ** 2 - 1 / 12) * ((t - 0.5) ** 2 - 1 / 12) / 4
    return np.asarray(product - (gap**2 - gap / 2 + 7 / 240) / 24)
