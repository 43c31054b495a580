"""What the search for pairs found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Screening:
    """The arrays have a row for each pair that was considered."""

    variables: tuple[str, ...]
    pairs: np.ndarray  # x 2: positions in `variables`
    parents: np.ndarray  # how many of its main effects were in the additive fit
    evidence: np.ndarray  # the log Bayes factor, given the survivors that came before it
    log_prior_odds: np.ndarray  # given the survivors
    log_first_odds: np.ndarray  # were no other pair in
