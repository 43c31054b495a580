"""Residuals on the training rows, as statsmodels' GLM defines them."""

from __future__ import annotations

import numpy as np

from pygamsel.results.record import Training


def fitted(fit: Training) -> np.ndarray:
    return fit.structure.family.mean(fit.eta)


def response_residuals(fit: Training) -> np.ndarray:
    trials = fit.compiled.design.response.trials
    return _errors(fit) * (1 if trials is None else trials)


def pearson_residuals(fit: Training) -> np.ndarray:
    weights = fit.compiled.design.response.weights
    return _errors(fit) * np.sqrt(weights / fit.structure.family.variance(fitted(fit)))


def deviance_residuals(fit: Training) -> np.ndarray:
    deviances = fit.structure.family.deviances(fit.compiled.design.response, fit.eta)
    return np.sign(_errors(fit)) * np.sqrt(deviances)


def working_residuals(fit: Training) -> np.ndarray:
    """On the scale of the linear predictor."""
    return _errors(fit) / fit.structure.family.link_function.slope(fit.eta)


def _errors(fit: Training) -> np.ndarray:
    return fit.compiled.design.response.y - fitted(fit)
