"""A family's estimated constants, such as degrees of freedom or cut points.

They are handled on the unconstrained scale of `Family.free`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pygamsel.families import Family
from pygamsel.families.core.response import Response
from pygamsel.numerics.elementary import log
from pygamsel.numerics.jit import elementwise

_NORMAL_DF = 1e6
DIFFERENCE, _NEWTON_STEPS, _LONGEST_STEP = 0.02, 8, 1.5
_BEST_STEP = 2.4  # of a random walk in one dimension, in standard deviations


class Constants(NamedTuple):
    """An entry for each constant: its prior, `centre + spread * t(df)`, and its random walk."""

    places: np.ndarray = np.zeros(0, np.int64)  # among the likelihood's parameters
    centre: np.ndarray = np.zeros(0)
    spread: np.ndarray = np.zeros(0)
    df: np.ndarray = np.zeros(0)
    step: np.ndarray = np.zeros(0)

    @classmethod
    def of(cls, family: Family, response: Response) -> Constants:
        centre, spread, df = family.free_prior(response)
        places = family.free_places.astype(np.int64)
        return cls(places, centre, spread, np.minimum(df, _NORMAL_DF), spread.copy())


@elementwise
def log_prior(value: float, centre: float, spread: float, df: float) -> float:
    return -0.5 * (df + 1) * log(1 + ((value - centre) / spread) ** 2 / df)  # type: ignore[no-any-return]


def at_mode(
    family: Family,
    constants: Constants,
    response: Response,
    eta: np.ndarray,
    weight: float,
) -> tuple[Family, Constants]:
    """The constants' mode given the predictor, and steps that suit the curvature there.

    Each row counts `weight` times, so that a sample can stand for all rows.
    """

    def height(free: np.ndarray) -> float:
        fit = family.with_free(free).log_likelihoods(response, eta, 1.0).sum()
        return float(weight * fit + np.sum(log_prior(free, *constants[1:4])))  # type: ignore[arg-type]

    free, curvatures = family.free, constants.spread**-2
    for _ in range(_NEWTON_STEPS):
        gain = 0.0
        for j, shift in enumerate(DIFFERENCE * np.eye(len(free))):
            below, here, above = height(free - shift), height(free), height(free + shift)
            slope, bend = (above - below) / 2, 2 * here - above - below
            curvatures[j] = max(bend / DIFFERENCE**2, constants.spread[j] ** -2)
            step = np.clip(slope / DIFFERENCE / curvatures[j], -_LONGEST_STEP, _LONGEST_STEP)
            while abs(step) > DIFFERENCE and height(free + step * shift / DIFFERENCE) < here:
                step /= 2
            free[j], gain = free[j] + step, gain + step**2 * curvatures[j]
        if gain < 1:
            break
    return family.with_free(free), constants._replace(step=_BEST_STEP / np.sqrt(curvatures))
