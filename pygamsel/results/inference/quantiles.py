"""Quantiles of a new response, under the fitted distribution."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.new_rows import PredictedRows, weights_of
from pygamsel.results.state.fit import Fit


def predict_quantiles(
    fit: Fit, data: Any, q: Any, offset: Any, weights: Any, exclude: Names
) -> pd.DataFrame:
    family, levels = fit.structure.family, _levels(q)
    if not family.can_simulate or not family.is_ordered:
        raise GAMError(
            f"The {family.name} family gives the response no ordered distribution, so no quantiles."
        )
    rows = PredictedRows.of(fit, without(fit, exclude), data, offset)
    table, eta, weights = rows.table, rows.eta, weights_of(rows.table, weights)
    known = np.isfinite(eta.sum(axis=0) + weights)
    out = np.full((len(levels), len(table)), np.nan)
    for row, level in zip(out, levels, strict=True):
        row[known] = family.quantiles(
            eta[:, known].ravel(), weights[known], fit.solution.scale, level
        )
    columns = [_as_classes(family, x) if family.classes else x for x in out]
    return pd.DataFrame(dict(enumerate(columns)), table.index).set_axis(levels, axis=1)


def _as_classes(family: Family, positions: np.ndarray) -> pd.Categorical:
    codes = np.nan_to_num(positions, nan=-1).astype(int)
    return pd.Categorical.from_codes(codes, pd.Index(family.classes), ordered=True)


def _levels(q: Any) -> np.ndarray:
    levels = np.atleast_1d(q)
    if levels.ndim > 1 or levels.dtype.kind != "f" or not ((levels > 0) & (levels < 1)).all():
        raise GAMError(f"q must be one or more numbers between 0 and 1, as in 0.9, not {q!r}.")
    return levels
