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
    design = fit.compiled.design
    return _errors(fit) * np.sqrt(design.response.weights / design.family.variance(fitted(fit)))


def deviance_residuals(fit: Training) -> np.ndarray:
    design = fit.compiled.design
    return np.sign(_errors(fit)) * np.sqrt(design.family.deviances(design.response, fit.eta))


def working_residuals(fit: Training) -> np.ndarray:
    """On the scale of the linear predictor."""
    return _errors(fit) / fit.structure.family.link_function.slope(fit.eta)


def _errors(fit: Training) -> np.ndarray:
    return fit.compiled.design.response.y - fitted(fit)
