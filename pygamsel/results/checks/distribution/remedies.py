"""Other models for a response whose errors are not normal."""

from __future__ import annotations

import numpy as np

from pygamsel.results.checks.inputs import CheckInputs
from pygamsel.results.checks.options import family_option

MIN_VARIATION = 0.08  # of the errors about the mean; with less, a logarithm is nearly a line


def for_tails(inputs: CheckInputs) -> str:
    if inputs.fit.compiled.lags is not None:  # AR1 takes no other family
        return "Check those values, and whether the verdicts hold without them."
    return f"Check those values, or use {family_option(inputs, 't')}."


def for_skew(inputs: CheckInputs) -> str:
    if inputs.fit.compiled.lags is not None:
        return "Transform the response, since AR1 needs normal errors."
    return f"Use {family_option(inputs, 't')}, which allows for skew in its predictions."


def for_amounts(inputs: CheckInputs) -> str | None:
    """The model that suits a response which cannot fall below zero, if this is one."""
    y, spec = inputs.response.y[inputs.rows], inputs.frame.spec
    if not inputs.family.is_normal or (least := inputs.response.y.min()) < 0:
        return None
    text, is_correlated = spec.response_text, inputs.fit.compiled.lags is not None
    if ((y == 0) | (y == 1)).all():
        return f"Use {family_option(inputs, 'binomial')}{', without AR1' * is_correlated}."
    if least > 0 and inputs.response.y.max() < 1:
        model = f"model logit({text})" if is_correlated else f"use {family_option(inputs, 'beta')}"
        return f"If these are proportions, {model}."
    if np.std(inputs.residuals.y - inputs.residuals.mean) < MIN_VARIATION * y.mean():
        return None
    if least == 0 and is_correlated:
        return f"Model sqrt({text})."
    if least == 0:
        return f"Use {family_option(inputs, 'tweedie' if (y % 1).any() else 'nb')}."
    if "log" in text and text not in inputs.frame.table:
        return None
    if is_correlated:
        return f"Model log({text})."
    return f"Model log({text}), or use {family_option(inputs, 'gamma')}."
