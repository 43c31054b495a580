"""What the search for pairs found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.formula.expand.pairs import pair_label


@dataclass(frozen=True)
class Screening:
    """Up to `survivors`, the arrays have a row for each pair that was considered."""

    variables: tuple[str, ...]
    pairs: np.ndarray  # x 2: positions in `variables`
    parents: np.ndarray  # how many of its main effects were in the additive fit
    evidence: np.ndarray  # the log Bayes factor, given the survivors that came before it
    log_prior_odds: np.ndarray  # given the survivors
    log_first_odds: np.ndarray  # were no other pair in
    survivors: np.ndarray  # the rows of those that went into the model
    is_weighed: bool  # the method's probabilities for those allow for the others

    @property
    def names(self) -> np.ndarray:
        """Pairs x 2."""
        return np.asarray(np.array(self.variables, object)[self.pairs])

    @property
    def surviving_labels(self) -> list[str]:
        return [pair_label(pair) for pair in self.names[self.survivors]]
