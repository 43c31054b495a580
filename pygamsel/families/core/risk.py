"""Risk sets, and sums over them in time linear in the rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pygamsel.numerics.likelihood import RiskTable


@dataclass(frozen=True)
class RiskSets:
    """The event times of all strata in one sequence; row i is at risk from `first[i]` to `stop[i]`.

    Each event has one denominator in the partial likelihood: the risk at its time, less `fraction`
    of that of the events tied with it (Efron; 0 for Breslow).
    """

    times: np.ndarray
    strata: np.ndarray  # of the times
    first: np.ndarray
    stop: np.ndarray
    events: np.ndarray  # their rows, by time
    fraction: np.ndarray  # an event
    share: np.ndarray  # an event: the mean weight of those at its time

    @classmethod
    def of(
        cls,
        time: np.ndarray,
        is_event: np.ndarray,
        weights: np.ndarray,
        entry: np.ndarray | None,
        strata: np.ndarray | None,
        efron: bool,
    ) -> RiskSets:
        distinct = np.unique(time[is_event])
        width = len(distinct) + 1
        base = np.zeros(len(time), np.int64) if strata is None else strata.astype(np.int64) * width
        ends = base + np.searchsorted(distinct, time, "right")
        starts = base if entry is None else base + np.searchsorted(distinct, entry, "right")
        keys = np.unique(ends[is_event])
        first, stop = np.searchsorted(keys, starts, "right"), np.searchsorted(keys, ends, "right")
        events = np.flatnonzero(is_event)[np.argsort(stop[is_event], kind="stable")]
        at = stop[events] - 1
        tied = np.bincount(at)[at]
        fraction = efron * (np.arange(len(at)) - np.searchsorted(at, at)) / tied
        share = np.bincount(at, weights[events])[at] / tied
        return cls(distinct[keys % width - 1], keys // width, first, stop, events, fraction, share)

    @property
    def at(self) -> np.ndarray:
        """Each event's place among the times."""
        return np.asarray(self.stop[self.events] - 1)

    def table(self, sums: int) -> RiskTable:
        """For a kernel, with room for so many sums at each time."""
        return RiskTable(
            np.asarray(self.first, np.int64),
            np.asarray(self.stop, np.int64),
            np.r_[True, np.diff(self.strata, append=-1) != 0],
            np.r_[0, 0, np.bincount(self.at).cumsum()].astype(np.int64),
            np.asarray(self.share, float),
            np.asarray(self.fraction, float),
            np.ones(len(self.events)),
            np.zeros((len(self.times) + 1, sums)),
        )

    def gather(self, values: np.ndarray) -> np.ndarray:
        """From a first axis of rows to one of events: the sum over each one's denominator."""
        count, at = len(self.times), self.at
        inside = np.flatnonzero(self.stop > self.first)
        first, stop, own = self.first[inside], self.stop[inside], values[inside]
        # A stratum is summed from its end, and only late entries are ever taken off again.
        late = self.strata[np.maximum(first - 1, 0)] == self.strata[first]
        late &= first > 0
        changes = _sum_by(stop - 1, own, count) - _sum_by(first[late] - 1, own[late], count)
        totals = _running_sum(changes[::-1], self.strata[::-1])[::-1]
        tied = _sum_by(at, values[self.events], count)
        return np.asarray(totals[at] - (self.fraction * tied[at].T).T)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From events to rows: the sum of `share * values` over the denominators of a row."""
        count, at, weighted = len(self.times), self.at, (self.share * values.T).T
        steps = _sum_by(at, weighted, count)
        running, inside = _running_sum(steps, self.strata), self.stop > self.first
        first = self.first[inside]
        out = np.zeros((len(self.stop), *values.shape[1:]))
        out[inside] = running[self.stop[inside] - 1] - (running[first] - steps[first])
        out[self.events] -= _sum_by(at, (self.fraction * weighted.T).T, count)[at]
        return out

    def cumulative_hazard(self, risk: np.ndarray) -> np.ndarray:
        """At each time, for a row of risk 1."""
        steps = np.bincount(self.at, self.share / self.gather(risk))
        return _running_sum(steps, self.strata)


@dataclass(frozen=True)
class RiskCentring:
    """Only contrasts within a risk set inform the partial likelihood.

    Its information about the rows' predictors is diag(expected events) - C, where C sums, over the
    events, the outer product of the rows' shares in that event's risk.
    """

    sets: RiskSets
    risk: np.ndarray

    @cached_property
    def totals(self) -> np.ndarray:
        """Of the risk at each event."""
        return np.maximum(self.sets.gather(self.risk), 1e-200)

    def means(self, columns: np.ndarray) -> np.ndarray:
        """Events x columns: the mean over each one's risk set, weighted by the risk."""
        return np.asarray(self.sets.gather(self.risk[:, None] * columns) / self.totals[:, None])

    def __matmul__(self, columns: np.ndarray) -> np.ndarray:
        """C @ columns."""
        shares = self.sets.spread(self.means(columns) / self.totals[:, None])
        return np.asarray(self.risk[:, None] * shares)


def _sum_by(index: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    if values.ndim == 1:
        return np.bincount(index, values, count)
    parts = np.ones(len(index)), index, np.arange(len(index) + 1)
    return np.asarray(sparse.csc_array(parts, shape=(count, len(index))) @ values)


def _running_sum(values: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Along the first axis, afresh in each stratum."""
    starts = np.flatnonzero(np.diff(strata, prepend=-1))
    if len(starts) <= 64:
        return np.concatenate([part.cumsum(axis=0) for part in np.split(values, starts[1:])])
    out, depth = (
        np.array(values, float),
        np.arange(len(strata)) - np.repeat(starts, np.diff(starts, append=len(strata))),
    )
    for reach in 2 ** np.arange(int(depth.max()).bit_length()):  # many small strata: by doubling
        deep = np.flatnonzero(depth >= reach)
        out[deep] += out[deep - reach]
    return out
