"""The left-hand side, in numbers."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from pygamsel.families.core.risk import RiskSets


@dataclass(frozen=True)
class Response:
    y: np.ndarray  # a proportion for the binomial
    weights: np.ndarray  # prior weights, times the trials for the binomial
    offset: np.ndarray
    trials: np.ndarray | None = None  # from cbind()
    # from Surv(), where y is the event
    time: np.ndarray | None = None
    entry: np.ndarray | None = None
    strata: np.ndarray | None = None
    further_offsets: np.ndarray | None = None  # a column for each predictor after the first

    @property
    def offsets(self) -> np.ndarray:
        """All rows of the first predictor's, then of each further one's."""
        if self.further_offsets is None:
            return self.offset
        return np.concatenate([self.offset, *self.further_offsets.T])

    @property
    def n_trials(self) -> np.ndarray:
        """Of a proportion: from cbind(), or else the weights."""
        return self.weights if self.trials is None else self.trials

    @cached_property
    def efron_sets(self) -> RiskSets:
        return self._risk_sets(efron=True)

    @cached_property
    def breslow_sets(self) -> RiskSets:
        return self._risk_sets(efron=False)

    def _risk_sets(self, efron: bool) -> RiskSets:
        assert self.time is not None
        is_event = self.y * self.weights > 0
        return RiskSets.of(self.time, is_event, self.weights, self.entry, self.strata, efron)

    def take(self, rows: np.ndarray | slice) -> Response:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: a[rows] for name, a in arrays.items() if a is not None})


def robust_spread(residuals: np.ndarray) -> float:
    """The median absolute deviation, as a normal standard deviation; never zero."""
    gaps = np.abs(residuals - np.median(residuals))
    return float(1.4826 * np.median(gaps) or gaps.mean() or np.finfo(float).tiny)
