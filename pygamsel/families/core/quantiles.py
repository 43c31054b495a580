"""Quantiles from a distribution function."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pygamsel.families.core.response import Response

_MAX_COUNT = 1e15


def by_bisection(
    is_reached: Callable[[Response], np.ndarray],
    weights: np.ndarray,
    *,
    is_discrete: bool,
    has_trials: bool,
    is_proportion: bool,
    is_signed: bool,
) -> np.ndarray:
    """For each row the least response at which the level `is_reached`.

    A continuous one is sought among the bit patterns of floats, which are in the floats' order.
    """
    trials = np.maximum(weights.round(), 1) if has_trials else None
    offset = 0 * weights
    if is_discrete:
        most = np.full(len(weights), _MAX_COUNT) if trials is None else trials
        high = most.astype(np.int64)
    else:
        high = np.full(len(weights), 1.0 if is_proportion else 1e150).view(np.int64)

    def value(position: np.ndarray) -> np.ndarray:
        if is_discrete:
            return np.asarray(position / (1 if trials is None else trials))
        return np.asarray(np.sign(position) * np.abs(position).view(float))

    low = -high * is_signed
    while (low < high).any():
        middle = low // 2 + high // 2 + (low & high & 1)  # their sum could overflow
        reached = is_reached(Response(value(middle), weights, offset, trials))
        low, high = (
            np.where(reached, low, np.minimum(middle + 1, high)),
            np.where(reached, middle, high),
        )
    return value(high)
