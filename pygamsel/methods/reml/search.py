"""Minimise a criterion over the log smoothing parameters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from pygamsel.methods.reml.criteria import Criterion, Point
from pygamsel.methods.reml.inference import wald_and_evidence

_MAX_STEP = 4.0
_MAX_STEPS = 400
_MAX_ENTERING = 25
_WEAK = 4.0  # twice a log likelihood ratio


def search(
    criterion: Criterion, rho: np.ndarray, low: np.ndarray, high: np.ndarray, tolerance: float
) -> tuple[Point, bool]:
    """The best point within the bounds, and whether the search converged."""
    point = Point(criterion, np.where(np.isinf(rho), rho, np.clip(rho, low, high)))
    if not len(rho):
        return point, True
    if not criterion.is_marginal:
        # These criteria have many local minima. REML's optimum is a second, steadier start.
        count = criterion.n - criterion.fixed if criterion.name == "gcv" else None
        steady = search(replace(criterion, name="reml", count=count), rho, low, high, 1e-3)[0].rho
        starts = point, Point(criterion, np.minimum(steady, np.maximum(high - 14, low)))
        return min((_quasi_newton(start, low, high) for start in starts), key=lambda x: x[0].value)
    point, converged = _newton(point, low, high, tolerance)
    # A rough fit with little evidence for it may be a local optimum, so try it much smoother too.
    rho, penalties = point.rho.copy(), criterion.penalties
    for m in np.flatnonzero(np.isfinite(rho))[point.freedom > 2]:
        own = penalties.columns(m), point.ridge, point.coef, 1 / point.precision
        if penalties.alone[m] and wald_and_evidence(*own)[1] < _WEAK:
            rho[m] = min(rho[m] + _MAX_STEP, high[m])
    if np.array_equal(rho, point.rho):
        return point, converged
    other, also_converged = _newton(Point(criterion, rho), low, high, tolerance)
    return (other, also_converged) if other.value < point.value - 1e-3 else (point, converged)


def _newton(
    point: Point, low: np.ndarray, high: np.ndarray, tolerance: float
) -> tuple[Point, bool]:
    criterion = point.criterion
    returns = np.zeros(len(point.rho), int)  # a block that keeps coming back stays
    for _ in range(_MAX_STEPS):
        may_leave = criterion.penalties.alone & (returns < 2)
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
    idle = may_leave[finite] & (freedom < 0.2) & (point.gradient < -0.2 * freedom**2 + 1e-8)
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
    score = point.target - gram @ point.coef
    pull = criterion.drift - gram @ ridge.solve(criterion.drift)
    explained = ((gram @ ridge.root) ** 2).sum(axis=1)
    explained[: gram.head_size] += gram.border**2 @ ridge.extra[gram.head_size :]
    information = shares @ (gram.diagonal - explained)
    evidence = shares @ (score * (point.precision * score - 2 * pull))
    wanted = (evidence > 1.001 * information) & (information > 1e-9 * (shares @ gram.diagonal))
    wanted[
        np.argsort(-np.where(wanted, evidence, 0) / np.maximum(information, 1e-300))[_MAX_ENTERING:]
    ] = False
    gain = np.minimum(evidence[wanted] / information[wanted] - 1, 1)
    rho[out[wanted]] = np.log(information[wanted] / gain)
    return rho


def _newton_step(point: Point, low: np.ndarray, high: np.ndarray, tolerance: float) -> Point | None:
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
    for _ in range(12):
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
