"""Priors for a family's constants and intercepts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

Marginal = tuple[float, float, float]  # one entry's centre, spread and df
FLAT: Marginal = (0.0, np.inf, np.inf)


class StudentPrior(NamedTuple):
    """Independent entries `centre + spread * T`: T is Student's t, or normal for infinite `df`."""

    centre: np.ndarray
    spread: np.ndarray
    df: np.ndarray

    @classmethod
    def of(cls, marginals: Sequence[Marginal]) -> StudentPrior:
        return cls(*np.array(marginals, float).reshape(-1, 3).T.copy())


def weak_prior(centre: float) -> Marginal:
    """For a parameter on the log or the logit scale."""
    return float(centre), 2.5, 3.0
