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
from pygamsel.results.state.structure import Structure
from pygamsel.results.state.term_sum import TermSum


def averages_draws(family: Family, estimate: Estimate) -> bool:
    """Whether a fit's mean is to be averaged over its draws."""
    is_posterior = estimate.chains is not None and isinstance(estimate.uncertainty, Draws)
    return is_posterior and isinstance(family, Binomial | Categorical)


def posterior_mean(
    structure: Structure, errors: np.ndarray, values: Mapping[str, Values], eta: np.ndarray
) -> np.ndarray:
    """`errors` has a column a draw: its coefficients less those that gave `eta`."""
    mean = np.empty(len(eta))
    for rows, matrix in TermSum.everything(structure).matrices(values, len(eta), errors.shape[1]):
        mean[rows] = structure.family.mean(eta[rows, None] + matrix @ errors).mean(axis=1)
    return mean


def posterior_chances(
    draws: JointDraws, values: Mapping[str, Values], eta: np.ndarray
) -> np.ndarray:
    """Classes x rows."""
    chances = draws.families[0].mean(eta)
    for rows, own in draws.chunks(values, eta, lambda family, x, _: family.mean(x), len(chances)):
        chances[:, rows] = own.mean(axis=0)
    return chances
