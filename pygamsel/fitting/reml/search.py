"""Minimise a criterion over the log smoothing parameters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from pygamsel.fitting.reml.criteria import Criterion, Point
from pygamsel.fitting.reml.inference import wald_and_evidence
from pygamsel.fitting.reml.parameters import NO_EFFECT
from pygamsel.fitting.solvers.wide import WideRidge

_MAX_STEP = 4.0  # in rho
_MAX_HALVINGS = 12
_MAX_STEPS = 400
_MAX_ENTERING = 25  # blocks at a time
_MAX_RETURNS = 2  # a block that keeps coming back stays
_IDLE_DF, _ROUGH_DF = 0.2, 2  # degrees of freedom below and above which a block is so
_COARSE = 1e-3  # a difference in the criterion that does not matter between starts
_WEAK = 4.0  # twice a log likelihood ratio


def search(
    criterion: Criterion, rho: np.ndarray, low: np.ndarray, high: np.ndarray, tolerance: float
) -> tuple[Point, bool]:
    """Minimise a criterion from `rho`, between `low` and `high`.

    A marginal likelihood is searched by Newton's method, until a step would gain less than
    `tolerance`. A block leaves the algebra when its parameter heads for infinity, and returns if
    the score for its variance turns positive. GCV and UBRE take L-BFGS-B, from two starts.

    Returns
    -------
    point : Point
        The best that was found.
    converged : bool
        Whether its search ended by the tolerance.
    """
    point = Point(criterion, np.where(np.isinf(rho), rho, np.clip(rho, low, high)))
    if not len(rho):
        return point, True
    if not criterion.is_marginal:
        # These criteria have many local minima. REML's optimum is a second, steadier start.
        scale_df = criterion.n - criterion.fixed if criterion.name == "gcv" else None
        steady = search(
            replace(criterion, name="reml", scale_df=scale_df), rho, low, high, _COARSE
        )[0].rho
        starts = point, Point(criterion, np.minimum(steady, np.maximum(high - NO_EFFECT, low)))
        return min((_quasi_newton(start, low, high) for start in starts), key=lambda x: x[0].value)
    point, converged = _newton(point, low, high, tolerance)
    # A rough fit with little evidence for it may be a local optimum, so try it much smoother too.
    rho, penalties = point.rho.copy(), criterion.penalties
    for m in np.flatnonzero(np.isfinite(rho))[point.freedom > _ROUGH_DF]:
        block = penalties.columns(m), point.ridge, point.coef, 1 / point.precision
        if penalties.alone[m] and wald_and_evidence(*block)[1] < _WEAK:
            rho[m] = min(rho[m] + _MAX_STEP, high[m])
    if np.array_equal(rho, point.rho):
        return point, converged
    other, also_converged = _newton(Point(criterion, rho), low, high, tolerance)
    return (other, also_converged) if other.value < point.value - _COARSE else (point, converged)


def _newton(
    point: Point, low: np.ndarray, high: np.ndarray, tolerance: float
) -> tuple[Point, bool]:
    """Drop idle blocks, step and readmit blocks, until none of the three helps."""
    criterion = point.criterion
    returns = np.zeros(len(point.rho), int)
    for _ in range(_MAX_STEPS):
        may_leave = criterion.penalties.alone & (returns < _MAX_RETURNS)
        better = _drop_idle(point, may_leave) or _newton_step(point, low, high, tolerance)
        if better is None:
            rho = _readmit(point)
            back = (rho != point.rho) & may_leave
            if not back.any():
                return point, True
            returns += back
            better = Point(criterion, np.where(back, rho, point.rho))
        point = better
    return point, False


def _drop_idle(point: Point, may_leave: np.ndarray) -> Point | None:
    """Newton's method would creep towards infinity by one unit a step, so jump there."""
    finite = np.flatnonzero(np.isfinite(point.rho))
    freedom = point.freedom
    idle = may_leave[finite] & (freedom < _IDLE_DF) & (point.gradient < -0.2 * freedom**2 + 1e-8)
    if not idle.any():
        return None
    rho = point.rho.copy()
    rho[finite[idle]] = np.inf
    return Point(point.criterion, rho)


def _readmit(point: Point) -> np.ndarray:
    """`rho`, with a start for each block at infinity whose variance has a positive score."""
    criterion, ridge, rho = point.criterion, point.ridge, point.rho.copy()
    out = np.flatnonzero(np.isinf(rho))
    if not len(out):
        return rho
    gram, shares = criterion.model.gram, criterion.penalties.shares[out]
    score = criterion.model.target - gram @ point.coef
    drift = criterion.drift - gram @ ridge.solve(criterion.drift)
    evidence = shares @ (score * (point.precision * score - 2 * drift))
    if isinstance(ridge, WideRidge):
        information = ridge.information_left(shares, evidence)
    else:
        explained = ((gram @ ridge.root) ** 2).sum(axis=1)
        explained[: gram.head_size] += gram.border**2 @ ridge.extra[gram.head_size :]
        information = shares @ (gram.diagonal - explained)
    wanted = (evidence > 1.001 * information) & (information > 1e-9 * (shares @ gram.diagonal))
    wanted[
        np.argsort(-np.where(wanted, evidence, 0) / np.maximum(information, 1e-300))[_MAX_ENTERING:]
    ] = False
    gain = np.minimum(evidence[wanted] / information[wanted] - 1, 1)
    rho[out[wanted]] = np.log(information[wanted] / gain)
    return rho


def _newton_step(point: Point, low: np.ndarray, high: np.ndarray, tolerance: float) -> Point | None:
    """A better point along -|H|^-1 gradient, for the parameters off their bounds; or None."""
    finite = np.flatnonzero(np.isfinite(point.rho))
    rho, gradient = point.rho[finite], point.gradient
    free = np.where(gradient > 0, rho > low[finite], rho < high[finite])
    free &= np.abs(gradient) > tolerance / 100
    if not free.any():
        return None
    values, vectors = np.linalg.eigh(point.hessian[np.ix_(free, free)])
    along = gradient[free] @ vectors
    # Away from a minimum the curvature may be negative or nil: go downhill, and not too far.
    lengths = along / np.maximum(np.abs(values), np.abs(along) / _MAX_STEP + 1e-12)
    if along @ lengths < tolerance:
        return None
    step, moved = vectors @ lengths, finite[free]
    for _ in range(_MAX_HALVINGS):
        trial = point.rho.copy()
        trial[moved] = np.clip(rho[free] - step, low[moved], high[moved])
        if (candidate := Point(point.criterion, trial)).value < point.value:
            return candidate
        step /= 2
    return None


def _quasi_newton(start: Point, low: np.ndarray, high: np.ndarray) -> tuple[Point, bool]:
    def objective(rho: np.ndarray) -> tuple[float, np.ndarray]:
        point = Point(start.criterion, rho)
        return point.value - start.value, point.gradient

    options = {"ftol": 1e-11, "gtol": 1e-5, "maxiter": 5 * _MAX_STEPS, "maxcor": 40}
    bounds = np.column_stack([low, high])
    found = minimize(
        objective, start.rho, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return Point(start.criterion, found.x), found.status != 1
