"""Follow a path, with its folds in step, until the score that chooses lambda has clearly turned."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pygamsel.fitting.resampling.folds import fold_average
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.solvers.descent.solver import BlockDescent
from pygamsel.fitting.solvers.proximal.table import FIXED_RIDGE, RIDGE
from pygamsel.fitting.tuning.information import information_criterion

BARRED = 1e60  # the weight of a group that never enters

_STEPS_A_DECADE = 16  # of lambda; a ridge path has half as many
_DECADES, _MOST_DECADES = 7, 14  # the second while a group has yet to enter
_CHUNK = 8  # lambdas between looks at the score
_ROUGH = 5e-3  # tolerance along the path, relative to the gradient that lambda allows
_RIDGE_GRADIENT = 0.02  # stands in for that on a ridge path, as a share of the first gradient
_MAX_PASSES = 120
_BRIEF_WORK = 2e5  # multiplications in a pass, below which workers would not pay

# The score has risen once it is so many steps, and so many standard errors, past its best.
_RISE_STEPS, _RISE_ERRORS = 4, 1.5
# Outcomes are separated once the deviance is below a share of the first, and below so much a row.
_SEPARATED_SHARE, _SEPARATED_MEAN = 1e-3, 0.01


@dataclass(frozen=True)
class ScoredPath:
    """Rough solutions at falling lambdas, a row each, and the score that chooses among them."""

    lambdas: np.ndarray
    coef: np.ndarray
    edf: np.ndarray  # x columns
    deviance: np.ndarray
    score: np.ndarray
    error: np.ndarray  # the standard error of a cross-validated score
    gradient_norm: float  # at lambda_max

    def best(self, within_one_error: bool = False) -> int:
        """The position of the least score, or the first within a standard error of that."""
        best = int(np.argmin(self.score))
        if within_one_error:
            return int(np.argmax(self.score <= self.score[best] + self.error[best]))
        return best


def follow(
    solvers: Sequence[BlockDescent],
    *,
    edf_of: Callable[[np.ndarray, np.ndarray], np.ndarray],
    redundant: np.ndarray,
    rule: str,
    last: float | None,
    runtime: Runtime,
    tick: Callable[[int], object],
) -> ScoredPath:
    """The path from lambda_max down to `last`, or for as long as the score may still improve.

    Parameters
    ----------
    solvers : sequence of BlockDescent
        For all rows, and then for each fold. With folds, the score is the held-out deviance a row.
    edf_of : callable
        From coefficients and gradients to each column's degrees of freedom.
    redundant : ndarray of bool
        For each column: it is in a later group too, so it may never enter.
    rule : str
        The information criterion that is the score without folds.
    last : float or None
        A fixed lambda.
    runtime, tick
        The workers, and what advances the progress bar.
    """
    loss, table, design = solvers[0].loss, solvers[0].table, solvers[0].loss.design
    lambda_max, gradient_norm = solvers[0].fit_null()
    lambdas, allowed = _lambda_grid(lambda_max, last, bool((table.kind == RIDGE).any()))
    tolerances = _ROUGH * gradient_norm * allowed
    is_open = (table.kind != FIXED_RIDGE) & (table.weight < BARRED)
    can_enter = np.repeat(is_open, np.diff(loss.workspace.columns.starts)) & ~redundant
    weights, pieces = design.response.weights, []
    shares = np.array([np.sum(weights * fold.loss.held) for fold in solvers[1:]]) / weights.sum()
    for first in range(0, len(lambdas), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        tasks = [(solver, lambdas[chunk], tolerances[chunk]) for solver in solvers]
        done = list(runtime.map(_advance, tasks, brief=loss.work < _BRIEF_WORK))
        solvers = [solver for solver, _, _ in done]
        _, coef, gradients = done[0]
        held_out = np.reshape([result for _, result, _ in done[1:]], (len(shares), len(coef)))
        pieces.append(
            (coef, edf_of(coef, gradients), loss.deviance(coef), held_out.T / (design.n * shares))
        )
        coef, edf, deviance, risks = (np.concatenate(x) for x in zip(*pieces, strict=True))
        score, error = fold_average(risks, shares)
        if last is None and not len(shares):
            score = information_criterion(rule, design, deviance, edf.sum(axis=1))
        path = ScoredPath(lambdas[: len(coef)], coef, edf, deviance, score, error, gradient_norm)
        tick(_CHUNK)
        if last is None:
            separated = deviance[-1] < min(
                _SEPARATED_SHARE * deviance[0], _SEPARATED_MEAN * design.n
            )
            if _has_turned(path, risks, shares, can_enter) or (
                separated and not design.family.has_scale
            ):
                break
    return path


def _lambda_grid(
    lambda_max: float, last: float | None, is_ridge: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The lambdas, and the gradient that each allows, as a share of that at lambda_max."""
    steps = np.arange(_MOST_DECADES * _STEPS_A_DECADE + 1) * (2 if is_ridge else 1)
    lambdas = lambda_max * 10.0 ** (-steps / _STEPS_A_DECADE)
    if last is not None:
        lambdas = np.append(lambdas[lambdas > last * (1 + 1e-9)], last)
    if is_ridge:
        return lambdas, np.full(len(lambdas), _RIDGE_GRADIENT)
    return lambdas, np.clip(lambdas / lambda_max, 1e-9, 1)


def _has_turned(
    path: ScoredPath, risks: np.ndarray, shares: np.ndarray, can_enter: np.ndarray
) -> bool:
    """Whether the path may end. `risks` has a column for each fold, with that share of the rows."""
    score, best = path.score, path.best()
    since = len(score) - 1 - best
    rise, error = fold_average(risks[-1] - risks[best], shares)
    risen = since >= _RISE_STEPS and rise > _RISE_ERRORS * error
    turned = risen or (since >= _STEPS_A_DECADE and score[-1] >= score[-2])
    # After a dominant term the score may lie flat, or rise, until the next is well in.
    recent = -1 if risen else -1 - _RISE_STEPS
    zero_at_best, zero_lately = np.sum(path.coef[[best, recent]][:, can_enter] == 0, axis=1)
    waiting = zero_lately >= max(zero_at_best, 1)
    return not waiting and bool(turned or len(score) > _DECADES * _STEPS_A_DECADE)


def _advance(
    task: tuple[BlockDescent, np.ndarray, np.ndarray],
) -> tuple[BlockDescent, np.ndarray, np.ndarray]:
    """The coefficients, or for a fold its held-out deviance; and the gradients."""
    solver, lambdas, tolerances = task
    coef, gradients, _ = solver.solve(lambdas, tolerances, _MAX_PASSES)
    return solver, coef if solver.loss.held is None else solver.loss.deviance(coef, True), gradients
