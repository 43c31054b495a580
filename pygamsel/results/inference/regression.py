"""What any regression reports: coefficients, their uncertainty, tests and criteria."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.sparse import eye_array

from pygamsel.fitting.uncertainty import Uncertainty
from pygamsel.results.inference.bands import check_entries
from pygamsel.results.state.fit import Fit, not_given

_ANY_ALPHA = 0.05  # standard errors come with limits, but do not depend on them


def params(fit: Fit) -> pd.Series:
    return fit.coefficients.series(fit.coefficients.values)


def standard_errors(fit: Fit) -> pd.Series:
    return fit.coefficients.bands(_uncertainty(fit, "bse"), _ANY_ALPHA)[0]


def conf_int(fit: Fit, alpha: float) -> pd.DataFrame:
    limits = fit.coefficients.bands(_uncertainty(fit, "conf_int()"), alpha)[1:]
    return pd.DataFrame(dict(enumerate(limits)))


def cov_params(fit: Fit) -> pd.DataFrame:
    return fit.coefficients.covariance(_uncertainty(fit, "cov_params()"))


def coef(fit: Fit) -> pd.Series:
    terms = fit.structure.terms
    names = [f"{term.label}.{k + 1}" for term in terms for k in range(term.size)]
    return pd.Series(fit.solution.coef, [*fit.structure.intercept_names, *names], copy=True)


def cov_coef(fit: Fit) -> pd.DataFrame:
    names, uncertainty = coef(fit).index, fit.uncertainty
    if uncertainty is None:
        raise not_given(fit, "cov_coef()", "standard errors")
    check_entries("cov_coef()", len(names), len(names), "get_prediction() needs no such matrix.")
    covariance = uncertainty.covariance(eye_array(len(names), format="csr"))
    return pd.DataFrame(covariance, names, names, copy=False)


def term_tests(fit: Fit) -> pd.DataFrame:
    if not fit.tests and fit.solution.method != "reml":
        raise not_given(fit, "term_tests()", "p-values", "reml")
    tests = sorted(fit.tests.items())
    rows = [(fit.solution.term_edf[t], x.df, x.statistic, x.p_value) for t, x in tests]
    index = pd.Index([fit.structure.terms[t].label for t, _ in tests], name="term")
    return pd.DataFrame(rows, index, ["edf", "df", "statistic", "p_value"], float)


def df_model(fit: Fit) -> float:
    return fit.solution.edf - sum(fit.structure.has_intercepts)


def df_resid(fit: Fit) -> float:
    return fit.statistics.nobs - fit.solution.edf


def aic(fit: Fit) -> float:
    return _information_criterion(fit, 2)


def bic(fit: Fit) -> float:
    return _information_criterion(fit, float(np.log(fit.statistics.nobs)))


def _information_criterion(fit: Fit, cost_per_parameter: float) -> float:
    return -2 * fit.statistics.llf + cost_per_parameter * counted_parameters(fit)


def counted_parameters(fit: Fit) -> float:
    shapes = len(fit.structure.family.estimated) or fit.statistics.estimated_shape
    return fit.solution.edf + shapes + fit.statistics.extra_df


def _uncertainty(fit: Fit, what: str) -> Uncertainty:
    if fit.coefficients.uncertainty is None:
        raise not_given(fit, what, "standard errors")
    return fit.coefficients.uncertainty
