"""Natural and cyclic cubic regression splines, `cr` and `cc`.

patsy gives the functions. They are rewritten in B-splines, of which a row has only four.
"""

from __future__ import annotations

import numpy as np

from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.curve import Curves, Request, interpolate, quantiles, whiten


def natural_cubic(request: Request, distinct: np.ndarray) -> Curves:
    from patsy import cr

    knots, note = _knots(request, request.given_knots(), distinct, 3)
    low, high = min(knots[0], distinct[0]), max(knots[-1], distinct[-1])
    sites = (knots - low) / (high - low)
    splines = BSplines.clamped(np.union1d(sites, [0, 1]))
    cardinal = interpolate(
        splines, lambda x: cr(x, knots=sites[1:-1], lower_bound=sites[0], upper_bound=sites[-1])
    )
    coef = whiten(splines, cardinal[:, 1:-1], 2)  # the two left out are made up by the lines
    return Curves(low, high - low, splines, coef, sites=sites, note=note)


def cyclic_cubic(request: Request, distinct: np.ndarray) -> Curves:
    from patsy import cc

    given = request.given_knots()
    if given is not None:
        request.check_covers(given[0], given[-1], distinct)
        if len(given) == 2:
            distinct = np.union1d(distinct, given)
            given = None
    if given is None and len(distinct) < 4:
        raise request.error(f"a cyclic smooth needs 4 distinct values, not {len(distinct)}.")
    knots, note = _knots(request, given, distinct, 4)
    low, width = knots[0], knots[-1] - knots[0]
    sites = (knots - low) / width
    splines = BSplines.clamped(sites)
    cardinal = interpolate(
        splines, lambda x: cc(x, knots=sites[1:-1], lower_bound=0, upper_bound=1)
    )
    coef = whiten(splines, cardinal[:, 1:], 2)  # the one left out is made up by the constant
    return Curves(low, width, splines, coef, 1, cyclic=True, sites=sites[:-1], note=note)


def _knots(
    request: Request, given: np.ndarray | None, distinct: np.ndarray, least: int
) -> tuple[np.ndarray, str | None]:
    request.order(2, 2, 2)
    if given is None:
        size, count = request.size(least), len(distinct)
        return quantiles(distinct, min(size, count)), request.shortfall(count, size)
    if len(given) < least:
        raise request.error(f"this basis needs at least {least} distinct knots, not {len(given)}.")
    request.check_size(len(given))
    return given, None
