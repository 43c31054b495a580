"""Splines in one variable with their penalty matrices: `cr`, `cs`, `cc`, `ps`, `cp`, `bs`, `ad`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.cubic import cardinal_splines
from pygamsel.terms.bases.curve import SplineBasis
from pygamsel.terms.bases.recipe import Recipe, is_whole
from pygamsel.terms.bases.regression import b_splines, degree_and_differences, p_splines
from pygamsel.terms.penalised.smooth import Smooth, from_first_axis

ADAPTIVE_SIZE, ADAPTIVE_PENALTIES = 40, 5
_SHRINKAGE = (0.01, 0.1)


def cubic_regression(recipe: Recipe) -> Smooth:
    """Natural cubic splines, or for `cc` periodic ones, by their values at the knots."""
    cardinal = cardinal_splines(recipe)
    basis, functions = cardinal.basis, cardinal.functions
    penalties = [functions.T @ basis.splines.roughness(2) @ functions / basis.width**3]
    return Smooth.of(recipe, basis, functions, penalties, 2 - basis.cyclic, is_cardinal=True)


def shrunk_cubic(recipe: Recipe) -> Smooth:
    smooth = cubic_regression(recipe)
    doubt = "which of its two straight lines is penalised more"
    smooth = replace(smooth, free=from_first_axis(smooth.free), doubt=doubt)
    return smooth.shrunk(np.array(_SHRINKAGE))


def p_spline(recipe: Recipe) -> Smooth:
    basis, order = p_splines(recipe)
    identity = np.eye(basis.splines.size)
    differences = np.diff(identity, order, axis=0)
    return Smooth.of(recipe, basis, identity, [differences.T @ differences], order)


def cyclic_p_spline(recipe: Recipe) -> Smooth:
    degree, order = degree_and_differences(recipe)
    size, knots = recipe.size(max(degree, order) + 1), recipe.sorted_knots()
    ends = recipe.span(knots if knots is not None and len(knots) == 2 else None)
    if knots is None or len(knots) == 2:
        knots = np.linspace(*ends, size + 1)
    elif len(np.unique(knots)) != len(knots) or len(knots) != size + 1:
        raise recipe.error(f"the knots are the two ends, or {size + 1} distinct ones for k={size}.")
    sites = (knots - knots[0]) / np.ptp(knots)
    splines = BSplines(np.r_[sites[-degree - 1 : -1] - 1, sites, sites[1 : degree + 1] + 1], degree)
    basis = SplineBasis.over(recipe, knots[0], knots[-1], splines, cyclic=True)
    differences = identity = np.eye(size)
    for _ in range(order):
        differences = differences - np.roll(differences, 1, axis=0)
    wrapped = identity[np.arange(splines.size) % size]
    return Smooth.of(recipe, basis, wrapped, [differences.T @ differences], min(order, 1))


def b_spline(recipe: Recipe) -> Smooth:
    basis, orders = b_splines(recipe)
    identity = np.eye(basis.splines.size)
    penalties = [basis.splines.roughness(x) * basis.width ** (1 - 2 * x) for x in orders]
    return Smooth.of(recipe, basis, identity, penalties, min(orders))


def adaptive(recipe: Recipe) -> Smooth:
    """A P-spline whose penalty has a weight that is itself a spline (Wood 2017, section 5.3.5)."""
    name = recipe.xt.get("bs", "ps")
    if len(recipe.variables) > 1 or name not in ("ps", "cr"):
        raise recipe.error(
            "an adaptive smooth takes one variable, and the basis 'ps' or 'cr'. The nearest are"
            " te() for a surface, and bs='cc' for a cycle."
        )
    size, (count, *_) = recipe.size(4, ADAPTIVE_SIZE), recipe.orders(ADAPTIVE_PENALTIES)
    if not is_whole(count, 1, size - 3):
        raise recipe.error(f"m counts the penalties, from 1 to {size - 3}, and cannot be {count}.")
    build = p_spline if name == "ps" else cubic_regression
    smooth = build(replace(recipe, bs=name, k=size, m=None))
    places, count = np.arange(1, size - 1) / size, int(count)
    weights = np.vander(places, count, increasing=True)
    if count > 2:
        splines = BSplines.even(count, min(count - 1, 3))
        weights = splines.evaluate((places - places[0]) / np.ptp(places)) @ np.eye(count)
    differences = np.diff(np.eye(size), 2, axis=0)
    penalties = [(differences.T * weight) @ differences for weight in weights.T]
    return Smooth.of(recipe, smooth.basis, smooth.transform, penalties, 2, in_proportion=True)
