"""Rows on which the whole fit leans, by Cook's distance."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pygamsel.design.weights import row_copies
from pygamsel.numerics.ridge import Ridge
from pygamsel.results.checks.finding import Finding, grade
from pygamsel.results.checks.inputs import CheckInputs

SLIGHT_COOK, SERIOUS_COOK = 0.5, 1.0
PENALTY_RANGE = 25  # of its logarithm, either side of the block's information


def check_influence(inputs: CheckInputs) -> Iterator[Finding]:
    """Needs all rows, and costs as much as a fit by least squares."""
    if inputs.family.loss in ("partial", "check", "robust") or not inputs.has_noise:
        return
    residuals = inputs.residuals
    hat = np.minimum(hat_values(inputs) / np.maximum(residuals.frequency, 1), 1)
    free = np.where(hat < 1 - 1e-6, 1 - hat, np.inf)  # a row with its own coefficient has no error
    squares = residuals.pearson**2
    if inputs.family.is_general:  # of the first predictor, on which a t's far rows have little pull
        score, information = inputs.family.working(inputs.response, inputs.fit.eta)
        squares = (score**2 / information)[: inputs.n] / residuals.frequency
    # Overdispersion has a check of its own.
    copies = row_copies(inputs.family, inputs.response)
    dispersion = copies @ squares / (copies.sum() - inputs.edf)
    dispersion = dispersion if inputs.family.has_scale else max(dispersion, 1)
    if inputs.is_binary:
        dispersion = 1
    distances = squares * hat / free**2 / (dispersion * max(inputs.edf, 1))
    rows = np.argsort(-distances)[: max(np.count_nonzero(distances >= SLIGHT_COOK), 1)]
    largest = float(distances[rows[0]])
    yield Finding(
        "influence",
        "largest Cook's distance",
        largest,
        grade(largest, SLIGHT_COOK, SERIOUS_COOK),
        f"The fit leans on {inputs.name_rows(rows)} (Cook's distance"
        f" {largest:.2g}, hat value {hat[rows[0]]:.2f}).",
        "Fit again without such rows, and see whether the verdicts hold.",
    )


def hat_values(inputs: CheckInputs) -> np.ndarray:
    """Of the ridge fit that gives each block the degrees of freedom that the method gave it."""
    design, estimate = inputs.design, inputs.fit.estimate
    information = inputs.family.information(design.response, inputs.fit.eta)
    gram, penalty = design.gram(information), np.zeros(design.size)
    diagonal = gram.diagonal
    for block, edf in zip(design.blocks, estimate.edf, strict=True):
        if block.term >= 0:
            penalty[block.columns] = _penalty_for(diagonal[block.columns], edf)
    return np.asarray((information * design.leverages(Ridge(gram, penalty).inverse()))[0, 0])


def _penalty_for(diagonal: np.ndarray, edf: float) -> float:
    from scipy.optimize import brentq

    def surplus(log_penalty: float) -> float:
        return float(np.sum(diagonal / (diagonal + np.exp(log_penalty))) - edf)

    if not diagonal.max() > 0:
        return np.inf
    least, most = np.log(diagonal.max()) + np.array([-PENALTY_RANGE, PENALTY_RANGE])
    if surplus(most) >= 0:
        return np.inf
    return float(np.exp(least if surplus(least) <= 0 else brentq(surplus, least, most)))
