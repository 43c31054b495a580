"""`ns()`: natural cubic splines, in the columns that R's `splines::ns` gives.

formulaic's `cr` spans the same curves with other columns, so R's coefficients would not carry over.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_ARGUMENTS = ("df", "knots", "intercept", "Boundary.knots")
_ORDER = 4


def natural_spline(
    x: np.ndarray, args: Sequence[Any], keywords: Mapping[str, Any], state: dict[str, Any]
) -> np.ndarray:
    """The columns at finite `x`. An empty `state` is filled with the knots."""
    from scipy.interpolate import BSpline

    if not state:
        state.update(_learn(x, _options(args, keywords)))
    ends = low, high = state["lower_bound"], state["upper_bound"]
    knots = np.r_[[low] * _ORDER, state["knots"], [high] * _ORDER]
    kept = np.eye(len(knots) - _ORDER)[:, 0 if state["intercept"] else 1 :]
    bends = BSpline(knots, kept, _ORDER - 1)(ends, 2)
    straight_at_ends = np.linalg.qr(bends.T, mode="complete")[0][:, 2:]
    curves, inside = BSpline(knots, kept @ straight_at_ends, _ORDER - 1), x.clip(low, high)
    return np.asarray(curves(inside) + (x - inside)[:, None] * curves(inside, 1))


def _options(args: Sequence[Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    options = dict(zip(_ARGUMENTS, args, strict=False))
    for name, value in keywords.items():
        options["Boundary.knots" if name.lower() == "boundary_knots" else name] = value
    if len(options) < len(args) + len(keywords) or not set(options) <= set(_ARGUMENTS):
        raise ValueError(f"ns() takes a column, and each of {', '.join(_ARGUMENTS)} at most once")
    return options


def _learn(x: np.ndarray, options: Mapping[str, Any]) -> dict[str, Any]:
    given, intercept = options.get("Boundary.knots"), bool(options.get("intercept", False))
    ends = np.array([x.min(), x.max()]) if given is None else _sorted(given, "Boundary.knots")
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError(
            "the column is constant" if given is None else "Boundary.knots must be two numbers"
        )
    low, high = ends.tolist()
    if options.get("knots") is None:
        knots = _at_quantiles(x[(low <= x) & (x <= high)], options.get("df"), intercept)
        remedy = "So many rows tie there that df must be lower, or knots= given"
    else:
        knots = _sorted(options["knots"], "knots")
        remedy = "Move it, or give Boundary.knots="
    if len(outside := knots[(knots < low) | (knots >= high)]):
        raise ValueError(
            f"the knot {outside[0]:g} is not inside the boundary, {low:g} to {high:g}. {remedy}"
        )
    return {
        "knots": knots.tolist(),
        "intercept": intercept,
        "lower_bound": low,
        "upper_bound": high,
    }


def _at_quantiles(x: np.ndarray, df: Any, intercept: bool) -> np.ndarray:
    least = 1 + intercept
    df = least if df is None else df
    if not isinstance(df, int | float) or df % 1 or df < least:
        raise ValueError(f"df must be a whole number of at least {least}")
    if not len(x):
        raise ValueError("no row lies between the Boundary.knots")
    return np.asarray(np.quantile(x, np.linspace(0, 1, int(df) - least + 2)[1:-1]))


def _sorted(numbers: Any, name: str) -> np.ndarray:
    array = np.atleast_1d(numbers)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite numbers, such as c(20, 60)")
    return np.sort(array.astype(float))
