"""Bases that are too small, and terms that can stand in for each other."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pygamsel.formula import Numeric
from pygamsel.formula.expand.pairs import is_pair, main_effects
from pygamsel.results.checks.finding import Finding, grade, listed
from pygamsel.results.checks.inputs import CheckInputs
from pygamsel.results.checks.terms.basis_dimension import check_k
from pygamsel.results.checks.terms.concurvity import concurvity
from pygamsel.terms import Term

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
    terms = inputs.design.terms
    first = inputs.fit.structure.terms_of(0)
    among = [t for t in first if terms[t].size and not _overlaps_by_design(inputs, terms[t])]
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
        _remedy([terms[t] for t in among], named),
    )


def _overlaps_by_design(inputs: CheckInputs, term: Term) -> bool:
    """Such a term is no rival of those that it overlaps, and nobody should drop either.

    Random effects and curves can imitate whatever their groups share. An interaction, or a curve
    for each level, is meant as a departure from the main effects beside it.
    """
    spec = term.spec
    if term.transform is None or is_pair(spec) or spec.options.get("bs") in ("fs", "re"):
        return True
    return len(term.variables) > 1 and not _is_surface(term) and _has_main_effects(inputs, term)


def _is_surface(term: Term) -> bool:
    """One that holds its own main effects."""
    is_smooth = term.spec.kind in ("s", "te", "t2") and term.spec.options.get("bs") != "sz"
    return is_smooth and len(term.spec.variables) > 1 and term.spec.by is None


def _has_main_effects(inputs: CheckInputs, term: Term) -> bool:
    """Whether each of its numbers has a term to itself; if it has none, each of its factors."""
    own = term.spec.variables
    numbers = [x for x in own if isinstance(inputs.frame.values[x], Numeric)]
    return set(numbers or own) <= set(main_effects(inputs.frame.spec.terms))


def _remedy(terms: list[Term], named: list[str]) -> str:
    lines = {
        term.variables[0] for term in terms if term.label in named and len(term.variables) == 1
    }
    for term in terms:
        if _is_surface(term) and lines & set(term.variables):
            pure = f"ti({', '.join(term.variables)})"
            return f"{term.label} holds its own main effects: write {pure} beside a term for each."
    return "fit.concurvity(full=False) shows which terms overlap; keep one of each such pair."
