"""The functions of one variable."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pygamsel.errors import unknown
from pygamsel.terms.bases.cubic import cubic_curves
from pygamsel.terms.bases.curve import Curves
from pygamsel.terms.bases.quantile import quantile_splines
from pygamsel.terms.bases.recipe import Recipe, is_whole
from pygamsel.terms.bases.regression import b_spline_curves, p_spline_curves, straight
from pygamsel.terms.bases.sobolev import kernel_splines
from pygamsel.terms.bases.thin_plate import thin_plate_curve
from pygamsel.terms.rows import TrainingRows, floats
from pygamsel.terms.smooths.space import Space
from pygamsel.terms.term import Product

BASES: dict[str, Callable[[Recipe], Curves]] = {
    "ps": p_spline_curves,
    "bs": b_spline_curves,
    "cr": cubic_curves,
    "cc": cubic_curves,
    "tp": thin_plate_curve,
    "ss": kernel_splines,
}


def spline_space(recipe: Recipe, rows: TrainingRows) -> Space:
    curves = make_curves(recipe)
    constant, lines = np.ones(curves.basis.splines.size), polynomial_lines(curves, rows)
    if recipe.bs != "tp":
        return Space(curves.basis, constant, lines, curves.coef, note=curves.note)
    # It has a B-spline for each knot but few functions, so those become the columns.
    functions = np.column_stack([constant, *lines.values(), curves.coef])
    norms = np.abs(functions).max(axis=0)
    constant, *others = np.diag(norms)
    return Space(
        replace(curves.basis, combinations=functions / norms),
        constant,
        dict(zip(lines, others, strict=False)),
        np.diag(norms)[:, 1 + len(lines) :],
        note=curves.note,
    )


def make_curves(recipe: Recipe) -> Curves:
    """The basis that it names, or the default one."""
    if recipe.bs is None and not is_whole(recipe.k, 3, 3):
        return quantile_splines(recipe)
    name = "cr" if recipe.bs is None else recipe.bs  # three are too few for cubic B-splines
    if not isinstance(name, str) or name not in BASES:
        raise recipe.error(str(unknown("basis", name, BASES)))
    if len(recipe.distinct) < 3 and name != "cc":
        return straight(recipe)
    return BASES[name](recipe)


def polynomial_lines(curves: Curves, rows: TrainingRows) -> dict[Product, np.ndarray]:
    """The free powers of the centred variable, in its own units."""
    basis = curves.basis
    middle = float(rows.shares @ (floats(rows.values, basis.variable) - basis.low)) / basis.width
    return {
        (basis.variable,) * degree: basis.width**degree * basis.splines.power(degree, middle)
        for degree in range(1, curves.order)
    }
