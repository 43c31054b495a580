"""Minimise a criterion by Newton's method, with steepest descent where that is unsafe."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.fitting.newton.criteria import Criterion
from pygamsel.fitting.newton.jets import Jet
from pygamsel.fitting.newton.mode import Mode

# The defaults of mgcv's gam.control. A criterion with several minima then leads to the same one.
TOLERANCE = 1e-6
_MAX_NEWTON_STEP, _MAX_DESCENT_STEP, _MAX_HALVINGS, MAX_STEPS = 5.0, 2.0, 30, 200
_LEVEL = 5  # times the tolerance: the most that a gradient may be at the end
_SETTLED = 0.01  # of the tolerance: a parameter with less slope and curvature is left alone
_LEAST_CURVATURE = 1e-11  # of the largest
_LEAST_GAIN = 0.2  # of what the quadratic model promised
# For least squares
_SQUARES_TOLERANCE, _LEAST_STEPS = 1e-7, 3
_NEWTON_TRIES, _DESCENT_TRIES = 3, 12
_STRIDE, _MAX_STRIDES = 2.0, 5


@dataclass(frozen=True)
class Position:
    mode: Mode
    own: np.ndarray  # the criterion's parameters
    value: float
    hessian: np.ndarray | None = None  # at the end of a search
    converged: bool = True


def minimise(criterion: Criterion, mode: Mode, own: np.ndarray, steps: int = MAX_STEPS) -> Position:
    """From this mode's parameters. One that heads for infinity stops once it no longer matters."""
    at, gain = Position(mode, own, criterion.value(mode, own)), np.inf
    if not len(mode.parameters) + len(own):
        return replace(at, hessian=np.zeros((0, 0)), converged=mode.converged)
    for _ in range(steps):
        jet = criterion.jet(at.mode, at.own)
        limit = TOLERANCE * criterion.size(at.mode, at.own, at.value)
        at, steepest = replace(at, hessian=jet.hessian), np.abs(jet.gradient).max()
        step, is_convex = _newton_step(jet, _SETTLED * limit)
        if steepest <= _LEVEL * limit and (gain <= limit or not step.any()):
            return replace(at, converged=at.mode.converged)
        found = [_backtrack(criterion, at, jet, step)]
        if not is_convex or found[0] is None:
            found.append(_backtrack(criterion, at, jet, -jet.gradient / steepest))
        best = min(filter(None, found), key=lambda x: x.value, default=None)
        if best is None:  # no step gains anything but rounding error
            return replace(at, converged=at.mode.converged and steepest <= np.sqrt(limit))
        at, gain = best, at.value - best.value
    return replace(at, hessian=criterion.jet(at.mode, at.own).hessian, converged=False)


def minimise_with_probes(criterion: Criterion, mode: Mode) -> Position:
    """As mgcv minimises GCV and UBRE for least squares (Wood 2004).

    Each step is Newton's if the Hessian is positive, and else steepest descent. At the end each
    parameter tries long strides downhill, which may pass over a lip to a flat region.
    """
    at, own = Position(mode, np.zeros(0), criterion.value(mode, np.zeros(0))), np.zeros(0)
    if not len(mode.parameters):
        return at
    jet = criterion.jet(mode, own)
    for count in range(MAX_STEPS):
        steps, descent = [], -jet.gradient / (np.abs(jet.gradient).max() + 1e-300)
        if np.linalg.eigvalsh(jet.hessian)[0] > 0:
            steps = [_newton_step(jet, 0)[0] / 2**j for j in range(_NEWTON_TRIES)]
        steps += [descent / 2**j for j in range(_DESCENT_TRIES)]
        trials = (_moved(criterion, at, step) for step in steps)
        better = next((trial for trial in trials if trial.value < at.value), None)
        if better is None:
            break
        at, gain, jet = better, at.value - better.value, criterion.jet(better.mode, own)
        size, slope = 1 + abs(at.value), np.linalg.norm(jet.gradient)
        is_level = gain <= _SQUARES_TOLERANCE * size and slope**3 <= _SQUARES_TOLERANCE * size**3
        if is_level and count >= _LEAST_STEPS - 1:
            break
    else:
        at = replace(at, converged=False)
    for stride in np.diag(np.where(jet.gradient < 0, _STRIDE, -_STRIDE)):
        for _ in range(_MAX_STRIDES):
            if not (trial := _moved(criterion, at, stride)).value < at.value:
                break
            at = replace(trial, converged=at.converged)
    return at


def _moved(criterion: Criterion, at: Position, step: np.ndarray) -> Position:
    mode = Mode(at.mode.loss, at.mode.penalties, at.mode.parameters + step, at.mode.coef)
    return Position(mode, at.own, criterion.value(mode, at.own))


def _newton_step(jet: Jet, negligible: float) -> tuple[np.ndarray, bool]:
    """With negative curvatures turned positive; and whether there were none."""
    moves = (np.abs(jet.gradient) > negligible) | (np.abs(np.diag(jet.hessian)) > negligible)
    step = np.zeros(len(moves))
    if not moves.any():
        return step, True
    values, vectors = np.linalg.eigh(jet.hessian[np.ix_(moves, moves)])
    sizes = np.maximum(np.abs(values), _LEAST_CURVATURE * np.abs(values).max() + 1e-300)
    step[moves] = -vectors @ (jet.gradient[moves] @ vectors / sizes)
    return step / max(np.abs(step).max() / _MAX_NEWTON_STEP, 1), bool(values[0] > 0)


def _backtrack(criterion: Criterion, at: Position, jet: Jet, step: np.ndarray) -> Position | None:
    """The first of the step, its half and so on, that gains a fair share of what it should."""
    mode, count = at.mode, len(at.mode.parameters)
    for _ in range(_MAX_HALVINGS):
        parameters, start = mode.parameters + step[:count], mode.coef
        if not mode.loss.is_quadratic and np.abs(step).max() <= _MAX_DESCENT_STEP:
            guess, shapes = start + mode.jacobian @ step[:count], parameters[len(mode.rho) :]
            start = guess if np.isfinite(mode.loss.value(guess, shapes)) else start
        trial, own = Mode(mode.loss, mode.penalties, parameters, start), at.own + step[count:]
        value = criterion.value(trial, own)
        promised = min(step @ (jet.gradient + jet.hessian @ step / 2), 0)
        if value - at.value < _LEAST_GAIN * promised:
            return Position(trial, own, value)
        if -(step @ jet.gradient) < 1e-13 * abs(at.value):
            break
        step = step / 2
    return None
