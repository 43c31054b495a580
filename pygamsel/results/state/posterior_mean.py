"""The posterior mean of a probability.

The inverse link of the predictor's posterior mean is something else. It is too sure of itself where
the rows are nearly separated, and its sum falls short of the number of rare events.
A count is not averaged so: it has no bound, and one wild draw in a thin tail would decide its mean.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pygamsel.families import Binomial, Family
from pygamsel.families.general.categories import Categorical
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.uncertainty import Draws
from pygamsel.formula import Values
from pygamsel.results.state.joint_draws import JointDraws
from pygamsel.results.state.solution import TermSolution
from pygamsel.results.state.structure import Structure
from pygamsel.results.state.term_sum import TermSum

# After so many training rows the posterior is narrow, and a few centred draws give its spread.
_MANY_ROWS, _FEW_DRAWS = 50_000, 32


def averages_draws(family: Family, estimate: Estimate) -> bool:
    """Whether a fit's mean is to be averaged over its draws."""
    is_posterior = estimate.chains is not None and isinstance(estimate.uncertainty, Draws)
    return is_posterior and isinstance(family, Binomial | Categorical)


def posterior_mean(
    structure: Structure,
    solution: TermSolution,
    draws: Draws,
    training_rows: int,
    values: Mapping[str, Values],
    eta: np.ndarray,
) -> np.ndarray:
    """For classes it is the chance of each, on a first axis."""
    errors, picked = draws.coef - solution.coef[:, None], np.arange(draws.coef.shape[1])
    if training_rows >= _MANY_ROWS and len(picked) > _FEW_DRAWS:
        picked = np.linspace(0, len(picked) - 1, _FEW_DRAWS).round().astype(int)
        errors = errors[:, picked] - errors[:, picked].mean(axis=1, keepdims=True)
    mean = np.empty_like(structure.family.mean(eta))
    if structure.family.is_general:
        families = JointDraws.of(structure, solution, draws).families
        joint = JointDraws(structure, errors, tuple(families[i] for i in picked))
        for rows, own in joint.chunks(values, eta, lambda family, x, _: family.mean(x), len(mean)):
            mean[:, rows] = own.mean(axis=0)
        return mean
    total = TermSum.everything(structure)
    errors = errors[total.picked]
    for rows, matrix in total.matrices(values, len(eta), len(picked)):
        mean[rows] = structure.family.mean(eta[rows, None] + matrix @ errors).mean(axis=1)
    return mean
