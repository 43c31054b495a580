"""What statsmodels' `summary_col` reads of a fit, beside its coefficients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.fitting.uncertainty import Normal
from pygamsel.results.inference.inclusion import inclusion_table
from pygamsel.results.inference.regression import aic
from pygamsel.results.state.fit import Fit


@dataclass(frozen=True)
class ModelNames:
    endog_names: str  # the response
    exog_names: list[str]  # the index of `params`


def model_names(fit: Fit) -> ModelNames:
    return ModelNames(fit.structure.spec.response_text, list(fit.coefficients.names))


def foot_rows(fit: Fit) -> dict[str, Callable[[Any], str]]:
    """Each verdict, which no coefficient shows, and the fit's statistics.

    statsmodels sorts the rows of several fits, so these are in that order.
    """
    statistics, table = fit.statistics, inclusion_table(fit)
    rows = {"AIC": "" if np.isnan(criterion := aic(fit)) else f"{criterion:.1f}"}
    if statistics.null_deviance > 0:
        rows["Deviance explained"] = f"{1 - statistics.deviance / statistics.null_deviance:z.1%}"
    has_p_values = isinstance(fit.coefficients.uncertainty, Normal)
    rows["Method"] = fit.solution.method + " (no p-values)" * (not has_p_values)
    rows["No. observations"] = str(statistics.nobs)
    for term, effect, chance in zip(
        fit.structure.terms, table["effect"], table["p_effect"], strict=True
    ):
        if term.spec.selected or term.spec.kind != "parametric":
            rows[f"Verdict on {term.label}"] = effect + f" (P={chance:.2f})" * (
                not np.isnan(chance)
            )
    return {name: _constant(text) for name, text in rows.items()}


def _constant(text: str) -> Callable[[Any], str]:
    return lambda results: text
