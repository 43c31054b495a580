"""Which far values the checks report."""

from __future__ import annotations

import numpy as np

from pygamsel.numerics.far_values import (
    DOMINANT,
    FAR,
    MIN_OTHERS,
    FarValues,
    find_far_values,
)


def far_values(x: np.ndarray, low: float, middle: float, high: float) -> FarValues | None:
    """Those beyond a gap, given the `QUANTILES`. Of a long tail, only one row that dominates it."""
    if (found := find_far_values(x, (low, middle, high))) and found.is_apart:
        return found
    distances = np.abs(x - middle)
    rows = np.flatnonzero(distances == distances.max())
    is_outlying = distances.max() > FAR * max(high - middle, middle - low)
    if not is_outlying or len(rows) > 1 or np.count_nonzero(distances) <= MIN_OTHERS:
        return None
    furthest = FarValues.at(x, rows, is_apart=False)
    return furthest if furthest.share >= DOMINANT else None
