"""The compiled loop over boosting iterations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pygamsel.numerics.columns import KernelColumns, block_scores, copy, fill, shift_residual
from pygamsel.numerics.jit import ZERO, by_reference, ieee, inner, kernel, window
from pygamsel.numerics.likelihood import CompiledLikelihood, evaluate

_MAX_HALVINGS = 30
_SLACK = 1e-9  # for rounding error in a bound
_ROUNDING = 1e-12  # a relative loss of log-likelihood that does not count as overshooting


class Learners(NamedTuple):
    """A ridge fit for each block. Its columns are orthogonal, so that is a factor on each score.

    Attributes
    ----------
    selected
        For each block: it competes to be chosen. The others are updated in every iteration.
    inverse
        For each column: 1 / (spectrum + the learner's ridge), from its score to its coefficient.
    gain
        For each column: what the full fit takes from the sum of squares, for a squared score of 1.
    ridge
        For each column outside sel(): the penalty that it keeps in the objective.
    step
        The step length.
    reach
        For each block: the most that the root of its gain moves with the residual, for its length.
    refits_intercept
        False leaves the intercept at its start, as mboost does.
    """

    selected: np.ndarray
    inverse: np.ndarray
    gain: np.ndarray
    ridge: np.ndarray
    step: float
    reach: np.ndarray
    refits_intercept: bool = True


class BoostState(NamedTuple):
    """The fit after some iterations.

    Attributes
    ----------
    inverse_information
        1 / the information in all rows under the intercept model, which scales the gradient.
    coef
        The coefficients.
    residual
        The derivative of the log-likelihood in the predictor, as `numerics.columns` keeps it.
    eta
        The predictor. Empty for least squares, which needs only the residual.
    counts
        For each block: how often it was chosen.
    reductions
        For each block: what its steps have taken from the deviance.
    """

    inverse_information: float
    coef: np.ndarray
    residual: np.ndarray
    eta: np.ndarray
    counts: np.ndarray
    reductions: np.ndarray


class BoostScratch(NamedTuple):
    """Working space. Nothing in it lasts from one call of the kernel to the next."""

    bounds: np.ndarray  # a block: the root of its gain is no more than this
    bounded_at: np.ndarray  # the residual for which that holds
    # an entry a column
    scores: np.ndarray  # X' residual
    change: np.ndarray  # what `shift_residual` is to take off
    # an entry a row; empty for least squares
    trial_eta: np.ndarray
    trial_residual: np.ndarray
    log_likelihoods: np.ndarray


@kernel
def boost(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    learners: Learners,
    state: BoostState,
    scratch: BoostScratch,
    done: int,
    stops: np.ndarray,
    coef: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Go on from `done` iterations, and fill a row of `coef` and `counts` at each of the `stops`.

    An iteration steps along the learner with the greatest sum of gain * score^2, which is the one
    that fits the negative gradient best. Then each block outside sel() takes a full step.
    """
    columns, likelihood = by_reference(columns), by_reference(likelihood)
    learners, state, scratch = by_reference(learners), by_reference(state), by_reference(scratch)
    least_squares = likelihood.is_least_squares
    loglik = 0.0  # least squares does not keep it
    if not least_squares:
        loglik = evaluate(likelihood, state.eta, scratch.log_likelihoods, state.residual)
    residual, scores = state.residual, scratch.scores
    best = ZERO - 1
    fill(scratch.bounds, np.inf)
    for position in range(len(stops)):
        for _ in range(stops[position] - done):
            best = _best_learner(columns, learners, scratch, residual, best)
            if best >= 0:
                before = loglik
                loglik = _step(
                    columns, likelihood, learners, state, scratch, best, learners.step, loglik
                )
                if least_squares:
                    start, stop = columns.starts[best], columns.starts[best + 1]
                    removed = _squares_removed(learners, scores, start, stop)
                    state.reductions[best] += state.inverse_information * removed
                else:
                    state.reductions[best] += 2 * (loglik - before)
                state.counts[best] += 1
            for b in range(len(learners.selected)):
                if not learners.selected[b]:
                    block_scores(columns, b, residual, scores)
                    loglik = _step(columns, likelihood, learners, state, scratch, b, 1.0, loglik)
        done = stops[position]
        copy(state.coef, coef[position])
        copy(state.counts, counts[position])


@inner
def _best_learner(
    columns: KernelColumns,
    learners: Learners,
    scratch: BoostScratch,
    residual: np.ndarray,
    last: int,
) -> int:
    """The block with the greatest gain, whose scores are left in `scratch`; -1 if none has any.

    A step moves the residual only a little, so a block that was far behind still is. That spares
    most passes over the rows, and changes no choice.
    """
    bounds, previous, squares = scratch.bounds, scratch.bounded_at, 0.0
    for i in range(len(residual) if columns.on_rows else 0):
        squares += (residual[i] - previous[i]) ** 2
        previous[i] = residual[i]
    moved, best, most, floor = ieee.sqrt(squares), -1, 0.0, 0.0
    if columns.on_rows and last >= 0:
        floor = (1 - _SLACK) * ieee.sqrt(_gain(columns, learners, scratch, residual, last))
    for b in range(len(bounds)):
        bounds[b] += moved * learners.reach[b]
        if learners.selected[b] and bounds[b] >= floor:
            total = _gain(columns, learners, scratch, residual, b)
            bounds[b] = ieee.sqrt(total)
            if total > most:
                best, most = b, total
    return best


@inner
def _gain(
    columns: KernelColumns,
    learners: Learners,
    scratch: BoostScratch,
    residual: np.ndarray,
    block: int,
) -> float:
    block_scores(columns, block, residual, scratch.scores)
    start, stop, total = columns.starts[block], columns.starts[block + 1], 0.0
    score, gain = window(scratch.scores, start, stop), window(learners.gain, start, stop)
    for k in range(len(score)):
        total += gain[k] * score[k] ** 2
    return total


@inner
def _squares_removed(learners: Learners, scores: np.ndarray, start: int, stop: int) -> float:
    """By one step on these columns, which are orthogonal, times the information."""
    total, step = 0.0, learners.step
    for k in range(start, stop):
        total += (2 * (1 - step) * learners.inverse[k] + step * learners.gain[k]) * scores[k] ** 2
    return step * total


@inner
def _step(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    learners: Learners,
    state: BoostState,
    scratch: BoostScratch,
    block: int,
    length: float,
    loglik: float,
) -> float:
    """Add length * inverse * (score / information - ridge * coef) to a block's coefficients.

    The length is halved for as long as the penalised log-likelihood would fall. Takes and returns
    the log-likelihood.
    """
    start, stop = columns.starts[block], columns.starts[block + 1]
    coef, scores = window(state.coef, start, stop), window(scratch.scores, start, stop)
    change, inverse = window(scratch.change, start, stop), window(learners.inverse, start, stop)
    ridge, least_squares = window(learners.ridge, start, stop), likelihood.is_least_squares
    sign = 1.0 if least_squares else -1.0  # a residual falls by X step, and a predictor rises
    for _ in range(_MAX_HALVINGS):
        added_penalty = 0.0
        for k in range(len(coef)):
            step = (
                length * inverse[k] * (scores[k] * state.inverse_information - ridge[k] * coef[k])
            )
            change[k] = sign * step
            added_penalty += ridge[k] * step * (coef[k] + step / 2)
        if least_squares:
            shift_residual(columns, block, scratch.change, state.residual)
            break
        eta, residual = scratch.trial_eta, scratch.trial_residual
        copy(state.eta, eta)
        shift_residual(columns, block, scratch.change, eta)
        trial = evaluate(likelihood, eta, scratch.log_likelihoods, residual)
        if trial - added_penalty / state.inverse_information >= loglik - _ROUNDING * abs(loglik):
            copy(eta, state.eta)
            copy(residual, state.residual)
            loglik = trial
            break
        length /= 2
    else:
        return loglik
    for k in range(len(coef)):
        coef[k] += sign * change[k]
    return loglik
