"""`family="auto"`: from the type of the response to a model that forgives the usual failures."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.families import Family
from pygamsel.families.lookup import as_family
from pygamsel.formula import Factor, FormulaSpec, ModelFrame, Numeric, TermSpec
from pygamsel.formula.parse.syntax import parse_formula

# Whole numbers are taken for measurements, such as prices, unless so many are small but not zero.
SMALL_COUNT, MIN_SMALL_SHARE = 10, 0.02
MIN_COUNT_DISPERSION = 0.7  # variance over mean; ratings on a short scale have less
MAX_TIED_SHARE = 0.25  # with more rows on one value, a robust fit would settle on that value
MIN_ZERO_SHARE = 0.1  # of amounts, from which zeros are a part of their own
MIN_ROWS_FOR_SCALE = 50
# With fewer rows for each term, a robust fit can pass through most and call the rest outliers.
ROWS_A_TERM_FOR_TAILS, ROWS_A_TERM_FOR_SCALE = 2, 5


@dataclass(frozen=True)
class AutoChoice:
    frame: ModelFrame  # with a formula for the scale, if the choice has one
    family: Family
    note: str  # what was chosen and why, and how to write that out


def choose(frame: ModelFrame, *, is_correlated: bool) -> AutoChoice:
    name, kind, virtue = _kind(frame)
    if is_correlated and name in ("t", "beta", "tweedie", "negative_binomial", "quasibinomial"):
        name, kind, virtue = "gaussian", "is a number", "normal errors, which AR1 needs"
    if name == "negative_binomial" and any(x.response_text == "zero" for x in frame.further):
        name, virtue = "zero_inflated_negative_binomial", f"{virtue}, with further zeros"
    rows, terms = len(frame.kept), len(frame.spec.terms)
    if name == "t" and rows < ROWS_A_TERM_FOR_TAILS * terms:
        name, kind = "gaussian", f"is a number with {rows} rows for {terms} terms"
        virtue = "normal errors, since too few rows are left to learn their tails from"
    has_room = rows >= max(MIN_ROWS_FOR_SCALE, ROWS_A_TERM_FOR_SCALE * terms) and not frame.further
    if name in ("t", "beta") and has_room and (scale := _scale_formula(frame)).terms:
        frame = replace(frame, further=(scale,))
        virtue += ", and a spread that may change with the covariates"
    texts = [" ".join(spec.text.split()) for spec in (frame.spec, *frame.further)]
    note = (
        f'{frame.spec.response_text} {kind}, so family="auto" chose {virtue}. Written out, that is'
        f" gam({texts if frame.further else texts[0]!r}, data, family={name!r})."
    )
    return AutoChoice(frame, as_family(name), note)


def _kind(frame: ModelFrame) -> tuple[str, str, str]:
    """The family's name, what the response is, and what the family offers."""
    column = frame.response[0]
    if frame.spec.response_kind == "Surv":
        return "cox", "is a survival time", "Cox's model, which leaves the baseline hazard free"
    if frame.spec.response_kind == "cbind":
        counts = [x.values for x in frame.response if isinstance(x, Numeric)]
        return _successes(has_several_trials=bool(np.any(sum(counts) > 1)))
    if isinstance(column, Numeric):
        return _number(column.values, frame)
    if len(column.levels) <= 2:
        return _successes(has_several_trials=False)
    if frame.is_ordered:
        return "ordinal", "has ordered classes", "the cumulative logit model"
    return "multinomial", "has unordered classes", "the multinomial logit model"


def _successes(*, has_several_trials: bool) -> tuple[str, str, str]:
    if has_several_trials:
        virtue = "the beta-binomial, which allows for overdispersion"
        return "beta_binomial", "counts successes in several trials", virtue
    return "binomial", "has two outcomes", "logistic regression"


def _number(y: np.ndarray, frame: ModelFrame) -> tuple[str, str, str]:
    low, high, is_whole = y.min(), y.max(), not (y % 1).any()
    if low >= 0 and high <= 1:
        if is_whole or _are_trials(y, frame.weights):
            return _successes(has_several_trials=not is_whole)
        if low > 0 and high < 1:
            return "beta", "is a proportion", "the beta family"
        virtue = "the quasi-binomial, which estimates the dispersion"
        return "quasibinomial", "is a proportion that reaches 0 or 1", virtue
    has_exposure = bool(frame.offset.any())
    has_small = np.count_nonzero(
        (y > 0) & (y <= SMALL_COUNT)
    ) >= MIN_SMALL_SHARE * np.count_nonzero(y)
    looks_counted = has_small and y.var() >= MIN_COUNT_DISPERSION * y.mean()
    if is_whole and low >= 0 and (has_exposure or looks_counted):
        virtue = "the negative binomial, which allows for overdispersion"
        return "negative_binomial", "looks like a count", virtue
    if low == 0 and np.mean(y == 0) >= MIN_ZERO_SHARE:
        return "tweedie", "is an amount that is often zero", "the Tweedie family"
    if (tied := np.unique(y, return_counts=True)[1].max()) > max(MAX_TIED_SHARE * len(y), 2):
        kind = f"is a number with {tied / len(y):.0%} of its rows on one value"
        return "gaussian", kind, "normal errors, since robust ones would settle on that value"
    return "t", "is a number", "Student's t errors, which resist outliers"


def _are_trials(y: np.ndarray, weights: np.ndarray | None) -> bool:
    if weights is None:
        return False
    counts = np.array([weights, y * weights])
    return bool(np.all(np.abs(counts - counts.round()) < 1e-6 * weights))


def _scale_formula(frame: ModelFrame) -> FormulaSpec:
    """Each covariate's main effect, under selection. Random effects and fields are left out."""
    mains: dict[str, TermSpec] = {}
    for term in sorted(frame.spec.terms, key=lambda x: len(x.expressions)):
        if term.kind in ("parametric", "s") and len(term.expressions) == 1:
            is_smooth = term.kind == "s"
            if is_smooth or term.variables[0] not in mains:
                mains[term.variables[0]] = term
        elif term.kind in ("parametric", "s", "te", "ti"):
            for name in term.expressions:
                is_smooth = term.kind != "parametric" and name in term.variables
                is_smooth &= not isinstance(frame.values[name], Factor)
                text = f"s({name})" if is_smooth else name
                mains.setdefault(
                    name, TermSpec("s" if is_smooth else "parametric", text, text, (name,))
                )
    terms = tuple(replace(term, selected=True) for term in mains.values())
    right = f"sel({' + '.join(term.text for term in terms)})"
    if terms == frame.spec.terms and parse_formula(frame.spec.text)[1].calls("sel"):
        right = frame.spec.text.split("~", 1)[1].strip()
    return FormulaSpec(f"scale ~ {right}", "scale", "plain", (), terms)
