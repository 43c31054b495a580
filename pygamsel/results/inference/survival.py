"""What only a Cox fit gives: hazard ratios, the baseline hazard and survival curves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.formula import Factor
from pygamsel.results.inference import regression, residuals
from pygamsel.results.inference.bands import check_entries
from pygamsel.results.inference.exclusion import Names
from pygamsel.results.inference.new_rows import table_of
from pygamsel.results.inference.predict import predict
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.hazard import BaselineHazard


def concordance(fit: Fit) -> float:
    return _hazard(fit, "concordance").concordance


def martingale_residuals(fit: Fit) -> pd.Series:
    _hazard(fit, "resid_martingale")
    return residuals.by_row(fit, "resid_martingale", residuals.response_residuals)


def hazard_ratios(fit: Fit, alpha: float) -> pd.DataFrame:
    _hazard(fit, "hazard_ratios()")
    frame = regression.params(fit).to_frame("ratio")
    if fit.coefficients.uncertainty is not None:
        frame[["lower", "upper"]] = regression.conf_int(fit, alpha).to_numpy()
    return pd.DataFrame(np.exp(frame))


def baseline_hazard(fit: Fit) -> pd.DataFrame:
    hazard = _hazard(fit, "baseline_hazard()")
    columns = {"stratum": [hazard.levels[k] for k in hazard.strata]} if hazard.levels else {}
    curves = {"cumulative_hazard": hazard.cumulative, "survival": np.exp(-hazard.cumulative)}
    return pd.DataFrame({**columns, "time": hazard.times, **curves})


def predict_survival(fit: Fit, data: Any, times: Any, offset: Any, exclude: Names) -> pd.DataFrame:
    hazard, structure = _hazard(fit, "predict_survival()"), fit.structure
    times = np.unique(hazard.times) if times is None else np.atleast_1d(times)
    if times.ndim != 1 or times.dtype.kind not in "iuf" or np.isnan(times).any():
        raise GAMError("times must be a list of numbers.")
    relative = predict(fit, data, "mean", offset, exclude)
    check_entries("The curves", len(relative), len(times), "Pass fewer rows or times.")
    strata = np.zeros(len(relative), np.int64)
    if name := structure.spec.strata:
        factor = structure.variables[name].evaluate(table_of(fit, data))
        assert isinstance(factor, Factor)
        if factor.unseen:
            raise GAMError(f"strata({name}) has no baseline for {factor.unseen[0]!r}.")
        strata = factor.codes
    cumulative = np.full((len(relative), len(times)), np.nan)
    for stratum in np.unique(strata[strata >= 0]):
        cumulative[strata == stratum] = hazard.at(stratum, times)
    survival = np.exp(-cumulative * relative.to_numpy()[:, None])
    return pd.DataFrame(survival, relative.index, pd.Index(times, name="time"))


def _hazard(fit: Fit, what: str) -> BaselineHazard:
    if fit.hazard is None:
        raise GAMError(f'{what} needs a fit of Surv(time, event) with family="cox".')
    return fit.hazard
