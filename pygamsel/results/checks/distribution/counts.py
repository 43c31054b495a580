"""Overdispersion and excess zeros, in counts and in successes out of several trials."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import digamma

from pygamsel.families import Family
from pygamsel.results.checks.finding import MIN_Z, Finding, Severity, grade, times
from pygamsel.results.checks.inputs import MIN_RESIDUAL_DF, CheckedResiduals, CheckInputs
from pygamsel.results.checks.options import family_option

SLIGHT_DISPERSION, SERIOUS_DISPERSION, UNDERDISPERSION = 1.15, 1.5, 0.5
SLIGHT_ZEROS, SERIOUS_ZEROS = 0.02, 0.05  # the excess, as a share of all rows


def check_counts(inputs: CheckInputs) -> Iterator[Finding]:
    if not inputs.family.is_discrete or inputs.family.loss != "exponential":
        return
    if not inputs.is_binary and inputs.n - inputs.edf >= MIN_RESIDUAL_DF / 2:
        yield _dispersion(inputs)
        yield _zeros(inputs)


def _dispersion(inputs: CheckInputs) -> Finding:
    residuals, family = inputs.residuals, inputs.family
    frequency = residuals.frequency / residuals.frequency.mean()
    squares = residuals.pearson**2 * inputs.n / (inputs.n - inputs.edf)
    # A row that expects next to no events has a wild square, so it gets less of a say.
    variance = residuals.variance * residuals.precision**2  # of the count
    say = frequency * np.minimum(variance, 1)
    dispersion = say @ squares / say.sum()
    kurtosis = 1 / variance + (6 * family.shape[0] if _has_theta(family) else 0)
    z = (dispersion - 1) * say.sum() / np.sqrt(say @ (say * (2 + kurtosis)))
    pearson = float(frequency @ squares / len(squares))
    severity = grade(dispersion, SLIGHT_DISPERSION, SERIOUS_DISPERSION, significant=z > MIN_Z)
    shown = pearson if 0.5 < pearson / dispersion < 2 else dispersion
    problem = (
        f"The counts are overdispersed: their variance is {times(shown)} what the"
        f" {family.name.replace('_', ' ')} family allows, which can let idle terms in."
    )
    remedy = _wider_family(inputs)
    if inputs.design.family.estimates_shape:  # theta has taken up the bulk; the rest is shape
        severity = min(severity, Severity.SLIGHT)
    is_absorbed = any(block.indexed for block in inputs.design.blocks)
    if dispersion < UNDERDISPERSION and z < -MIN_Z and not is_absorbed:
        severity = Severity.SLIGHT
        problem = (
            f"The counts are underdispersed: their variance is {shown:.2f} of what the family"
            " expects, which may hide real effects."
        )
        quasi = "quasibinomial" if family.has_trials else "quasipoisson"
        remedy = f"Use {family_option(inputs, quasi)}."
    measure = "Pearson's chi-square over its degrees of freedom"
    return Finding("overdispersion", measure, pearson, severity, problem, remedy)


def _has_theta(family: Family) -> bool:
    return family.shape_name == "theta"


def _wider_family(inputs: CheckInputs) -> str:
    if inputs.family.has_trials:
        return f"Use {family_option(inputs, 'beta_binomial')}."
    if inputs.design.family.estimates_shape:
        return f"Compare with {family_option(inputs, 'quasipoisson')}."
    return f"Use {family_option(inputs, 'nb')}."


def _zeros(inputs: CheckInputs) -> Finding:
    residuals = inputs.residuals
    chance, shares = _chance_of_zero(residuals), residuals.frequency / residuals.frequency.sum()
    observed, expected = float(shares @ (residuals.y == 0)), float(shares @ chance)
    excess, z = observed - expected, _zeros_z(inputs, chance, shares)
    severity = grade(excess, SLIGHT_ZEROS, SERIOUS_ZEROS, significant=z > MIN_Z)
    remedy = _wider_family(inputs)
    if _has_theta(inputs.family):
        remedy = f"Use {family_option(inputs, 'zero_inflated_negative_binomial')}."
    elif not inputs.family.has_trials:
        option = family_option(inputs, "zero_inflated_poisson")
        remedy = f'Use {option}, or "zero_inflated_negative_binomial".'
    return Finding(
        "excess zeros",
        "share of zeros, less the share expected",
        excess,
        severity,
        f"There are excess zeros: {observed:.0%} of the counts, where the fit expects"
        f" {expected:.0%}.",
        remedy,
    )


def _zeros_z(inputs: CheckInputs, chance: np.ndarray, shares: np.ndarray) -> float:
    residuals, family = inputs.residuals, inputs.family
    surplus = shares * ((residuals.y == 0) - chance)
    variance = shares**2 @ (chance * (1 - chance))
    if inputs.design.family.estimates_shape and (residuals.precision == 1).all():
        # A fitted theta goes most of the way to the zeros, so that what it leaves varies less.
        y, mean, theta = residuals.y, residuals.mean, 1 / family.shape[0]
        for_mean = (y - mean) / (theta + mean)
        for_theta = digamma(y + theta) - digamma(theta) - np.log1p(mean / theta) - for_mean
        scores = np.column_stack([for_mean, for_theta]) * shares[:, None]
        surplus = surplus - scores @ np.linalg.lstsq(scores, surplus, rcond=None)[0]
        variance = surplus @ surplus
    # One more zero than expected is never evidence, however unlikely the model makes it.
    return float(surplus.sum() / np.sqrt(variance + shares.max() ** 2))


def _chance_of_zero(residuals: CheckedResiduals) -> np.ndarray:
    family, mean = residuals.family, residuals.mean
    if family.has_trials:
        return np.asarray((1 - mean) ** residuals.precision)
    if _has_theta(family):
        mean = np.log1p(mean * family.shape[0]) / family.shape[0]
    return np.exp(-mean * residuals.precision)
