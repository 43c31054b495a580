"""Stability selection with complementary pairs (Shah and Samworth 2013)."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import GAMError, GAMWarning
from pygamsel.fitting.method import Method
from pygamsel.fitting.resampling.copies import with_shares
from pygamsel.fitting.resampling.folds import fold_shares
from pygamsel.fitting.runtime import Runtime

_STREAM = 1_000_033


def false_selection_bound(q: int, count: int, cutoff: float, pairs: int, unimodal: bool) -> float:
    """A bound on the expected number of stable candidates that a half picks no more than by chance.

    Meinshausen and Bühlmann's (2010) is q^2 / (count (2 cutoff - 1)).

    Parameters
    ----------
    q : int
        How many each half sample picks.
    count : int
        The number of candidates: terms, or parts.
    cutoff : float
        The frequency from which one is stable.
    pairs : int
        The number of splits in two.
    unimodal : bool
        Use Shah and Samworth's (2013) tighter bound, where its conditions hold.
    """
    factor, share = 1 / (2 * cutoff - 1), q / count
    least = 0.5 + min(share**2, 1 / (2 * pairs) + 0.75 * share**2)
    cutoff = np.ceil(2 * pairs * cutoff - 1e-9) / (2 * pairs)  # frequencies lie on this grid
    if unimodal and share <= 3**-0.5 and cutoff > max(least, 0.5 + 0.75 / pairs):
        if cutoff <= 0.75:
            factor = min(factor, 1 / (2 * (2 * cutoff - 1 - 1 / (2 * pairs))))
        else:
            factor = min(factor, 4 * (1 - cutoff + 1 / (2 * pairs)) / (1 + 1 / pairs))
    return float(factor * q * share)


def selection_frequencies(
    method: Method, design: Design, candidate: np.ndarray, q: int, pairs: int, runtime: Runtime
) -> np.ndarray:
    """How often each candidate is among the first q to enter. A block of none has -1."""
    groups = getattr(method, "groups", None)
    tasks = []
    for pair in range(pairs):
        halves = fold_shares(design, 2, groups, runtime.rng(_STREAM, pair))
        tasks += [(method, design, shares, candidate, q) for shares in halves]
    total = np.zeros(candidate.max() + 1)
    with runtime.meter(len(tasks), "half samples") as tick, warnings.catch_warnings():
        warnings.simplefilter("ignore", GAMWarning)
        for first in runtime.map(_first_to_enter, tasks):
            total += first
            tick(1)
    return total / len(tasks)


def _first_to_enter(task: tuple[Method, Design, np.ndarray, np.ndarray, int]) -> np.ndarray:
    method, design, shares, candidate, q = task
    half, out = with_shares(design, shares), np.zeros(candidate.max() + 1, bool)
    family, response = half.family, half.response
    if reason := family.degenerate(response):
        raise GAMError(
            f"In half of the rows the response {reason}. That is too little to resample."
        )
    if family.estimates_shape:
        shape = family.fit_shape(response, family.null_predictor(response))
        half = replace(half, family=family.with_shape(shape))
    entered = np.zeros(candidate.max() + 1, bool)
    for active in method.entering(half, Runtime(0, 1, False)):
        entered[candidate[active & (candidate >= 0)]] = True
        if entered.sum() > q:  # several at once: the bound needs at most q
            break
        out[:] = entered
        if entered.sum() == q:
            break
    return out
