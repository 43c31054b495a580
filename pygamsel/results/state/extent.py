"""Where most rows lie along an axis, from its evenly spaced order statistics."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.numerics.far_values import find_far_values

TAIL_SHARE = 0.01  # of the rows, at either end
TAIL_POINTS = 3  # in small data, where that share is one row or none
THIN_WIDTH = 0.1  # a tail is thin if it is longer than this, over the range of the other rows
FAR_WIDTH = 1.0  # and reaches far if it is longer than this
SHOWN_WIDTH = 0.5  # of such a tail
MIN_DISTINCT = 10  # values left in view, so that a short scale of counts is never cut
CLUMP_SHARE = 0.1  # of the rows: more than this stay in view, even beyond a gap


@dataclass(frozen=True)
class Extent:
    """Three nested intervals.

    Examples
    --------
    >>> Extent.of(np.array([*range(50), 9999.0]))
    Extent(whole=(0.0, 9999.0), near=(0.0, 49.0), dense=(0.0, 49.0))
    """

    whole: tuple[float, float]
    near: tuple[float, float]  # without far values
    dense: tuple[float, float]  # without thin tails either

    @classmethod
    def of(cls, ordered: np.ndarray) -> Extent:
        x = _without_far_clumps(ordered)
        count = min(max(round(TAIL_SHARE * len(x)), TAIL_POINTS), len(x) // 10)
        low, high = x[count], x[-1 - count]
        width, below, above = high - low, low - x[0], x[-1] - high
        first = x[0] if below <= FAR_WIDTH * width else low - SHOWN_WIDTH * width
        last = x[-1] if above <= FAR_WIDTH * width else high + SHOWN_WIDTH * width
        near = np.unique(x[(first <= x) & (x <= last)])
        near = near if len(near) >= MIN_DISTINCT else x
        low = low if below > THIN_WIDTH * width else x[0]
        high = high if above > THIN_WIDTH * width else x[-1]
        return cls(_ends(ordered), _ends(near), (float(low), float(high)))

    def grid(self, points: int) -> np.ndarray:
        """Even over the near values, with a tenth of the points for each far side."""
        (first, last), (low, high) = self.whole, self.near
        below, above = (int(is_far) * max(points // 10, 1) for is_far in (first < low, high < last))
        if points - below - above < 2:
            return np.linspace(first, last, points)
        return np.concatenate(
            [
                np.linspace(first, low, below, endpoint=False),
                np.linspace(low, high, points - below - above),
                np.linspace(last, high, above, endpoint=False)[::-1],
            ]
        )


def within(x: np.ndarray, interval: tuple[float, float]) -> np.ndarray:
    return (interval[0] <= x) & (x <= interval[1])


def _without_far_clumps(x: np.ndarray) -> np.ndarray:
    far = find_far_values(x, most=max(CLUMP_SHARE * len(x), 1))
    return np.delete(x, far.rows) if far and far.is_apart else x


def _ends(ordered: np.ndarray) -> tuple[float, float]:
    return float(ordered[0]), float(ordered[-1])
