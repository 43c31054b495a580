"""Values that lie far from all the others in a column, such as 9999 for a missing one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

FAR = 8.0  # a far value's distance from the median, over that of the furthest other value
QUANTILES = (0.2, 0.5, 0.8)  # they give a column's middle and its reach
MIN_OTHERS = 4  # rows off the median for each far one; with fewer it is a sparse column
DOMINANT = 0.5  # of the column's sum of squares
_BULK = 0.95  # the share of the rows, nearest to the median, that sets a column's spread
_TAIL = 30  # spreads from the median, beyond which a value is far even without a gap


@dataclass(frozen=True)
class FarValues:
    rows: np.ndarray  # the furthest first
    share: float  # of the sum of squares: for a covariate, their leverage on its line
    is_apart: bool  # as against the end of a long tail

    @classmethod
    def at(cls, x: np.ndarray, rows: np.ndarray, is_apart: bool) -> FarValues:
        centred = x - x.mean()
        centred /= np.abs(centred).max()  # lest the squares overflow
        return cls(rows, float(centred[rows] @ centred[rows] / (centred @ centred)), is_apart)

    @property
    def dominates(self) -> bool:
        return self.is_apart and self.share >= DOMINANT


def find_far_values(
    x: np.ndarray, quantiles: Sequence[float] | None = None, most: float | None = None
) -> FarValues | None:
    """The rows beyond a wide gap; or failing that, those far out in a long tail.

    The column's `QUANTILES` may be given, as those of a sample. At `most` so many rows lie beyond
    a gap: by default, as many as `MIN_OTHERS` allows.

    Examples
    --------
    >>> found = find_far_values(np.array([3.0, 1, 4, 999, 5, 9, 2, 6]))
    >>> found.rows.tolist(), found.is_apart
    ([3], True)
    """
    low, middle, high = np.quantile(x, QUANTILES) if quantiles is None else quantiles
    distances, reach = np.abs(x - middle), max(high - middle, middle - low)
    if not distances.max() > FAR * reach:
        return None
    most = np.count_nonzero(distances) / (1 + MIN_OTHERS) if most is None else most
    gap = _edge_of_gap(distances, reach, most)
    rows = np.flatnonzero(_in_tail(distances) if gap is None else distances >= gap)
    rows = rows[np.argsort(-distances[rows], kind="stable")]
    return FarValues.at(x, rows, gap is not None) if len(rows) else None


def pulled_in(x: np.ndarray, low: float, high: float, fence: float) -> np.ndarray:
    """Clipped to Tukey's fences, so many interquartile ranges beyond these quartiles."""
    reach = fence * (high - low) or np.inf
    return x.clip(low - reach, high + reach)


def _edge_of_gap(distances: np.ndarray, reach: float, most: float) -> float | None:
    """The least distance beyond the innermost gap."""
    outer = np.append(reach, np.sort(distances[distances > reach]))
    beyond = np.arange(len(outer) - 1, 0, -1)  # how many rows lie past each gap
    is_gap = (outer[1:] >= FAR * outer[:-1]) & (outer[:-1] > 0) & (beyond <= most)
    return float(outer[1 + is_gap.argmax()]) if is_gap.any() else None


def _in_tail(distances: np.ndarray) -> np.ndarray:
    unit = distances / distances.max()
    spread = np.sqrt(np.mean(unit[unit <= np.quantile(unit, _BULK)] ** 2))
    return np.asarray(unit > (_TAIL * spread or np.inf))
