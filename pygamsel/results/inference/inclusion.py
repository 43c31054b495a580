"""Which terms are in: the table, the chosen formula and the most probable models."""

from __future__ import annotations

from numbers import Integral, Real

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.formula.parse.nodes import quote
from pygamsel.results.inference.sizes import upper_limits
from pygamsel.results.state.fit import Fit, not_given
from pygamsel.results.state.solution import ABSENT, LINEAR, NONLINEAR, WHOLE, TermSolution, by_part
from pygamsel.results.state.structure import Structure
from pygamsel.terms import Term
from pygamsel.terms.random import LevelBasis

EFFECTS = np.array(["zero", "linear", "nonlinear", "included"])
UNCERTAIN_BELOW = 0.75  # a verdict less probable than this is marked wherever it is shown


def verdicts(included: np.ndarray) -> np.ndarray:
    """Positions in `EFFECTS`, from a last axis of parts. The last part that is in decides."""
    return (included * np.arange(1, len(EFFECTS), dtype=np.int8)).max(axis=-1)


def verdict_probabilities(solution: TermSolution) -> np.ndarray | None:
    """A row a term, and a column for each of `EFFECTS`."""
    parts, any_part = solution.probability, solution.term_probability
    if parts is None or any_part is None:
        return None
    curved, whole = parts[:, NONLINEAR], parts[:, WHOLE]
    return np.column_stack([1 - any_part, any_part - curved - whole, curved, whole]).clip(0, 1)


def inclusion_table(fit: Fit) -> pd.DataFrame:
    solution, terms = fit.solution, fit.structure.terms
    parts = np.full(solution.block.shape, np.nan)
    if solution.probability is not None:
        has_kinds = np.array([not _is_whole(fit, t) for t in range(len(terms))], bool)
        parts[has_kinds] = solution.probability[has_kinds]
    any_part, chances = solution.term_probability, verdict_probabilities(solution)
    shown, unknown = verdicts(solution.included), np.full(len(terms), np.nan)
    columns = {
        "effect": EFFECTS[shown],
        "linear": solution.included[:, LINEAR],
        "nonlinear": solution.included[:, NONLINEAR],
        "p_included": unknown if any_part is None else any_part,
        "p_linear": parts[:, LINEAR],
        "p_nonlinear": parts[:, NONLINEAR],
        "edf": solution.term_edf,
        "importance": fit.importance,
        "forced": np.array([not term.spec.selected for term in terms], bool),
        "p_effect": unknown if chances is None else chances[np.arange(len(terms)), shown],
        "bayes_factor": unknown if solution.bayes_factor is None else solution.bayes_factor,
        "at_most": upper_limits(fit),
    }
    return pd.DataFrame(columns, pd.Index([term.label for term in terms], name="term"))


def _is_whole(fit: Fit, t: int) -> bool:
    parts = fit.structure.terms[t].parts
    return fit.solution.block[t, WHOLE] != ABSENT or any(part.kind == "whole" for part in parts)


def discoveries(fit: Fit, fdr: float) -> list[str]:
    if not (isinstance(fdr, Real) and 0 < float(fdr) < 1):
        raise GAMError(f"fdr must be a number between 0 and 1, not {fdr!r}.")
    solution, terms = fit.solution, fit.structure.terms
    # Without chains they are resampling frequencies, which say nothing of how many are false.
    if solution.chains is None or solution.probability is None or solution.term_probability is None:
        raise not_given(fit, "discoveries()", "posterior probabilities")
    candidates = np.flatnonzero([term.spec.selected and term.size > 0 for term in terms])
    borrows_line = [term.line_from is not None for term in terms]
    chances = np.where(borrows_line, solution.probability[:, NONLINEAR], solution.term_probability)
    ranked = candidates[np.argsort(-chances[candidates], kind="stable")]
    false_shares = np.cumsum(1 - chances[ranked]) / np.arange(1, len(ranked) + 1)
    return [terms[t].label for t in sorted(ranked[false_shares <= fdr])]


def inclusion_sets(fit: Fit) -> pd.DataFrame:
    if fit.solution.chains is None or fit.solution.probability is None:
        raise not_given(fit, "inclusion_sets()", "draws of the model")
    if fit.inclusion_sets is None:
        raise GAMError(
            "This model's file is of format 1, which has no inclusion sets. Fit it again."
        )
    labels = [term.label for term in fit.structure.terms]
    rows = [
        (tuple(labels[t] for t in x.terms), x.probability, x.purity) for x in fit.inclusion_sets
    ]
    index = pd.RangeIndex(1, len(rows) + 1, name="set")
    table = pd.DataFrame(rows, index, ["terms", "probability", "purity"])
    return table.astype({"probability": float, "purity": float})


def chosen_verdicts(fit: Fit) -> np.ndarray:
    """Positions in `EFFECTS`, for a model that is to be fitted again."""
    codes, chances = verdicts(fit.solution.included), verdict_probabilities(fit.solution)
    for found in fit.inclusion_sets or ():  # one of them matters, so the likeliest stands for all
        if chances is not None and not codes[list(found.terms)].any():
            codes[found.terms[0]] = 1 + chances[found.terms[0], 1:].argmax()
    return codes


def selected_formula(fit: Fit) -> str | list[str]:
    effects = EFFECTS[chosen_verdicts(fit)]
    for k, has_intercept in enumerate(fit.structure.has_intercepts):
        if not has_intercept and (effects[fit.structure.terms_of(k)] == "zero").all():
            raise GAMError(
                "No term was selected and the model has no intercept, so no formula is left to fit."
            )
    return formula_of(fit.structure, effects)


def formula_of(structure: Structure, effects: np.ndarray) -> str | list[str]:
    """The formula, without sel(), in which each term has this effect; a list for several."""
    lefts = [structure.spec.response_text, *map(quote, structure.family.predictors[1:])]
    texts = [f"{left} ~ {_right_side(structure, k, effects)}" for k, left in enumerate(lefts)]
    return texts if len(texts) > 1 else texts[0]


def _right_side(structure: Structure, predictor: int, effects: np.ndarray) -> str:
    spec = structure.specs[predictor]
    own = ((structure.terms[t], effects[t]) for t in structure.terms_of(predictor))
    chosen = [(term, effect) for term, effect in own if effect != "zero" or not term.spec.selected]
    has_level = spec.intercept or any(_is_factor(structure, term) for term, _ in chosen)
    pieces = [_text(term, effect, has_level) for term, effect in chosen]
    pieces = list(dict.fromkeys(pieces))  # the levels of a smooth by a factor have one text
    pieces += [f"offset({text})" for text in spec.offsets]
    pieces += [f"strata({spec.strata})"] if spec.strata else []
    right = " + ".join(filter(None, pieces if spec.intercept else ["0", *pieces]))
    return right or "1"


def _is_factor(structure: Structure, term: Term) -> bool:
    levels = (structure.variables[name].levels for name in term.variables)
    return term.spec.kind == "parametric" and all(levels)


def _text(term: Term, effect: str, has_level: bool) -> str | None:
    if effect != "linear" or term.split_from is not None:
        return term.spec.text
    if term.spec.kind == "parametric":
        return term.spec.text if term.line_from is None else None
    if term.line_from is not None:
        return None
    if not term.lines:  # its unpenalised functions are no polynomials
        return term.spec.text
    # A smooth's lines are of centred variables, which matters unless every lower one is there.
    is_whole = not term.lenders and term.spec.kind != "ti"
    has_level = has_level or term.spec.by is not None
    return " + ".join(
        _line_text(line, term.spec.by, has_level and (is_whole or len(line) == 1))
        for line in term.lines
    )


def _line_text(line: tuple[str, ...], by: str | None, plain: bool) -> str:
    texts = [name if plain or name == by else f"center({name})" for name in line]
    if len(line) == 1:
        return f"lin({texts[0]})"
    if len(set(line)) < len(line):
        texts = [text if text.isidentifier() else f"({text})" for text in texts]
        return f"I({' * '.join(texts)})"
    pairs = zip(line, texts, strict=True)
    return ":".join(x if x != name or x.isidentifier() else f"lin({x})" for name, x in pairs)


def top_models(fit: Fit, n: int) -> pd.DataFrame:
    if not isinstance(n, Integral) or n < 1:
        raise GAMError(f"n must be a whole number of at least 1, not {n!r}.")
    solution = fit.solution
    if solution.chains is None or solution.probability is None:
        raise not_given(fit, "top_models()", "draws of the model")
    states = np.concatenate(solution.chains.states).astype(bool)
    codes = verdicts(by_part(states, solution.block, True, False))
    for levels in fit.structure.splits.values():  # a formula has all of them or none
        codes[:, levels] = codes[:, levels].any(axis=1, keepdims=True)
    models, counts = np.unique(codes, axis=0, return_counts=True)
    best = np.argsort(-counts, kind="stable")[:n]
    columns = {
        "formula": [formula_of(fit.structure, EFFECTS[model]) for model in models[best]],
        "probability": counts[best] / len(states),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, len(best) + 1, name="rank"))


def random_effect_sds(fit: Fit) -> pd.Series:
    sds = {}
    for t, term in enumerate(fit.structure.terms):
        if isinstance(term.basis, LevelBasis) and term.parts:
            if fit.solution.term_sd is None:
                raise not_given(fit, "random_effects", "variance components")
            sds[term.label] = fit.solution.term_sd[t] / term.basis.unit
    return pd.Series(sds, dtype=float, name="sd").rename_axis("term")
