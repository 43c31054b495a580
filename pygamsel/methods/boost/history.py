"""Boost all rows and the resamples in step, until the score that stops them has settled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pygamsel.fitting.resampling.folds import fold_average
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.solvers.losses import BlockLoss
from pygamsel.fitting.tuning.information import information_criterion
from pygamsel.methods.boost.booster import Booster

# Multiplications: between returns to Python, and below which workers would not pay
_WORK_A_SEGMENT, _BRIEF_WORK = 2e8, 2e7
_ALL_SCORED, _SPACING = 100, 1.02  # so many iterations are each scored; later ones, at this ratio
_LEAST_SEGMENT, _SEGMENT_DIVISOR = 100, 3  # a segment adds a third to the iterations, or 100
_LEAST_DISTANCE = 20  # iterations times the step length, before which the fit has not moved far
_EXPLAINED = 1e-9  # the share of the deviance that is as good as none
_NO_GAIN = 2e-3  # a relative gain in the score, from doubling the iterations, that counts as none


class History(NamedTuple):
    """A row for each iteration that was scored."""

    iteration: np.ndarray
    coef: np.ndarray
    edf: np.ndarray  # x blocks
    deviance: np.ndarray
    score: np.ndarray
    error: np.ndarray
    chosen: np.ndarray  # x all rows and then each resample x blocks


def follow(
    main: Booster, folds: Sequence[BlockLoss], last: int, may_stop: bool, runtime: Runtime
) -> tuple[History, bool]:
    """Boost, and score the fit as it goes.

    Parameters
    ----------
    main : Booster
        That of all rows.
    folds : sequence of BlockLoss
        The training sets. The score is the held-out deviance a row, or else the corrected AIC.
    last : int
        The most iterations.
    may_stop : bool
        End as soon as the score has settled.
    runtime : Runtime
        For the workers and the progress bar.

    Returns
    -------
    history : History
        The scored iterations.
    settled : bool
        Whether it ended for that reason.
    """
    loss, design = main.loss, main.loss.design
    boosters = [main, *(Booster.start(fold, main.learners) for fold in folds)]
    weights, pieces = design.response.weights, []
    shares = np.array([np.sum(weights * fold.held) for fold in folds]) / weights.sum()
    with runtime.meter(None, "iterations") as tick:
        for stops in _schedule(last, loss.work):
            tick(steps := int(stops[-1]) - boosters[0].done)
            tasks = [(booster, stops) for booster in boosters]
            done = list(runtime.map(_advance, tasks, brief=steps * loss.work < _BRIEF_WORK))
            boosters = [booster for booster, _, _ in done]
            _, coef, counts = done[0]
            held = np.reshape([result for _, result, _ in done[1:]], (len(folds), len(stops))).T
            risk = fold_average(held / (design.n * shares), shares / (shares.sum() or 1))
            chosen = np.stack([times > 0 for _, _, times in done], axis=1)
            pieces.append((stops, coef, main.edf(counts), loss.deviance(coef), *risk, chosen))
            history = History(*map(np.concatenate, zip(*pieces, strict=True)))
            if not folds:
                score = information_criterion("aicc", design, history.deviance, history.edf.sum(1))
                history = history._replace(score=score)
            is_early = stops[-1] * main.learners.step < _LEAST_DISTANCE
            if may_stop and not is_early and _has_settled(history, bool(folds), design.n):
                return history, True
    return history, False


def _schedule(last: int, work: float) -> Iterator[np.ndarray]:
    """The iterations at which the fit is scored, each of the first 100 and then 2% apart."""
    spaced = _ALL_SCORED * _SPACING ** np.arange(1000)
    stops = np.unique(np.r_[:_ALL_SCORED, spaced].clip(max=last).astype(np.int64))
    first = 0
    while first < len(stops):
        length = max(stops[first] / _SEGMENT_DIVISOR, _LEAST_SEGMENT)
        reach = stops[first] + min(length, _WORK_A_SEGMENT / work)
        stop = int(np.searchsorted(stops, reach, "right"))
        yield stops[first:stop]
        first = stop


def _advance(task: tuple[Booster, np.ndarray]) -> tuple[Booster, np.ndarray, np.ndarray]:
    """The coefficients, or for a fold its held-out deviance; and the counts."""
    booster, stops = task
    coef, counts = booster.run(stops)
    return booster, coef if booster.loss.held is None else booster.loss.deviance(coef, True), counts


def _has_settled(history: History, is_risk: bool, n: int) -> bool:
    """Whether the second half of the iterations has gained next to nothing."""
    iteration, score = history.iteration, history.score
    early = score[iteration <= iteration[-1] / 2].min()
    explained = history.deviance[-1] < _EXPLAINED * history.deviance[0]
    return bool(explained or early - score.min() <= _NO_GAIN * (early if is_risk else n))
