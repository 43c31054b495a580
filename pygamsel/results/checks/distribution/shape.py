"""Heavy tails, outliers and skew in the errors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtr, chdtri, ndtri

from pygamsel.numerics.far_values import QUANTILES, FarValues
from pygamsel.results.checks.distribution.remedies import for_amounts, for_skew, for_tails
from pygamsel.results.checks.far_values import far_values
from pygamsel.results.checks.finding import MIN_Z, SIGNIFICANCE, Finding, Severity, grade, times
from pygamsel.results.checks.inputs import CheckedResiduals, CheckInputs

TAILS = "heavy tails and outliers"
BULK = 0.8  # the share of the residuals from which the robust variance is taken
BULK_VARIANCE = float(chdtr(3, chdtri(1, 1 - BULK))) / BULK  # theirs, for a standard normal
SLIGHT_INFLATION, SERIOUS_INFLATION = 1.3, 1.75
GROSS = 7.0  # robust standard deviations; such a row is named however little it inflates
SLIGHT_SKEW, SERIOUS_SKEW = 0.75, 1.5
MIN_DECILE_SKEW = 0.1
# Standard errors for normal residuals, times the root of their number
INFLATION_ERROR, DECILE_SKEW_ERROR = 1.3, 1.2
FEW_ROWS = 3  # more are a tail, or a group with a mean of its own
EXTREMES = 10  # rows at each end of a sample's responses, beyond which all rows are looked at


def check_shape(inputs: CheckInputs) -> Iterator[Finding]:
    if inputs.family.loss not in ("exponential", "quasi") or inputs.is_binary:
        return
    tails = None
    if inputs.has_noise and inputs.family.is_normal:
        yield (skew := _skew(inputs))
        tails = _tails(inputs, skew)
    elif inputs.has_noise:
        tails = _outliers(inputs)
    if tails is None or tails.severity < Severity.SERIOUS:
        tails = _chased_response(inputs) or tails
    if tails:
        yield tails


def robust_variance(residuals: np.ndarray) -> float:
    """From the residuals nearest to zero, scaled to be right for normal ones."""
    count = int(BULK * len(residuals))
    return float(np.partition(residuals**2, count)[:count].mean() / BULK_VARIANCE)


def _skew(inputs: CheckInputs) -> Finding:
    """The deciles must agree with the third moment, or else a few outliers are the cause."""
    errors = np.sort(inputs.residuals.pearson)
    n, centred = len(errors), errors - errors.mean()
    centred /= np.sqrt(centred @ centred / n)
    skewness = float((centred * centred) @ centred / n)
    low, middle, high = errors[[n // 10, n // 2, n - 1 - n // 10]]
    lean = np.sign(skewness) * (high + low - 2 * middle) / (high - low)
    agrees = lean > max(MIN_DECILE_SKEW, MIN_Z * DECILE_SKEW_ERROR / np.sqrt(n))
    severity = grade(abs(skewness), SLIGHT_SKEW, SERIOUS_SKEW, significant=agrees)
    remedy = for_amounts(inputs) if severity and skewness > 0 else None
    return Finding(
        "skewed errors",
        "skewness of the residuals",
        skewness,
        severity,
        f"The errors are skewed to the {'right' if skewness > 0 else 'left'} (skewness"
        f" {skewness:.1f}).",
        remedy or for_skew(inputs),
    )


def _tails(inputs: CheckInputs, skew: Finding) -> Finding:
    """Tails hide effects as far as they inflate the variance against which those are judged."""
    sample = inputs.residuals.pearson
    middle = np.partition(sample, len(sample) // 2)[len(sample) // 2]
    residuals, shares = _with_extremes(inputs)
    errors = residuals.pearson - middle
    variance = float(shares @ errors**2 - (shares @ errors) ** 2)
    robust = max(robust_variance(sample - middle), 1e-12 * variance)
    inflation = variance / robust
    outliers = _beyond_chance(inputs, residuals, errors / np.sqrt(robust))
    significant = np.log(inflation) > MIN_Z * INFLATION_ERROR / np.sqrt(len(sample))
    severity = grade(inflation, SLIGHT_INFLATION, SERIOUS_INFLATION, significant=significant)
    if len(outliers) and np.abs(errors).max() > GROSS * np.sqrt(robust):
        severity = max(severity, Severity.SLIGHT)
    measure = "variance of the residuals over a robust estimate"
    if severity == Severity.NONE:
        return Finding(TAILS, measure, inflation)
    furthest = outliers if len(outliers) else residuals.rows[[np.abs(errors).argmax()]]
    problem = (
        f"The errors have heavy tails or outliers ({inputs.name_rows(furthest)}), which make"
        f" their variance {times(inflation)} that of the bulk."
    )
    remedy = for_tails(inputs)
    if skew.severity:
        remedy = skew.remedy
    elif skew.statistic >= SLIGHT_SKEW and len(outliers) > FEW_ROWS:  # a tail, not a few slips
        remedy = for_amounts(inputs) or remedy
    return Finding(TAILS, measure, inflation, severity, problem, remedy)


def _outliers(inputs: CheckInputs) -> Finding:
    """Outside the Gaussian family: rows with a deviance residual far beyond the others'."""
    family, sample = inputs.family, inputs.residuals
    robust = robust_variance(sample.deviance)
    if family.has_scale:  # where most responses are zero, the bulk says little about the scale
        robust = max(robust, float(np.mean(sample.deviance**2)) * np.mean(sample.y == 0) * 2)
    else:
        robust = max(robust, 1.0)
    residuals, shares = _with_extremes(inputs)
    outliers = _beyond_chance(inputs, residuals, residuals.deviance / np.sqrt(robust))
    inflation = 1.0
    if len(outliers):
        squares = shares * residuals.pearson**2
        inflation = float(squares.sum() / squares[~np.isin(residuals.rows, outliers)].sum())
    measure = "Pearson's chi-square over the same without the outliers"
    severity = grade(inflation, SLIGHT_INFLATION, SERIOUS_INFLATION)
    if severity == Severity.NONE:
        return Finding(TAILS, measure, inflation)
    problem = (
        f"Outliers ({inputs.name_rows(outliers)}) make the dispersion {times(inflation)} that"
        " of the other rows."
    )
    return Finding(TAILS, measure, inflation, severity, problem, "Check those values.")


def _chased_response(inputs: CheckInputs) -> Finding | None:
    """A response so far out that a flexible fit passes through it, and leaves no residual."""
    family = inputs.family
    # A spread that grows as fast as the mean, as the Gamma's does or with a theta, takes it up.
    is_wide = family.loss == "exponential" and (family.outcome == "amount" or family.shape_name)
    if is_wide or family.gives_probabilities:
        return None
    y, offset = inputs.response.y, inputs.response.offset
    far = _dominant(y, inputs.rows)
    if far and offset.any():  # a long exposure explains a large count
        is_log = family.link == "log"
        far = _dominant(y / np.exp(offset) if is_log else y - offset, inputs.rows) and far
    if not far:
        return None
    problem = (
        f"The response has outliers ({inputs.name_rows(far.rows)}): it reaches"
        f" {y[far.rows[0]]:g}, far beyond the other rows, and the fit leans on that."
    )
    measure = "share of the response's sum of squares in its furthest rows"
    return Finding(TAILS, measure, far.share, Severity.SERIOUS, problem, "Check those values.")


def _dominant(values: np.ndarray, sample: np.ndarray) -> FarValues | None:
    bulk = np.sort(values[sample])[[int(q * (len(sample) - 1)) for q in QUANTILES]]
    found = far_values(values, *bulk)
    return found if found and found.dominates and len(found.rows) <= FEW_ROWS else None


def _beyond_chance(
    inputs: CheckInputs, residuals: CheckedResiduals, scores: np.ndarray
) -> np.ndarray:
    """The rows whose standard scores pass Bonferroni's bound, the furthest first."""
    found = np.flatnonzero(np.abs(scores) > -ndtri(SIGNIFICANCE / 2 / inputs.n))
    return np.asarray(residuals.rows[found[np.argsort(-np.abs(scores[found]))]])


def _with_extremes(inputs: CheckInputs) -> tuple[CheckedResiduals, np.ndarray]:
    """Residuals that miss no extreme response, and the share of all rows that each stands for."""
    sample, n = inputs.residuals, inputs.n
    if len(sample.rows) == n:
        return sample, np.full(n, 1 / n)
    low, high = np.partition(sample.y, [EXTREMES, -1 - EXTREMES])[[EXTREMES, -1 - EXTREMES]]
    y, margin = inputs.response.y, (high - low) / 2
    if low - margin <= y.min() and y.max() <= high + margin:  # too near the rest to matter
        return sample, np.full(len(sample.rows), 1 / len(sample.rows))
    extremes = inputs.residuals_on(np.flatnonzero((y < low) | (y > high)))
    ordinary = (sample.y >= low) & (sample.y <= high)
    copies = inputs.copies[extremes.rows]
    shares = np.r_[np.full(ordinary.sum(), (n - copies.sum()) / ordinary.sum()), copies] / n
    joined = (
        np.concatenate([getattr(sample, name)[ordinary], getattr(extremes, name)])
        for name in ("rows", "y", "mean", "precision", "frequency")
    )
    return CheckedResiduals(sample.family, *joined), shares
