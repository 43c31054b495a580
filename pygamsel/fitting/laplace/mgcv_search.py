"""Minimise a criterion with the steps and the stopping rules of mgcv.

Where a criterion has several minima, or is flat, the result depends on the path. `search` takes a
shorter one, and so would not give mgcv's numbers there. Here no parameter becomes infinite.
"""

from __future__ import annotations

import numpy as np

from pygamsel.fitting.laplace.criteria import Point

# The defaults of mgcv's gam.control
_TOLERANCE = 1e-6
_MAX_NEWTON_STEP, _MAX_DESCENT_STEP, _MAX_HALVINGS, MAX_STEPS = 5.0, 2.0, 30, 200
_LEVEL = 5  # times the tolerance: the most that a gradient may be at the end
_SETTLED = 0.01  # of the tolerance: a parameter with less slope and curvature is left alone
_LEAST_CURVATURE = 1e-11  # of the largest
_LEAST_GAIN = 0.2  # of what the quadratic model promised
# For least squares
_SQUARES_TOLERANCE, _LEAST_STEPS = 1e-7, 3
_NEWTON_TRIES, _DESCENT_TRIES = 3, 12
_STRIDE, _MAX_STRIDES = 2.0, 5


def minimise(point: Point, steps: int = MAX_STEPS) -> tuple[Point, bool]:
    """By Newton's method, with steepest descent where that is unsafe; and whether it converged.

    A parameter that heads for infinity stops once it no longer matters.
    """
    if not len(point.parameters):
        return point, True
    gain = np.inf
    for _ in range(steps):
        limit, steepest = _TOLERANCE * _size(point), np.abs(point.gradient).max()
        step, is_convex = _newton_step(point, _SETTLED * limit)
        if steepest <= _LEVEL * limit and (gain <= limit or not step.any()):
            return point, True
        found = [_backtrack(point, step)]
        if not is_convex or found[0] is None:
            found.append(_backtrack(point, -point.gradient / steepest))
        best = min(filter(None, found), key=lambda x: x.value, default=None)
        if best is None:  # no step gains anything but rounding error
            return point, bool(steepest <= np.sqrt(limit))
        point, gain = best, point.value - best.value
    return point, False


def minimise_with_probes(point: Point) -> tuple[Point, bool]:
    """As mgcv minimises GCV and UBRE for least squares (Wood 2004).

    Each step is Newton's if the Hessian is positive, and else steepest descent. At the end each
    parameter tries long strides downhill, which may pass over a lip to a flat region.
    """
    if not len(point.parameters):
        return point, True
    converged = True
    for count in range(MAX_STEPS):
        steps, descent = [], -point.gradient / (np.abs(point.gradient).max() + 1e-300)
        if np.linalg.eigvalsh(point.hessian)[0] > 0:
            steps = [_newton_step(point, 0)[0] / 2**j for j in range(_NEWTON_TRIES)]
        steps += [descent / 2**j for j in range(_DESCENT_TRIES)]
        trials = (point.at(point.parameters + step) for step in steps)
        better = next((trial for trial in trials if trial.value < point.value), None)
        if better is None:
            break
        point, gain = better, point.value - better.value
        size, slope = 1 + abs(point.value), np.linalg.norm(point.gradient)
        is_level = gain <= _SQUARES_TOLERANCE * size and slope**3 <= _SQUARES_TOLERANCE * size**3
        if is_level and count >= _LEAST_STEPS - 1:
            break
    else:
        converged = False
    for stride in np.diag(np.where(point.gradient < 0, _STRIDE, -_STRIDE)):
        for _ in range(_MAX_STRIDES):
            if not (trial := point.at(point.parameters + stride)).value < point.value:
                break
            point = trial
    return point, converged


def _size(point: Point) -> float:
    """What tolerances are relative to."""
    if point.criterion.is_marginal:
        return float(max(abs(point.value) + np.abs(point.log_scale).sum(), 1))
    return abs(point.value) + point.scale


def _newton_step(point: Point, negligible: float) -> tuple[np.ndarray, bool]:
    """With negative curvatures turned positive; and whether there were none."""
    gradient, hessian = point.gradient, point.hessian
    moves = (np.abs(gradient) > negligible) | (np.abs(np.diag(hessian)) > negligible)
    step = np.zeros(len(moves))
    if not moves.any():
        return step, True
    values, vectors = np.linalg.eigh(hessian[np.ix_(moves, moves)])
    sizes = np.maximum(np.abs(values), _LEAST_CURVATURE * np.abs(values).max() + 1e-300)
    step[moves] = -vectors @ (gradient[moves] @ vectors / sizes)
    return step / max(np.abs(step).max() / _MAX_NEWTON_STEP, 1), bool(values[0] > 0)


def _backtrack(point: Point, step: np.ndarray) -> Point | None:
    """The first of the step, its half and so on, that gains a fair share of what it should."""
    jacobian = point.derivatives.jacobian
    for _ in range(_MAX_HALVINGS):
        is_short = np.abs(step).max() <= _MAX_DESCENT_STEP
        guess = point.mode.coef + jacobian @ step[: jacobian.shape[1]] if is_short else None
        trial = point.at(point.parameters + step, guess)
        promised = min(step @ (point.gradient + point.hessian @ step / 2), 0)
        if trial.value - point.value < _LEAST_GAIN * promised:
            return trial
        if -(step @ point.gradient) < 1e-13 * abs(point.value):
            break
        step = step / 2
    return None
