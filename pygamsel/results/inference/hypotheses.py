"""Wald's tests of `params`, as statsmodels gives them."""

from __future__ import annotations

from inspect import currentframe
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from pygamsel.errors import GAMError, first_user_frame, unknown, warn
from pygamsel.fitting.uncertainty import Normal
from pygamsel.results.inference import regression
from pygamsel.results.state.fit import Fit, not_given

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults

_RANK_TOLERANCE = 1e-10  # of an eigenvalue of the restrictions' correlations


def two_sided(ratio: Any, df: float) -> Any:
    return 2 * (ndtr(-abs(ratio)) if np.isinf(df) else stdtr(df, -abs(ratio)))


def tvalues(fit: Fit) -> pd.Series:
    if fit.coefficients.uncertainty is None:
        raise not_given(fit, "tvalues", "standard errors")
    errors = regression.standard_errors(fit)
    return regression.params(fit) / errors.where(errors > 0)


def pvalues(fit: Fit) -> pd.Series:
    """NaN from draws, and no error: `summary_col` reads them even where it shows none."""
    uncertainty = fit.coefficients.uncertainty
    if isinstance(uncertainty, Normal):
        return pd.Series(two_sided(tvalues(fit), uncertainty.df))
    if uncertainty is None:
        raise not_given(fit, "pvalues", "a normal approximation", "reml")
    caller = first_user_frame(currentframe())[0]
    if not (caller and caller.f_globals.get("__name__", "").startswith("statsmodels.iolib")):
        warn(f"pvalues are NaN. {_instead(fit)}")  # a table says so in a row of its own
    return regression.params(fit) * np.nan


def t_test(fit: Fit, restrictions: Any, use_t: bool | None) -> ContrastResults:
    from statsmodels.stats.contrast import ContrastResults

    normal, (matrix, target) = _normal(fit, "t_test()"), _restrictions(fit, restrictions)
    effect = matrix @ np.nan_to_num(fit.coefficients.values)
    error = normal.bands(matrix, effect, 0.05)[0]
    ratio, df = (effect - target) / np.where(error > 0, error, np.nan), _df(fit, normal)
    if np.isfinite(normal.df) if use_t is None else use_t:
        return ContrastResults(effect=effect, t=ratio, sd=error, df_denom=df)
    return ContrastResults(
        effect=effect, statistic=ratio, sd=error, df_denom=df, distribution="norm"
    )


def wald_test(fit: Fit, restrictions: Any, use_f: bool | None, scalar: bool) -> ContrastResults:
    from statsmodels.stats.contrast import ContrastResults

    normal, (matrix, target) = _normal(fit, "wald_test()"), _restrictions(fit, restrictions)
    gap, covariance = (
        matrix @ np.nan_to_num(fit.coefficients.values) - target,
        normal.covariance(matrix),
    )
    errors = np.sqrt(np.diag(covariance))
    if not errors.all():
        raise GAMError(
            f"Restriction {errors.argmin() + 1} has no variance to test against: it names no"
            " coefficient, or only those that were shrunk to zero."
        )
    values, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
    kept, scores = values > _RANK_TOLERANCE, (gap / errors) @ vectors
    if np.abs(scores[~kept]).max(initial=0) > 1e-4 * (1 + np.abs(scores).max()):
        raise GAMError("The restrictions contradict each other.")
    if (rank := int(kept.sum())) < len(kept):
        warn(
            f"Of the {len(kept)} restrictions, only {rank} are independent. The test counts those."
        )
    total = float(np.sum(scores[kept] ** 2 / values[kept]))
    statistic: Any = total if scalar else np.array([[total]])
    if np.isfinite(normal.df) if use_f is None else use_f:
        return ContrastResults(F=statistic / rank, df_denom=_df(fit, normal), df_num=rank)
    return ContrastResults(
        statistic=statistic, df_denom=rank, distribution="chi2", dist_args=(rank,)
    )


def _df(fit: Fit, normal: Normal) -> float:
    return normal.df if np.isfinite(normal.df) else regression.df_resid(fit)


def _normal(fit: Fit, what: str) -> Normal:
    uncertainty = fit.coefficients.uncertainty
    if uncertainty is None:
        raise not_given(fit, what, "a normal approximation", "reml")
    if not isinstance(uncertainty, Normal):
        raise GAMError(f"{what} needs p-values. {_instead(fit)}")
    return uncertainty


def _instead(fit: Fit) -> str:
    if fit.solution.chains is None:
        return (
            "A bootstrap of shrunken estimates gives none. Use conf_int(), or the selection"
            " frequencies in inclusion_table(). Method 'reml' gives p-values."
        )
    return (
        f"Method {fit.solution.method!r} gives a posterior in their place. Use inclusion_table()"
        " for the probability that a term matters, conf_int() for intervals, and posterior() for"
        " that of any claim, as in (draws['a'] > draws['b']).mean(). Method 'reml' gives p-values."
    )


def _restrictions(fit: Fit, given: Any) -> tuple[np.ndarray, np.ndarray]:
    """R and q of `R @ params = q`."""
    from patsy import DesignInfo, PatsyError

    coefficients = fit.coefficients
    names = list(coefficients.names)
    if isinstance(given, str) and given not in names and (own := _of_term(fit, given)) is not None:
        return own, np.zeros(len(own))
    if isinstance(given, pd.Series | pd.DataFrame):
        given = _by_name(given.to_frame().T if isinstance(given, pd.Series) else given, names)
    if (
        isinstance(given, tuple)
        and len(given) == 2
        and np.size(given[1]) == 1
        and np.ndim(given[0])
    ):
        given = given[0], np.full(len(np.atleast_2d(given[0])), np.ravel(given[1])[0])
    try:
        constraint = DesignInfo(names).linear_constraint(given)
    except (PatsyError, TypeError, ValueError) as error:
        listed = ", ".join(names[:30]) + ", ..." * (len(names) > 30)
        raise GAMError(
            f"The restrictions cannot be read: {str(error).splitlines()[0].rstrip('.')}. Write them"
            f" as 'a = b, c = 0', or as a matrix with a column for each of params: {listed}."
        ) from error
    matrix, target = constraint.coefs, constraint.constants.ravel()
    if not np.isfinite(np.c_[matrix, target]).all():
        raise GAMError("The restrictions must be finite numbers.")
    if (is_lost := np.isnan(coefficients.values) & matrix.any(axis=0)).any():
        raise GAMError(
            f"{names[is_lost.argmax()]} cannot be tested: it was left out, as a combination of"
            " earlier columns."
        )
    return matrix, target


def _by_name(frame: pd.DataFrame, names: list[str]) -> np.ndarray:
    for name in (name for name in frame.columns if name not in names):
        raise unknown("coefficient", name, names)
    return frame.reindex(columns=names, fill_value=0).to_numpy()


def _of_term(fit: Fit, label: str) -> np.ndarray | None:
    """That all coefficients of a parametric term are zero. None if no term has this label."""
    structure, coefficients = fit.structure, fit.coefficients
    if label not in structure.positions and label not in structure.splits:
        return None
    t = structure.positions.get(label)
    if t is None or structure.terms[t].spec.kind != "parametric":
        raise GAMError(f"{label} is a smooth or a random effect, which term_tests() tests.")
    is_own = (coefficients.term == t) & ~np.isnan(coefficients.values)
    if not is_own.any():
        raise GAMError(f"{label} cannot be tested: other terms have all of its columns.")
    return np.eye(len(is_own))[is_own]
