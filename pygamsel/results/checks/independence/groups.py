"""A column whose groups explain the residuals, so that the rows are not independent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from pygamsel.formula import Factor, Numeric, Values
from pygamsel.formula.parse.nodes import quote
from pygamsel.results.checks.finding import MIN_Z, SIGNIFICANCE, Finding, Severity, grade, listed
from pygamsel.results.checks.inputs import CheckInputs

SLIGHT, SERIOUS = 0.05, 0.3  # the intraclass correlation
SLIGHT_DESIGN_EFFECT, SERIOUS_DESIGN_EFFECT = 1.2, 1.5
MIN_GROUPS = 4.5  # in effect, given their sizes; with fewer it is a covariate that was left out
MIN_SHARED = 0.2  # a covariate's own intraclass correlation, for the design effect to count
# Whole numbers that the formula reads as numbers, as `.` does an identifier, need more to count.
MIN_GROUPS_OF_COVARIATE, MIN_SIZE_OF_COVARIATE = 10, 4
MAX_DISTINCT = 0.6  # of the rows
MIN_PAIRS, MIN_PAIR_Z = 10, 2.5
MAX_TREND = 0.5  # the correlation of adjacent values' means; beyond it they are a measurement
MAX_BANDS = 20
# Curves that take this much of the freedom between the groups have fitted the groups themselves.
SATURATED_SHARE, SATURATED_DF, SATURATED_DF_ALONE = 0.5, 3.0, 5.0
_GLANCE = 16  # pairs of rows enough to see that a covariate varies within groups
_ASSUMPTION, _MEASURE = "grouping", "intraclass correlation of the residuals"


@dataclass(frozen=True)
class OneWayAnova:
    """A one-way analysis of variance. Rows without a group have code -1."""

    codes: np.ndarray
    counts: np.ndarray
    sums: np.ndarray  # of the centred values
    df: float  # between the groups, less what the fit has spent there
    correlation: float = np.nan  # intraclass
    p_value: float = np.nan

    @classmethod
    def of(cls, codes: np.ndarray, values: np.ndarray, spent: float = 0) -> OneWayAnova:
        group, values = _known(codes, values)
        counts, sums, n = np.bincount(group), np.bincount(group, values), len(group)
        count = np.count_nonzero(counts)
        df = max(count - 1 - spent, 1)
        between, total = sums @ (sums / np.maximum(counts, 1)), values @ values
        if count < 2 or n - count < MIN_PAIRS or not total > 0:
            return cls(codes, counts, sums, df)
        ratio = between / df / (max(total - between, 1e-12 * total) / (n - count))
        size = (n - counts @ counts / n) / (count - 1)
        correlation = float((ratio - 1) / (ratio - 1 + size))
        return cls(codes, counts, sums, df, correlation, float(fdtrc(df, n - count, ratio)))

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.counts))


def centred_within(codes: np.ndarray, values: np.ndarray) -> np.ndarray:
    group = np.maximum(codes + 1, 0)
    return values - (np.bincount(group, values) / np.maximum(np.bincount(group), 1))[group]


def check_groups(inputs: CheckInputs, scores: np.ndarray) -> tuple[Finding, str, np.ndarray] | None:
    """For the column that matters most, if any could be a grouping: finding, name and codes."""
    candidates = _candidates(inputs)
    judged = [
        (finding, quote(name), codes)
        for name, codes in candidates.items()
        if (finding := _judge(inputs, name, codes, scores, SIGNIFICANCE / len(candidates)))
    ]
    return max(judged, key=lambda x: (x[0].severity, x[0].statistic), default=None)


def _known(codes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if codes.min() < 0:
        codes, values = codes[codes >= 0], values[codes >= 0]
    return codes, values - values.mean()


def _candidates(inputs: CheckInputs) -> dict[str, np.ndarray]:
    """The codes of each column that could be a grouping, and is not one in the model."""
    frame, found = inputs.frame, {}
    factors = [x for x, values in frame.values.items() if isinstance(values, Factor)]
    modelled = {name for x in factors for name in frame.variables[x].columns}
    for name, values in inputs.auxiliary.labels.items():
        if name not in modelled:
            codes = _codes(values)
            least, most = 2, int(np.count_nonzero(codes >= 0)) - MIN_PAIRS
            if name in frame.table:
                least, most = (
                    MIN_GROUPS_OF_COVARIATE,
                    min(most, len(codes) // MIN_SIZE_OF_COVARIATE),
                )
            elif not isinstance(values, Factor):  # a few ties do not make numbers into labels
                most = min(most, int(MAX_DISTINCT * inputs.n))
            if least <= np.count_nonzero(np.bincount(codes + 2)[2:]) <= most:
                found[name] = codes
    return found


def _codes(values: Values) -> np.ndarray:
    if isinstance(values, Factor):
        return values.codes
    least, most = values.values.min(), values.values.max()
    if values.unit is None and most - least < len(values.values):  # whole numbers, none missing
        return (values.values - least).astype(np.intp)
    return np.asarray(pd.factorize(values.values, sort=True)[0])


def _judge(
    inputs: CheckInputs, name: str, codes: np.ndarray, scores: np.ndarray, level: float
) -> Finding | None:
    spent, curves = _spent_between(inputs, name, codes)
    grouping = OneWayAnova.of(codes, scores, spent)
    correlation, remedy = grouping.correlation, f"Add re({quote(name)}) to the formula."
    if np.isnan(correlation):
        return None
    bends = sum(curves.values())
    least = SATURATED_DF if len(curves) > 1 else SATURATED_DF_ALONE
    if bends >= max(least, SATURATED_SHARE * (grouping.count - 1 - spent + bends)):
        # The residuals no longer show the groups, since these curves have taken them up.
        problem = (
            f"The fit may only trace the {grouping.count} groups of {name!r}: it spends"
            f" {bends:.0f} degrees of freedom on bends in {listed(list(curves))}, which are"
            " constant within them."
        )
        measure = "share of the freedom between groups that the fit spends"
        share = min(spent / (grouping.count - 1), 1)
        return Finding(_ASSUMPTION, measure, share, Severity.SERIOUS, problem, remedy)
    if not grouping.p_value < level or _pair_z(grouping, scores) < MIN_PAIR_Z:
        return Finding(_ASSUMPTION, _MEASURE, correlation)
    label = inputs.auxiliary.labels[name]
    if isinstance(label, Numeric) and _is_a_measurement(label.values, grouping):
        return None
    if _bands_the_response(inputs, grouping):
        return None
    if grouping.counts.sum() ** 2 < MIN_GROUPS * (grouping.counts @ grouping.counts):
        if (
            isinstance(label, Numeric) and grouping.count > MIN_GROUPS
        ):  # a count that is mostly zero, say
            return None
        problem = (
            f"The column {name!r} is not in the model, and explains some of the residuals"
            f" (intraclass correlation {correlation:.2f})."
        )
        severity = grade(correlation, SLIGHT, np.inf)
        return Finding(_ASSUMPTION, _MEASURE, correlation, severity, problem, "Consider adding it.")
    severity = max(
        grade(correlation, SLIGHT, SERIOUS),
        grade(_design_effect(inputs, grouping), SLIGHT_DESIGN_EFFECT, SERIOUS_DESIGN_EFFECT),
    )
    problem = (
        f"Rows in the same group of {name!r} are correlated (intraclass correlation"
        f" {correlation:.2f}), so they are not independent evidence."
    )
    return Finding(_ASSUMPTION, _MEASURE, correlation, severity, problem, remedy)


def _spent_between(
    inputs: CheckInputs, name: str, codes: np.ndarray
) -> tuple[float, dict[str, float]]:
    """The edf of terms that are constant in each group, and by label that of their curvature."""
    rows = np.flatnonzero(codes >= 0)
    member = np.empty(codes.max() + 1, np.intp)
    member[codes[rows]] = rows
    partners = member[codes[rows]]
    rows, partners = rows[partners != rows], partners[partners != rows]
    columns = inputs.all_columns
    alike = (columns[:, rows[:_GLANCE]] == columns[:, partners[:_GLANCE]]).all(axis=1)
    if not alike.any():
        return 0.0, {}
    alike[alike] = (columns[alike][:, rows] == columns[alike][:, partners]).all(axis=1)
    texts = [*inputs.numbers, *inputs.factors]
    constant = {text for text, is_alike in zip(texts, alike, strict=True) if is_alike}
    spent, curves, design = 0.0, {}, inputs.design
    for block, edf in zip(design.blocks, inputs.fit.estimate.edf, strict=True):
        if block.term < 0 or block.predictor > 0:
            continue
        variables = design.terms[block.term].variables
        if constant.issuperset(variables):
            spent += edf
            is_own = any(name in inputs.frame.variables[x].columns for x in variables)
            if block.kind == "nonlinear" and edf >= 1 and not is_own:
                curves[block.label] = float(edf)
    return spent, curves


def _pair_z(grouping: OneWayAnova, scores: np.ndarray) -> float:
    """Products within groups over their standard error. Unlike F, it holds for rare events."""
    group, values = _known(grouping.codes, scores)
    squares = np.bincount(group, values**2)
    variance = 2 * (squares @ squares - values**2 @ values**2)
    between = grouping.sums @ grouping.sums * (grouping.count - 1) / grouping.df
    return float((between - squares.sum()) / np.sqrt(variance)) if variance > 0 else 0.0


def _design_effect(inputs: CheckInputs, grouping: OneWayAnova) -> float:
    """By how much the groups inflate the variance of a slope, at worst: Moulton's factor."""
    counts = grouping.counts
    companions = (counts @ counts / counts.sum() - 1) * inputs.n / len(inputs.rows)
    shared = [OneWayAnova.of(grouping.codes, x).correlation for x in inputs.all_columns]
    return 1 + companions * grouping.correlation * max([0, *(x for x in shared if x >= MIN_SHARED)])


def _is_a_measurement(values: np.ndarray, grouping: OneWayAnova) -> bool:
    """Whether the means move with the column's value, as no identifier's would."""
    seen = grouping.counts > 0
    roots = np.sqrt(grouping.counts[seen])
    means = grouping.sums[seen] / roots
    if means[1:] @ means[:-1] > MAX_TREND * (means @ means):
        return True
    if np.nanmax(values) - np.nanmin(values) < 2 * grouping.count:  # numbered one by one
        return False
    ranks = np.arange(len(means))
    line = roots * (ranks - np.average(ranks, weights=roots**2))
    return bool((line @ means) ** 2 / (line @ line) > MIN_Z**2 * np.mean(means**2))


def _bands_the_response(inputs: CheckInputs, grouping: OneWayAnova) -> bool:
    """Whether the column is the response again, recoded or cut into adjoining ranges."""
    if grouping.count > MAX_BANDS:
        return False
    known, size = grouping.codes >= 0, len(grouping.counts)
    codes, y = grouping.codes[known], inputs.residuals.y[known]
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(low, codes, y)
    np.maximum.at(high, codes, y)
    order = np.lexsort((high, low))[: grouping.count]  # levels without rows come last
    gaps, widths = low[order[1:]] - high[order[:-1]], high[order] - low[order]
    if gaps.min() < 0:
        return False
    return bool(len(np.unique(y)) <= MAX_BANDS or np.median(gaps) <= np.median(widths) / 4)
