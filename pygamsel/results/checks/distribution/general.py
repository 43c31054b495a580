"""Whether a general family's distribution suits the response, from its quantile residuals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pygamsel.results.checks.distribution.counts import SERIOUS_ZEROS, SLIGHT_ZEROS
from pygamsel.results.checks.distribution.shape import (
    INFLATION_ERROR,
    SERIOUS_INFLATION,
    SLIGHT_INFLATION,
    TAILS,
    robust_variance,
)
from pygamsel.results.checks.finding import MIN_Z, SIGNIFICANCE, Finding, grade, times
from pygamsel.results.checks.inputs import CheckInputs

_WIDER = {
    "gaussian": 'Check those values, or use family="t".',
    "zero_inflated_poisson": 'Use family="zero_inflated_negative_binomial".',
}


def check_general_distribution(inputs: CheckInputs) -> Iterator[Finding]:
    family = inputs.family
    if not family.is_general or family.classes or not inputs.has_noise:
        return
    if family.is_normal or family.outcome != "real":  # a t estimates its tails, and allows for skew
        yield _tails(inputs)
    if family.outcome == "count" and "scale" in family.predictors:
        yield _zeros(inputs)


def _tails(inputs: CheckInputs) -> Finding:
    residuals, name = inputs.residuals, inputs.family.name
    errors = residuals.pearson
    # Poisson counts have no dispersion of their own to take up the bulk's.
    bulk = 1.0 if name == "zero_inflated_poisson" else robust_variance(errors)
    inflation = float(np.mean(errors**2) / bulk)
    significant = np.log(inflation) > MIN_Z * INFLATION_ERROR / np.sqrt(len(errors))
    count = max(np.count_nonzero(np.abs(errors) > -ndtri(SIGNIFICANCE / 2 / inputs.n)), 1)
    furthest = inputs.name_rows(residuals.rows[np.argsort(-np.abs(errors))[:count]])
    return Finding(
        TAILS,
        "variance of the quantile residuals over that of their bulk",
        inflation,
        grade(inflation, SLIGHT_INFLATION, SERIOUS_INFLATION, significant=significant),
        f"The response has heavier tails than the family allows ({furthest}): the quantile"
        f" residuals have {times(inflation)} the variance that they should.",
        _WIDER.get(name, "Check those values."),
    )


def _zeros(inputs: CheckInputs) -> Finding:
    response = inputs.response
    chance = inputs.family.tail_bounds(replace(response, y=0 * response.y), inputs.fit.eta, 1.0)[1]
    shares = response.weights / response.weights.sum()
    observed, expected = float(shares @ (response.y == 0)), float(shares @ chance)
    each = shares / inputs.copies
    z = (observed - expected) / np.sqrt((shares * each) @ (chance * (1 - chance)) + each.max() ** 2)
    return Finding(
        "excess zeros",
        "share of zeros, less the share expected",
        observed - expected,
        grade(observed - expected, SLIGHT_ZEROS, SERIOUS_ZEROS, significant=z > MIN_Z),
        f"There are excess zeros: {observed:.0%} of the counts, where the fit expects"
        f" {expected:.0%}.",
        'Use family="zero_inflated_negative_binomial", with a formula for zero in place of scale.',
    )
