"""Other models for a response whose errors are not normal."""

from __future__ import annotations

import numpy as np

from pygamsel.results.checks.inputs import CheckInputs

ROBUST = 'family="t"'
MIN_VARIATION = 0.08  # of the errors about the mean; with less, a logarithm is nearly a line


def for_amounts(inputs: CheckInputs) -> str | None:
    """The model that suits a response which cannot fall below zero, if this is one."""
    y, spec = inputs.residuals.y, inputs.frame.spec
    if inputs.family.name != "gaussian" or (least := inputs.response.y.min()) < 0:
        return None
    if ((y == 0) | (y == 1)).all():
        return 'Use family="binomial".'
    if least > 0 and inputs.response.y.max() < 1:
        return 'If these are proportions, use family="beta".'
    if np.std(y - inputs.residuals.mean) < MIN_VARIATION * y.mean():
        return None
    if least == 0:
        family = '"tweedie"' if (y % 1).any() else '"nb"'
        return f"Use family={family}."
    if "log" in spec.response_text and spec.response_text not in inputs.frame.table:
        return None
    return f'Model log({spec.response_text}), or use family="gamma".'
