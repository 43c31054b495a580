"""Natural and cyclic cubic regression splines, `cr` and `cc`.

They are written in B-splines, of which a row has only four.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.curve import Curves, SplineBasis, quantiles, whiten
from pygamsel.terms.bases.recipe import Recipe


@dataclass(frozen=True)
class CardinalSplines:
    """Each function is 1 at its own knot and 0 at the others."""

    basis: SplineBasis
    functions: np.ndarray  # their coefficients
    sites: np.ndarray  # their knots, on the unit interval
    note: str | None


def cardinal_splines(recipe: Recipe) -> CardinalSplines:
    """Periodic for `cc`, and else natural."""
    cyclic = recipe.bs == "cc"
    knots, note = _knots(recipe, cyclic)
    low, high = knots[[0, -1]]
    if not (cyclic or recipe.follows_mgcv):  # the range takes in all the data
        low, high = min(low, recipe.distinct[0]), max(high, recipe.distinct[-1])
    sites = (knots - low) / (high - low)
    breaks = np.union1d(sites, [0, 1])
    splines = BSplines.clamped(breaks)
    slopes, bends = splines.derivative(1), splines.derivative(2)
    values = np.eye(splines.size, len(sites) - cyclic)
    if cyclic:
        ends = np.array([slopes[0] - slopes[-1], bends[0] - bends[-1]])
        values[len(sites) - 1, 0] = 1
    else:  # straight beyond the outer knots
        ends = bends[(breaks <= sites[0]) | (breaks >= sites[-1])]
    conditions = np.vstack([splines.evaluate(sites) @ np.eye(splines.size), ends])
    functions = np.linalg.solve(conditions, values)
    basis = SplineBasis.over(recipe, low, high, splines, cyclic)
    return CardinalSplines(basis, functions, sites[: len(sites) - cyclic], note)


def cubic_curves(recipe: Recipe) -> Curves:
    recipe.order(2, 2, 2)
    if recipe.bs == "cc":
        recipe.span(recipe.sorted_knots())
    cardinal = cardinal_splines(recipe)
    basis = cardinal.basis
    # The functions left out are made up by the constant, and by the line if there is one.
    bent = cardinal.functions[:, 1:] if basis.cyclic else cardinal.functions[:, 1:-1]
    coef = whiten(basis.splines, bent, 2)
    return Curves(basis, coef, 2 - basis.cyclic, cardinal.sites, cardinal.note)


def _knots(recipe: Recipe, cyclic: bool) -> tuple[np.ndarray, str | None]:
    distinct, given, least = recipe.distinct, recipe.sorted_knots(), 3 + cyclic
    if cyclic and given is not None and len(given) == 2:  # the ends of the period
        distinct, given = np.union1d(distinct, given), None
    if given is not None:
        if not np.diff(given).all():
            raise recipe.error("the knots must be distinct.")
        recipe.check_knots_give(len(given), least)
        return given, None
    size, count = recipe.size(least), len(distinct)
    note = recipe.shortfall(count, size)
    if count < least:
        raise recipe.error(f"a cyclic smooth needs {least} distinct values, not {count}.")
    return quantiles(distinct, min(size, count)), note
