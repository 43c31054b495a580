"""Bases that are B-splines: `ps`, `bs` and the straight line."""

from __future__ import annotations

import numpy as np

from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.curve import Curves, SplineBasis
from pygamsel.terms.bases.recipe import Recipe, is_whole

MAX_DEGREE = 5


def straight(recipe: Recipe) -> Curves:
    """All that a variable with one or two values can have."""
    splines, (low, high) = BSplines.clamped(np.array([0.0, 1.0]), 1), recipe.span(None)
    basis = SplineBasis(recipe.only_variable, low, high - low or 1 + abs(low), splines)
    return Curves(basis, np.zeros((2, 0)), note=recipe.shortfall(2, 3) if low < high else None)


def p_splines(recipe: Recipe) -> tuple[SplineBasis, int]:
    """Eilers and Marx's (1996), and the order of the differences of coefficients in the penalty."""
    degree, order = degree_and_differences(recipe)
    return _even_splines(recipe, degree, max(degree, order) + 1), order


def p_spline_curves(recipe: Recipe) -> Curves:
    basis, order = p_splines(recipe)
    steps = np.diff(basis.splines.knots)
    if np.ptp(steps) > 1e-3 * steps.mean():  # else the free functions are no polynomials
        raise recipe.error("P-splines need evenly spaced knots. Use bs='bs' for others.")
    coef = np.eye(basis.splines.size)[:, order:]
    for _ in range(order):
        coef = coef.cumsum(axis=0)
    return Curves(basis, coef, order)


def degree_and_differences(recipe: Recipe) -> tuple[int, int]:
    first, second, *others = recipe.orders(2, None)
    second = first if second is None else second
    # Our free functions are polynomials, which bounds the order by the degree.
    least, most = (0, 2 * MAX_DEGREE) if recipe.follows_mgcv else (1, first + 2)
    is_valid = is_whole(first, 0, MAX_DEGREE - 1) and is_whole(second, least, most)
    if not is_valid or (others and not recipe.follows_mgcv):
        raise recipe.error(
            f"m is the degree less one, from 0 to {MAX_DEGREE - 1}, then the order of the"
            f" differences, from {least} to {most:g}; not {recipe.m}."
        )
    return int(first) + 1, int(second)


def b_splines(recipe: Recipe) -> tuple[SplineBasis, list[int]]:
    """And the orders of the derivatives whose squares' integrals are the penalties."""
    degree, *orders = recipe.orders(3, None)
    orders[0] = degree - 1 if orders[0] is None else orders[0]
    least = 0 if recipe.follows_mgcv else 1
    is_valid = is_whole(degree, 1, MAX_DEGREE) and all(is_whole(x, least, degree) for x in orders)
    if not is_valid or (len(orders) > 1 and not recipe.follows_mgcv):
        raise recipe.error(
            f"m is the degree, from 1 to {MAX_DEGREE}, then the order of the derivative, from"
            f" {least} to the degree; not {recipe.m}."
        )
    return _even_splines(recipe, int(degree), int(degree) + 1), [int(x) for x in orders]


def b_spline_curves(recipe: Recipe) -> Curves:
    basis, (order,) = b_splines(recipe)
    return Curves(basis, basis.splines.curves(order), order)


def _even_splines(recipe: Recipe, degree: int, least: int) -> SplineBasis:
    """Unless all the knots are given, and not just the two ends."""
    knots = recipe.sorted_knots()
    if knots is None or len(knots) == 2:
        low, high = recipe.span(knots)
        return SplineBasis.over(recipe, low, high, BSplines.even(recipe.size(least), degree))
    size, inner = len(knots) - degree - 1, knots[degree:-degree]
    if size < least or not np.diff(inner).all():
        raise recipe.error(
            f"knots are the two ends, or all k + {degree + 1} knots, with k at least {least} and"
            " the inner ones distinct."
        )
    recipe.check_knots_give(size, least)
    low, high = recipe.span(inner)
    return SplineBasis.over(recipe, low, high, BSplines((knots - low) / (high - low), degree))
