"""Residuals on the training rows, as statsmodels' GLM defines them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.families.core.response import Response
from pygamsel.results.inference.quantity import Quantity
from pygamsel.results.state.fit import Fit, FullFit, with_rows

_EDGE = 1e-16  # a distribution function is no more accurate than this near 1


def by_row(fit: Fit, what: str, compute: Callable[[FullFit], np.ndarray]) -> pd.Series:
    """The result of a function below, under the user's row labels. `what` names it in an error."""
    fit = with_rows(fit, what)
    return pd.Series(compute(fit), fit.compiled.frame.table.index)


def fitted_values(fit: Fit) -> pd.Series | pd.DataFrame:
    fit = with_rows(fit, "fittedvalues")
    return Quantity(fit, "mean").labelled(fitted(fit), fit.compiled.frame.table.index)


def fitted(fit: FullFit) -> np.ndarray:
    return fit.fitted.copy()


def expected(fit: FullFit) -> np.ndarray:
    """What a residual is taken from: the mean, or in a Cox model the row's cumulative hazard.

    For classes it is the mean of their positions.
    """
    family, response = fit.structure.family, fit.compiled.design.response
    return family.expected_response(response, fit.eta, fitted(fit))


def response_residuals(fit: FullFit) -> np.ndarray:
    trials = fit.compiled.design.response.trials
    return _errors(fit) * (1 if trials is None else trials)


def pearson_residuals(fit: FullFit) -> np.ndarray:
    family, response, errors = fit.structure.family, fit.compiled.design.response, _errors(fit)
    return np.asarray(errors / np.sqrt(family.residual_variances(response, fit.eta, expected(fit))))


def deviance_residuals(fit: FullFit) -> np.ndarray:
    family, response = fit.structure.family, fit.compiled.design.response
    deviances = family.residual_deviances(response, fit.eta, expected(fit))
    return np.sign(response.y - expected(fit)) * np.sqrt(np.maximum(deviances, 0))


def quantile_residuals(fit: FullFit) -> np.ndarray:
    """Standard normal if the model is right. Under AR(1) errors they are of the innovations."""
    family, response = fit.structure.family, fit.independent_response(fit.eta)
    if not family.can_simulate:
        raise GAMError(
            f"resid_quantile needs a distribution, which the {family.name} family lacks."
        )
    return normal_scores(family, response, fit.eta, fit.solution.scale)


def normal_scores(family: Family, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
    """Randomised quantile residuals (Dunn and Smyth 1996), with a fixed seed."""
    if family.is_least_squares:
        return np.asarray((response.y - eta) * np.sqrt(response.weights / scale))
    low, high = family.tail_bounds(response, eta, scale)
    # A stream of its own, lest it repeat the numbers from which a user simulated the data
    uniform = np.random.default_rng([len(low), *b"residuals"]).random(len(low))
    return np.asarray(ndtri(np.clip(low + uniform * (high - low), _EDGE, 1 - _EDGE)))


def working_residuals(fit: FullFit) -> np.ndarray:
    """On the scale of the linear predictor; of several, one after the other."""
    family = fit.structure.family
    if family.is_general:
        score, information = family.working(fit.compiled.design.response, fit.eta)
        return np.asarray(score / np.maximum(information, 1e-12 * information.mean()))
    if family.couples_rows:  # over each row's own hazard, an early event would dwarf the rest
        return _errors(fit) / expected(fit).mean()
    return _errors(fit) / family.link_function.slope(fit.eta)


def _errors(fit: FullFit) -> np.ndarray:
    if fit.structure.family.classes:
        raise GAMError("Classes are no numbers to subtract. Use resid_quantile or resid_deviance.")
    return fit.compiled.design.response.y - expected(fit)
