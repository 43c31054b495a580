"""Deal and draw the copies that whole weights count, without expanding the rows.

An array of `observations` has a row for each row of a design. Its column k counts the observations
that the row holds k + 1 times over, as it may after a bootstrap. Each stays together in a split.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import factorial

from pygamsel.design import Design
from pygamsel.design.weights import row_copies
from pygamsel.families.core.response import Response

_DRAWN_CHANCES = np.exp(-1) / factorial(np.arange(13))  # Poisson's, at a mean of 1
_MAX_DEALT = 10**9  # numpy's limit for drawing without replacement


@dataclass(frozen=True)
class _DrawnResponse(Response):
    """It remembers which copies are one observation, for the folds inside a bootstrap."""

    observations: np.ndarray | None = None


def observations_of(design: Design) -> np.ndarray | None:
    """None if each row is one observation."""
    if isinstance(design.response, _DrawnResponse):
        return design.response.observations
    copies = row_copies(design.family, design.response)
    return copies[:, None] if copies.max() > 1 else None


def copies_in(observations: np.ndarray) -> np.ndarray:
    return np.asarray(observations @ np.arange(1, observations.shape[-1] + 1))


def deal(observations: np.ndarray, folds: int, rng: np.random.Generator) -> np.ndarray:
    """At random into even folds, on a new first axis."""
    left = observations.ravel()
    if left.sum() >= _MAX_DEALT:  # of so many, chance makes the folds even enough
        return rng.multinomial(left, np.full(folds, 1 / folds)).T.reshape(-1, *observations.shape)
    hands = []
    for remaining in range(folds, 0, -1):
        hands.append(rng.multivariate_hypergeometric(left, left.sum() // remaining))
        left = left - hands[-1]
    return np.reshape(hands, (folds, *observations.shape))


def draw(copies: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The Poisson bootstrap: on a new last axis, how many are drawn never, once, twice, and on."""
    return rng.multinomial(copies, _DRAWN_CHANCES)


def with_shares(design: Design, shares: np.ndarray) -> Design:
    """With each row's weight multiplied by its share, and without the rows that have none."""
    part = design.take(rows := np.flatnonzero(shares))
    weights = part.response.weights * shares[rows]
    return replace(part, response=replace(part.response, weights=weights))


def resampled(design: Design, rng: np.random.Generator) -> Design:
    """A bootstrap sample of the observations."""
    if (observations := observations_of(design)) is None:
        return design.take(np.sort(rng.integers(design.n, size=design.n)))
    copies, drawn = copies_in(observations), np.zeros(1)
    while not drawn.any():
        drawn = draw(copies, rng)[:, 1:]
    given = {field.name: getattr(design.response, field.name) for field in fields(Response)}
    design = replace(design, response=_DrawnResponse(**given, observations=drawn))
    return with_shares(design, copies_in(drawn) / copies)
