"""Bases that are too small, and terms that can stand in for each other."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pygamsel.results.checks.finding import Finding, grade, listed
from pygamsel.results.checks.inputs import CheckInputs
from pygamsel.results.checks.terms.basis_dimension import check_k
from pygamsel.results.checks.terms.concurvity import concurvity

# The share of the residuals' variance that is a pattern along the covariate: 1 less the k-index
SLIGHT_PATTERN, SERIOUS_PATTERN = 0.08, 0.2
MAX_P_VALUE, MIN_PATTERN_Z = 0.005, 3.5
SLIGHT_CONCURVITY, SERIOUS_CONCURVITY = 0.6, 0.8
ROWS_A_COLUMN = 4  # with fewer, any term could be imitated by chance


def check_basis(inputs: CheckInputs) -> Iterator[Finding]:
    if not inputs.has_noise:
        return
    scores = inputs.residuals.scores
    table = check_k(inputs.fit, 0, scores - scores.mean()).dropna()
    if table.empty:
        return
    pattern = 1 - table["k_index"]
    significant = (table["p_value"] <= MAX_P_VALUE) & (pattern > MIN_PATTERN_Z / inputs.n**0.5)
    label = (pattern + significant).idxmax()
    term = inputs.design.terms[inputs.fit.structure.positions[label]]
    remedy = f"Double k in {term.spec.text}."
    if term.spec.kind == "s" and "k" not in term.spec.options and term.spec.text.endswith(")"):
        remedy = f"Write {term.spec.text[:-1]}, k={2 * (term.size + 1)})."
    elif isinstance(k := term.spec.options.get("k"), int):
        remedy = f"Write k={2 * k} in {label}."
    yield Finding(
        "basis size (k)",
        "smallest k-index",
        1 - pattern[label],
        grade(pattern[label], SLIGHT_PATTERN, SERIOUS_PATTERN, significant=significant[label]),
        f"The residuals still follow a pattern along {label} (k-index {1 - pattern[label]:.2f}),"
        " so its k may be too small.",
        remedy,
    )


def check_concurvity(inputs: CheckInputs) -> Iterator[Finding]:
    """Random effects are left out: they can imitate anything that is constant in their groups."""
    terms = inputs.design.terms
    first = inputs.fit.structure.terms_of(0)
    among = [t for t in first if terms[t].size and terms[t].transform is not None]
    if ROWS_A_COLUMN * sum(terms[t].size for t in among) > inputs.n:
        among = [t for t in among if inputs.fit.solution.included[t].any()]
    if len(among) < 2:
        return
    table = concurvity(inputs.fit, True, among)
    shares = table["observed"].fillna(table["estimate"]).sort_values(ascending=False)
    # What the other terms' columns would explain of any noise
    chance = min(np.mean([terms[t].size for t in among]) * (len(among) - 1) / inputs.n, 0.9)
    beyond = (shares - chance) / (1 - chance)
    severity = grade(beyond.iloc[0], SLIGHT_CONCURVITY, SERIOUS_CONCURVITY)
    named = shares.index[beyond >= min(SERIOUS_CONCURVITY, beyond.iloc[0])].tolist()
    yield Finding(
        "concurvity",
        "largest share of a term that the others explain",
        float(shares.iloc[0]),
        severity,
        f"Other terms can stand in for {listed(named)} (concurvity up to {shares.iloc[0]:.2f}),"
        " so which of them is selected may be chance.",
        "fit.concurvity(full=False) shows the pairs; keep one of each.",
    )
