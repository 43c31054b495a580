"""Weights that count as copies of their rows, but are no counts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pygamsel.design.weights import are_whole, overcounting
from pygamsel.formula import Factor
from pygamsel.results.checks.finding import Finding, Severity, grade, times
from pygamsel.results.checks.inputs import CheckInputs

SLIGHT, SERIOUS = 1.2, 1.5  # the factor by which the evidence is too strong or too weak
# Whole numbers are taken for frequencies, unless their mean is this high and no row has a twin.
# A continuous response does not recur by chance, so there any mean is high enough.
SLIGHT_WHOLE, SERIOUS_WHOLE = 3.0, 8.0
MOSTLY_DISTINCT = 0.9


def check_weights(inputs: CheckInputs) -> Iterator[Finding]:
    weights = inputs.frame.weights
    if weights is None or not inputs.has_frequency_weights:
        return
    factor = overcounting(weights)
    total = f"{weights.sum():,.0f}" if weights.sum() >= 10 else f"{weights.sum():.2g}"
    problem = f"The weights count as copies of their rows, so {inputs.n:,} rows act as {total}."
    severity = grade(max(factor, 1 / factor), SLIGHT, SERIOUS)
    if are_whole(weights):
        if inputs.family.is_discrete or inputs.family.outcome == "time":
            severity = grade(weights.mean(), SLIGHT_WHOLE, SERIOUS_WHOLE)
        problem += " They do not look like frequencies: hardly any rows share their covariates."
        if severity and _is_a_table(inputs):
            severity = Severity.NONE
    strength = f"{times(factor)} too strong" if factor > 1 else f"{times(1 / factor)} too weak"
    remedy = (
        f"For survey or importance weights w that makes the evidence {strength}: pass"
        " weights=w * w.sum() / (w**2).sum()."
    )
    if inputs.family.outcome == "count":
        remedy += " An exposure t belongs in offset(log(t))."
    measure = "sum of the weights over the effective number of rows"
    yield Finding("weights", measure, factor, severity, problem, remedy)


def _is_a_table(inputs: CheckInputs) -> bool:
    """Whether covariates recur, as in a table with a row for each of their outcomes."""
    factors = (x.codes for x in inputs.covariates.values() if isinstance(x, Factor))
    columns = np.vstack([inputs.matrix, *(codes[inputs.rows] for codes in factors)])
    mixture = np.random.default_rng(0).random((len(columns), 1))
    distinct = len(np.unique((mixture * columns).sum(axis=0)))
    return distinct < MOSTLY_DISTINCT * len(inputs.rows)
