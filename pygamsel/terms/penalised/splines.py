"""Splines in one variable: `cr`, `cs`, `cc`, `ps`, `cp`, `bs` and `ad`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.curve import is_whole, quantiles
from pygamsel.terms.bases.regression import MAX_DEGREE
from pygamsel.terms.penalised.smooth import Recipe, Smooth, from_first_axis
from pygamsel.terms.smooths.spline import SplineBasis

DEFAULT_SIZE = 10
ADAPTIVE_SIZE, ADAPTIVE_PENALTIES = 40, 5
_MARGIN = 0.001  # of the range, by which evenly spaced knots reach beyond it
_SHRINKAGE = (0.01, 0.1)


def cubic_regression(recipe: Recipe) -> Smooth:
    """Natural cubic splines, or for `cc` periodic ones, by their values at the knots."""
    distinct, given = _distinct_and_knots(recipe)
    cyclic = recipe.bs == "cc"
    size = recipe.size(DEFAULT_SIZE, 4 if cyclic else 3)
    if cyclic and given is not None and len(given) == 2:
        distinct, given = np.union1d(distinct, given), None
    if given is None:
        recipe.check_distinct(len(distinct), size)
    elif len(np.unique(given)) != len(given) or len(given) != size:
        raise recipe.error(f"k={size} needs as many distinct knots, but there are {len(given)}.")
    knots = quantiles(distinct, size) if given is None else given
    width = knots[-1] - knots[0]
    sites = (knots - knots[0]) / width
    splines, values = BSplines.clamped(sites), np.eye(size + 2, size - cyclic)
    slopes, bends = _derivative(splines, 1), _derivative(splines, 2)
    ends = [slopes[0] - slopes[-1], bends[0] - bends[-1]] if cyclic else [bends[0], bends[-1]]
    values[size - 1, 0] += cyclic
    conditions = np.vstack([splines.evaluate(sites) @ np.eye(size + 2), *ends])
    coef = np.linalg.solve(conditions, values)
    basis = SplineBasis(recipe.variables[0], knots[0], width, splines, cyclic)
    penalty = coef.T @ _roughness(splines, 2) @ coef / width**3
    return Smooth.of(recipe, basis, coef, [penalty], 2 - cyclic, is_cardinal=True)


def shrunk_cubic(recipe: Recipe) -> Smooth:
    smooth = cubic_regression(recipe)
    doubt = "which of its two straight lines is penalised more"
    smooth = replace(smooth, free=from_first_axis(smooth.free), doubt=doubt)
    return smooth.shrunk(np.array(_SHRINKAGE))


def p_spline(recipe: Recipe) -> Smooth:
    """Eilers and Marx's (1996), whose penalty is on differences of the coefficients."""
    degree, order = _degree_and_differences(recipe)
    size = recipe.size(DEFAULT_SIZE, max(degree, order) + 1)
    differences = np.diff(np.eye(size), order, axis=0)
    basis = _even_splines(recipe, size, degree)
    return Smooth.of(recipe, basis, np.eye(size), [differences.T @ differences], order)


def cyclic_p_spline(recipe: Recipe) -> Smooth:
    degree, order = _degree_and_differences(recipe)
    size = recipe.size(DEFAULT_SIZE, max(degree, order) + 1)
    distinct, knots = _distinct_and_knots(recipe)
    if knots is None or len(knots) == 2:
        low, high = _span(recipe, distinct, knots)
        knots = np.linspace(low, high, size + 1)
    elif len(np.unique(knots)) != len(knots) or len(knots) != size + 1:
        raise recipe.error(f"the knots are the two ends, or {size + 1} distinct ones for k={size}.")
    sites = (knots - knots[0]) / np.ptp(knots)
    splines = BSplines(np.r_[sites[-degree - 1 : -1] - 1, sites, sites[1 : degree + 1] + 1], degree)
    basis = SplineBasis(recipe.variables[0], knots[0], np.ptp(knots), splines, cyclic=True)
    differences = identity = np.eye(size)
    for _ in range(order):
        differences = differences - np.roll(differences, 1, axis=0)
    wrapped = identity[np.arange(splines.size) % size]
    return Smooth.of(recipe, basis, wrapped, [differences.T @ differences], min(order, 1))


def b_spline(recipe: Recipe) -> Smooth:
    """With a penalty on the integral of each of some squared derivatives."""
    degree, *orders = recipe.orders(3, None)
    orders[0] = degree - 1 if orders[0] is None else orders[0]
    if not (is_whole(degree, 1, MAX_DEGREE) and all(is_whole(x, 0, degree) for x in orders)):
        raise recipe.error(
            f"m is the degree, from 1 to {MAX_DEGREE}, then the orders of the derivatives, from 0"
            f" to the degree; not {recipe.m}."
        )
    size = recipe.size(DEFAULT_SIZE, int(degree) + 1)
    basis = _even_splines(recipe, size, int(degree))
    penalties = [_roughness(basis.splines, int(x)) * basis.width ** (1 - 2 * x) for x in orders]
    return Smooth.of(recipe, basis, np.eye(size), penalties, int(min(orders)))


def adaptive(recipe: Recipe) -> Smooth:
    """A P-spline whose penalty has a weight that is itself a spline (Wood 2017, section 5.3.5)."""
    name = recipe.xt.get("bs", "ps")
    if len(recipe.variables) > 1 or name not in ("ps", "cr"):
        raise recipe.error(
            "an adaptive smooth takes one variable, and the basis 'ps' or 'cr'. The nearest are"
            " te() for a surface, and bs='cc' for a cycle."
        )
    size, (count, *_) = recipe.size(ADAPTIVE_SIZE, 4), recipe.orders(ADAPTIVE_PENALTIES)
    if not is_whole(count, 1, size - 3):
        raise recipe.error(f"m counts the penalties, from 1 to {size - 3}, and cannot be {count}.")
    build = p_spline if name == "ps" else cubic_regression
    smooth = build(replace(recipe, bs=name, k=size, m=None))
    places, count = np.arange(1, size - 1) / size, int(count)
    weights = np.vander(places, count, increasing=True)
    if count > 2:
        splines = _spread(count, min(count - 1, 3))
        weights = splines.evaluate((places - places[0]) / np.ptp(places)) @ np.eye(count)
    differences = np.diff(np.eye(size), 2, axis=0)
    penalties = [(differences.T * weight) @ differences for weight in weights.T]
    return Smooth.of(recipe, smooth.basis, smooth.transform, penalties, 2, in_proportion=True)


def _distinct_and_knots(recipe: Recipe) -> tuple[np.ndarray, np.ndarray | None]:
    if len(recipe.variables) > 1:
        raise recipe.error(f"bs={recipe.bs!r} takes one variable. For more, use it in te().")
    knots = recipe.given_knots(recipe.variables[0])
    distinct = np.unique(recipe.points())
    recipe.check_distinct(len(distinct), 2)
    return distinct, None if knots is None else np.sort(knots)


def _degree_and_differences(recipe: Recipe) -> tuple[int, int]:
    first, second, *_ = recipe.orders(2, None)
    second = first if second is None else second
    if not (is_whole(first, 0, MAX_DEGREE - 1) and is_whole(second, 0, 2 * MAX_DEGREE)):
        raise recipe.error(
            f"m is the degree less one, from 0 to {MAX_DEGREE - 1}, then the order of the"
            f" differences; not {recipe.m}."
        )
    return int(first) + 1, int(second)


def _span(recipe: Recipe, distinct: np.ndarray, ends: np.ndarray | None) -> tuple[float, float]:
    low, high = distinct[[0, -1]] if ends is None else ends
    if distinct[0] < low or distinct[-1] > high:
        raise recipe.error(
            f"the knots span {low:g} to {high:g}, but the data run from {distinct[0]:g} to"
            f" {distinct[-1]:g}."
        )
    return low, high


def _spread(size: int, degree: int) -> BSplines:
    """Evenly spaced over the unit interval and its margin."""
    even = np.arange(-degree, size + 1) / (size - degree)
    return BSplines((1 + 2 * _MARGIN) * even - _MARGIN, degree)


def _even_splines(recipe: Recipe, size: int, degree: int) -> SplineBasis:
    distinct, knots = _distinct_and_knots(recipe)
    if knots is None or len(knots) == 2:
        low, high = _span(recipe, distinct, knots)
        return SplineBasis(recipe.variables[0], low, high - low, _spread(size, degree))
    if len(knots) != size + degree + 1 or not np.diff(knots[degree : size + 1]).all():
        raise recipe.error(
            f"the knots are the two ends, or all {size + degree + 1} for k={size}, of which the"
            " inner ones are distinct."
        )
    low, high = _span(recipe, distinct, knots[[degree, size]])
    splines = BSplines((knots - low) / (high - low), degree)
    return SplineBasis(recipe.variables[0], low, high - low, splines)


def _derivative(splines: BSplines, order: int) -> np.ndarray:
    """From coefficients to those of the derivative, a spline without the outer knots."""
    matrix = np.eye(splines.size)
    for step in range(1, order + 1):
        knots, span = splines.knots[step:-step], splines.degree - step + 1
        matrix = span * np.diff(matrix, axis=0) / (knots[span:] - knots[:-span])[:, None]
    return matrix


def _roughness(splines: BSplines, order: int) -> np.ndarray:
    """The integrals of products of derivatives over the range."""
    lower = BSplines(splines.knots[order : len(splines.knots) - order], splines.degree - order)
    nodes, weights = lower.quadrature(lower.degree + 1)
    at_nodes = lower.evaluate(nodes) @ _derivative(splines, order)
    return np.asarray((at_nodes.T * weights) @ at_nodes)
