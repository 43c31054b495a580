"""`AIC` and `anova`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from pygamsel.errors import GAMError, unknown, warn
from pygamsel.fitting.uncertainty import Normal
from pygamsel.mgcv.method import Mgcv, MgcvEstimate
from pygamsel.results import FullFit, GAMResults
from pygamsel.results.inference.regression import counted_parameters

_TESTS = ("Chisq", "LRT", "F", "Cp")


def AIC(*models: GAMResults, k: float = 2) -> float | pd.DataFrame:
    """Akaike's criterion, with the degrees of freedom that mgcv counts.

    Parameters
    ----------
    *models : Results
        Fits from `gam` or `bam`.
    k : float, default 2
        The cost of a degree of freedom. `log(n)` gives BIC.

    Returns
    -------
    float or DataFrame
        For several models a row each, of `df` and `AIC`.

    Examples
    --------
    >>> from statsmodels.datasets import engel
    >>> from pygamsel import mgcv
    >>> data = engel.load_pandas().data
    >>> fits = [mgcv.gam(f"foodexp ~ {x}", data=data) for x in ("1", "income")]
    >>> mgcv.AIC(*fits)["df"].tolist()
    [2.0, 3.0]
    """
    _check_models("AIC", models)
    if len({model.nobs for model in models}) > 1:
        warn("The models are not all fitted to the same number of rows.")
    df = np.array([counted_parameters(model._fit) for model in models])
    values = k * df - 2 * np.array([model.llf for model in models])
    if len(models) == 1:
        return float(values[0])
    return pd.DataFrame({"df": df, "AIC": values}, _index(models))


def anova(*models: GAMResults, test: str | None = None) -> pd.DataFrame:
    """Test each term of one model, or compare several by their deviances.

    A comparison is unreliable for terms that can be penalised to zero, such as random effects.

    Parameters
    ----------
    *models : Results
        Fits from `gam` or `bam`, to the same rows and by the same method.
    test : {"Chisq", "F", "Cp"}, optional
        For a comparison. Beyond the exponential family any is the likelihood ratio test.

    Returns
    -------
    DataFrame
        For one model a row a term: `edf`, `df`, `statistic` and `p_value`. The statistic is Wald's,
        over `df` if the scale was estimated. For several, a row each under R's headings.

    Examples
    --------
    >>> from statsmodels.datasets import engel
    >>> from pygamsel import mgcv
    >>> data = engel.load_pandas().data
    >>> fits = [mgcv.gam(f"foodexp ~ {x}", data=data) for x in ("income", "s(income)")]
    >>> mgcv.anova(*fits, test="F").columns.tolist()
    ['Resid. Df', 'Resid. Dev', 'Df', 'Deviance', 'F', 'Pr(>F)']
    """
    _check_models("anova", models)
    if test is not None and test not in _TESTS:
        raise unknown("test", test, _TESTS)
    return _term_table(models[0]) if len(models) == 1 else _deviance_table(models, test)


def _term_table(model: GAMResults) -> pd.DataFrame:
    fit, rows = model._fit, {}
    normal, coefficients = fit.uncertainty, fit.coefficients
    if not isinstance(normal, Normal):
        raise GAMError("anova() needs a fit by mgcv.gam() or mgcv.bam().")
    covariance, is_known = model.cov_params().to_numpy(), np.isinf(normal.df)
    for t, term in enumerate(fit.structure.terms):
        own = (coefficients.term == t) & ~np.isnan(coefficients.values)
        if term.spec.kind == "parametric" and t not in fit.tests and (df := own.sum()):
            coef = coefficients.values[own]
            wald = coef @ np.linalg.solve(covariance[np.ix_(own, own)], coef)
            p_value = chdtrc(df, wald) if is_known else fdtrc(df, normal.df, wald / df)
            rows[term.label] = df, df, wald, p_value
    smooths = model.term_tests()
    rows |= dict(zip(smooths.index, smooths.to_numpy().tolist(), strict=True))
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="term"), smooths.columns, float)
    return table if is_known else table.assign(statistic=table["statistic"] / table["df"])


def _deviance_table(models: Sequence[GAMResults], test: str | None) -> pd.DataFrame:
    used, is_exponential = [], True
    for fit in (model._fit for model in models):
        if not (isinstance(fit, FullFit) and isinstance(fit.estimate, MgcvEstimate)):
            raise GAMError("anova() compares fits straight from mgcv.gam() or mgcv.bam().")
        assert isinstance(fit.fitter, Mgcv)
        used.append(fit.estimate.comparison_df)
        is_exponential &= fit.fitter.choice.kind == "exponential"
    if len({(model.nobs, model._fit.structure.spec.response_text) for model in models}) > 1:
        raise GAMError("The models must have the same response, and the same number of rows.")
    n = models[0].nobs
    left = pd.Series(n - np.array(used), _index(models))
    largest = models[int(np.argmax(used))]
    scale = largest.scale if is_exponential else 1.0
    deviances = [model.deviance if is_exponential else -2 * model.llf for model in models]
    table = pd.DataFrame({"Resid. Df": left, "Resid. Dev": deviances})
    table[["Df", "Deviance"]] = -table.diff().to_numpy()
    df = table["Df"].abs()
    ratio = (table["Deviance"] / scale * np.sign(table["Df"])).where(lambda x: (x >= 0) & (df > 0))
    if test is None:
        return table
    if test == "Cp" and is_exponential:
        return table.assign(Cp=table["Resid. Dev"] + 2 * scale * (n - left))
    if test != "F" or not is_exponential:
        return table.assign(**{"Pr(>Chi)": chdtrc(df, ratio)})
    tail = chdtrc(df, ratio) if scale == 1 else fdtrc(df, left.min(), ratio / df)
    return table.assign(**{"F": ratio / df, "Pr(>F)": tail})


def _check_models(function: str, models: Sequence[object]) -> None:
    if not models or not all(isinstance(model, GAMResults) for model in models):
        raise GAMError(f"{function}() takes one or more fitted models.")


def _index(models: Sequence[GAMResults]) -> pd.Index:
    return pd.Index([str(model.formula) for model in models], name="model")
