"""Quantiles of a new response, under the fitted distribution."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pygamsel.errors import GAMError
from pygamsel.families import Family, Multinomial, Ordinal
from pygamsel.families.core.response import Response
from pygamsel.families.general.location_scale import LocationScale
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.new_rows import PredictedRows, weights_of
from pygamsel.results.state.fit import Fit

_MAX_COUNT = 1e15


def predict_quantiles(
    fit: Fit, data: Any, q: Any, offset: Any, weights: Any, exclude: Names
) -> pd.DataFrame:
    family, levels = fit.structure.family, _levels(q)
    if not family.can_simulate or isinstance(family, Multinomial):
        raise GAMError(
            f"The {family.name} family gives the response no ordered distribution, so no quantiles."
        )
    rows = PredictedRows.of(fit, without(fit, exclude), data, offset)
    table, eta, weights = rows.table, rows.eta, weights_of(rows.table, weights)
    known = np.isfinite(eta.sum(axis=0) + weights)
    out = np.full((len(levels), len(table)), np.nan)
    for row, level in zip(out, levels, strict=True):
        row[known] = _quantile(
            family, eta[:, known].ravel(), weights[known], fit.solution.scale, level
        )
    columns = [as_classes(family, x) if isinstance(family, Ordinal) else x for x in out]
    return pd.DataFrame(dict(enumerate(columns)), table.index).set_axis(levels, axis=1)


def as_classes(family: Ordinal, positions: np.ndarray) -> pd.Categorical:
    codes = np.nan_to_num(positions, nan=-1).astype(int)
    return pd.Categorical.from_codes(codes, pd.Index(family.classes), ordered=True)


def _levels(q: Any) -> np.ndarray:
    levels = np.atleast_1d(q)
    if levels.ndim > 1 or levels.dtype.kind != "f" or not ((levels > 0) & (levels < 1)).all():
        raise GAMError(f"q must be one or more numbers between 0 and 1, as in 0.9, not {q!r}.")
    return levels


def _quantile(
    family: Family, eta: np.ndarray, weights: np.ndarray, scale: float, level: float
) -> np.ndarray:
    if isinstance(family, LocationScale):
        spread = family.scales(eta, weights)
        return np.asarray(family.split(eta)[0] + spread * family.error_quantile(level))
    if family.name == "gaussian":
        return np.asarray(family.mean(eta) + np.sqrt(scale / weights) * ndtri(level))
    if isinstance(family, Ordinal):
        return np.asarray((family.mean(eta).cumsum(axis=0)[:-1] < level).sum(axis=0))
    return _by_bisection(family, eta, weights, scale, level)


def _by_bisection(
    family: Family, eta: np.ndarray, weights: np.ndarray, scale: float, level: float
) -> np.ndarray:
    """The least response, not negative, at which the distribution function reaches `level`.

    A continuous one is sought among the bit patterns of floats, which are in the floats' order.
    """
    is_proportion = family.links[0] == "logit"
    trials = np.maximum(weights.round(), 1) if family.has_trials else None
    response = Response(weights, weights, 0 * weights, trials)
    if family.is_discrete:
        most = np.full(len(weights), _MAX_COUNT) if trials is None else trials
        high = most.astype(np.int64)
    else:
        high = np.full(len(weights), 1.0 if is_proportion else 1e150).view(np.int64)

    def value(position: np.ndarray) -> np.ndarray:
        if family.is_discrete:
            return np.asarray(position / (1 if trials is None else trials))
        return position.view(float)

    low = np.zeros_like(high)
    while (low < high).any():
        middle = low + (high - low) // 2
        reached = family.tail_bounds(replace(response, y=value(middle)), eta, scale)[1] >= level
        low, high = (
            np.where(reached, low, np.minimum(middle + 1, high)),
            np.where(reached, middle, high),
        )
    return value(high)
