"""Errors whose spread changes with a covariate, the mean or the weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from pygamsel.results.checks.distribution.remedies import for_amounts
from pygamsel.results.checks.finding import MAX_NAMED, SIGNIFICANCE, Finding, Severity, grade
from pygamsel.results.checks.inputs import CheckInputs
from pygamsel.results.checks.options import method_for_scale

CUTS = (0.05, 0.2, 0.5, 0.8, 0.95)  # narrow at the ends, where rows have most leverage
MIN_BIN = 8
SLIGHT, SERIOUS = 1.5, 2.5  # the largest standard deviation over the smallest
MAX_ZEROS = 0.05  # with more, residuals shrink where the mean is small, even in a true model
FITTED, WEIGHTS = "the fitted mean", "the weights"


@dataclass(frozen=True)
class SpreadTests:
    """For each way of binning the rows, an analysis of variance of the residuals' sizes."""

    ratio: np.ndarray  # the widest bin's standard deviation over the narrowest's
    statistic: np.ndarray  # F
    p_value: np.ndarray
    rises: np.ndarray  # whether the widest bin comes after the narrowest

    @classmethod
    def of(cls, sizes: np.ndarray, counts: np.ndarray, sums: np.ndarray) -> SpreadTests:
        """`sizes` are roots of absolute residuals; the bins' `counts` and `sums` are in rows."""
        n, overall = len(sizes), sizes.mean()
        gaps = np.where(counts > 0, sums / np.maximum(counts, 1) - overall, 0)
        between, df = (counts * gaps**2).sum(axis=1), np.maximum((counts > 0).sum(axis=1) - 1, 1)
        within = np.maximum(n * sizes.var() - between, 1e-12 * n * overall**2) / (n - 1 - df)
        statistic = between / df / within
        # Each bin moves a standard error towards the whole, so that chance adds little to a ratio.
        errors = np.sqrt(within[:, None] / np.maximum(counts, 1))
        shrunk = np.sign(gaps) * np.maximum(np.abs(gaps) - errors, 0) * (counts >= MIN_BIN)
        ratio = ((overall + shrunk.max(axis=1)) / (overall + shrunk.min(axis=1))) ** 2
        rises = shrunk.argmax(axis=1) > shrunk.argmin(axis=1)
        return cls(ratio, statistic, fdtrc(df, n - 1 - df, statistic), rises)


def check_spread(inputs: CheckInputs) -> Iterator[Finding]:
    family = inputs.family
    has_spread = family.has_scale or (family.is_general and "scale" in family.further_parameters)
    if not has_spread or family.loss == "robust" or not inputs.has_noise:
        return
    is_exact = family.is_normal or family.is_general
    if not is_exact and np.mean(inputs.residuals.y == 0) > MAX_ZEROS:
        return
    sizes = np.sqrt(np.abs(inputs.residuals.pearson))
    names, counts, sums = _bins(inputs, sizes)
    spreads = SpreadTests.of(sizes, counts, sums)
    significant = spreads.p_value < SIGNIFICANCE / len(names)
    ratios = np.where(significant, spreads.ratio, 1)
    severity = grade(ratios.max(), SLIGHT, SERIOUS)
    measure = "largest standard deviation over the smallest"
    if severity == Severity.NONE:
        yield Finding("unequal spread", measure, float(spreads.ratio.max()))
        return
    ranked = [i for i in np.argsort(-ratios) if ratios[i] >= SLIGHT]
    worst, mean = names[ranked[0]], names.index(FITTED)
    covariate = next((names[i] for i in ranked if names[i] not in (FITTED, WEIGHTS)), None)
    along = worst if worst in (FITTED, WEIGHTS) else repr(worst)
    if worst == FITTED and covariate:
        along += f" and with {covariate!r}"
    remedy = None
    if worst == WEIGHTS:
        remedy = "A weight must be an inverse variance. If these are survey weights, omit them."
    elif spreads.rises[mean] and ratios[mean] >= SLIGHT and not family.is_general:
        remedy = for_amounts(inputs)
    along_covariate = covariate if worst != FITTED else None
    if worst != WEIGHTS and (modelling := _scale_formula(inputs, along_covariate)):
        remedy = f"{remedy} Or m{modelling[1:]}" if remedy else modelling
    yield Finding(
        "unequal spread",
        measure,
        float(ratios.max()),
        severity,
        f"The errors have unequal spread: their standard deviation varies {ratios.max():,.1f}-fold"
        f" with {along}.",
        remedy or _reweighting(inputs, along_covariate),
    )


def _bins(inputs: CheckInputs, sizes: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
    """For each covariate, the count and the sum of `sizes` in each bin or level."""
    extra = {FITTED: inputs.residuals.mean}
    if inputs.frame.weights is not None:
        extra[WEIGHTS] = inputs.residuals.precision
    others = np.array(list(extra.values()))
    positions = [int(q * (len(sizes) - 1)) for q in CUTS]
    pairs = (inputs.matrix, inputs.quantiles(CUTS)), (others, np.sort(others)[:, positions])
    both = np.column_stack([np.ones(len(sizes)), sizes])
    below = np.hstack([[(x <= cut[:, None]) @ both for cut in cuts.T] for x, cuts in pairs])
    totals = np.diff(below, axis=0, prepend=0, append=np.broadcast_to(both.sum(0), below[:1].shape))
    width = max([len(totals), *(len(factor.levels) for factor in inputs.factors.values())])
    names = [*inputs.numbers, *extra, *inputs.factors]
    counts, sums = np.zeros((2, len(names), width))
    counts[: totals.shape[1], : len(totals)], sums[: totals.shape[1], : len(totals)] = totals.T
    for row, factor in enumerate(inputs.factors.values(), totals.shape[1]):
        codes = factor.codes[inputs.rows]
        counts[row], sums[row] = np.bincount(codes, None, width), np.bincount(codes, sizes, width)
    return names, counts, sums


def _scale_formula(inputs: CheckInputs, covariate: str | None) -> str | None:
    """The advice to model the spread, where the family allows that."""
    family, frame = inputs.family, inputs.frame
    link = "identity" if family.is_normal else "log"
    can_model = family.is_general or ("scale" in family.further_parameters and family.link == link)
    if not can_model or inputs.fit.compiled.lags is not None:
        return None
    names = [covariate] if covariate else [*inputs.numbers, *inputs.factors]
    terms = " + ".join(f"s({x})" if x in inputs.numbers else x for x in names)
    if not frame.further:
        terms = terms if len(names) <= MAX_NAMED else "."
        formulas = f"[formula, {f'scale ~ sel({terms})'!r}]"
        return f"Model the spread too: pass the list {formulas}{method_for_scale(inputs)}."
    known = {name for term in frame.further[0].terms for name in term.variables}
    if covariate is None or covariate in known:
        return "Mind that the formula for scale does not describe it: try a transformed response."
    return f"Model that too: add {terms} to the formula for scale."


def _reweighting(inputs: CheckInputs, covariate: str | None) -> str:
    """Code that estimates the spread, and weights by it."""
    term = "s(mu)" if covariate is None else covariate
    if covariate in inputs.numbers:
        term = f"s({covariate})"
    columns = "r=abs(fit.resid_pearson)" + (", mu=fit.fittedvalues" if covariate is None else "")
    factor = "" if inputs.frame.weights is None else "w * "
    return (
        f"Fit again with weights={factor}sd**-2, after: d = data.assign({columns});"
        f" sd = gam({f'r ~ {term}'!r}, d, 'quasipoisson', check=False).predict(d)"
    )
