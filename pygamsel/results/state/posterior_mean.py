"""The posterior mean of a probability.

The inverse link of the predictor's posterior mean is something else. It is too sure of itself where
the rows are nearly separated, and its sum falls short of the number of rare events.
A count is not averaged so: it has no bound, and one wild draw in a thin tail would decide its mean.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pygamsel.families import Family
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.uncertainty import Draws
from pygamsel.formula import Values
from pygamsel.results.state.joint_draws import JointDraws
from pygamsel.results.state.solution import TermSolution
from pygamsel.results.state.structure import Structure

# After so many training rows the posterior is narrow, and a few centred draws give its spread.
_MANY_ROWS, _FEW_DRAWS = 50_000, 32


def averages_draws(family: Family, estimate: Estimate) -> bool:
    """Whether a fit's mean is to be averaged over its draws."""
    is_posterior = estimate.chains is not None and isinstance(estimate.uncertainty, Draws)
    return is_posterior and family.gives_probabilities


def posterior_mean(
    structure: Structure,
    solution: TermSolution,
    draws: Draws,
    training_rows: int,
    values: Mapping[str, Values],
    eta: np.ndarray,
) -> np.ndarray:
    """For classes it is the chance of each, on a first axis."""
    joint = JointDraws.of(structure, solution, draws)
    if training_rows >= _MANY_ROWS and len(joint.families) > _FEW_DRAWS:
        picked = np.linspace(0, len(joint.families) - 1, _FEW_DRAWS).round().astype(int)
        errors = joint.errors[:, picked] - joint.errors[:, picked].mean(axis=1, keepdims=True)
        joint = JointDraws(structure, errors, tuple(joint.families[i] for i in picked))
    mean = np.empty_like(structure.family.mean(eta))
    outputs = np.atleast_2d(mean)  # a view
    for rows, own in joint.predictors(values, eta, len(outputs)):
        outputs[:, rows] = joint.apply(lambda x, family: family.mean(x.ravel()), own).mean(axis=2)
    return mean
