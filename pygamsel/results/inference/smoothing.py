"""Smoothing parameters and variance components."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pygamsel.fitting.smoothing import Smoothing
from pygamsel.fitting.uncertainty import Draws
from pygamsel.results.state.coefficients import check_alpha
from pygamsel.results.state.fit import Fit, not_given
from pygamsel.terms.random import LevelBasis


def smoothing_parameters(fit: Fit) -> pd.Series:
    smoothing = _smoothing(fit, "smoothing_parameters")
    return pd.Series(smoothing.parameters, _index(smoothing), float, "sp")


def variance_components(fit: Fit, alpha: float) -> pd.DataFrame:
    check_alpha(alpha)
    smoothing = _smoothing(fit, "variance_components()")
    with np.errstate(over="ignore", invalid="ignore"):
        sd = np.array(smoothing.sd, float)
        factor = np.exp(ndtri(1 - alpha / 2) * np.array(smoothing.log_sd_error, float))
        columns = {"sd": sd, "lower": sd / factor, "upper": sd * factor}
    table = pd.DataFrame(columns, _index(smoothing))
    if isinstance(fit.uncertainty, Draws) and fit.solution.chains is not None:
        for label in table.index.intersection(list(fit.structure.positions)):
            draws = _realised_sds(fit, fit.uncertainty, fit.structure.positions[label])
            table.loc[label] = np.quantile(draws, [0.5, alpha / 2, 1 - alpha / 2])
    return table


def _realised_sds(fit: Fit, draws: Draws, position: int) -> np.ndarray:
    """In each draw, the root mean square of the coefficients whose prior is N(0, sd^2)."""
    term, stop = fit.structure.terms[position], fit.structure.span(position).stop
    unit = term.basis.unit if isinstance(term.basis, LevelBasis) else 1.0
    return np.asarray(
        np.sqrt(np.mean(draws.coef[stop - term.parts[-1].size : stop] ** 2, 0)) / unit
    )


def _smoothing(fit: Fit, what: str) -> Smoothing:
    if fit.smoothing is None:
        raise not_given(fit, what, "variance components", "reml")
    return fit.smoothing


def _index(smoothing: Smoothing) -> pd.Index:
    return pd.Index(smoothing.names, name="penalty", dtype=object)
