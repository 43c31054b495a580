"""Minimise a criterion over the log smoothing parameters, which may become infinite."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from pygamsel.fitting.laplace.criteria import Point
from pygamsel.fitting.laplace.parameters import NO_EFFECT, SmoothingParameters
from pygamsel.fitting.laplace.significance import wald_and_evidence
from pygamsel.fitting.solvers.wide import WideRidge

_MAX_STEP = 4.0  # in rho
_MAX_HALVINGS = 12
_MAX_STEPS = 400
_MAX_ENTERING = 25  # blocks at a time
_MAX_RETURNS = 2  # a block that keeps coming back stays
_IDLE_DF, _ROUGH_DF = 0.2, 2  # degrees of freedom below and above which a block is so
_COARSE = 1e-3  # a difference in the criterion that does not matter between starts
_WEAK = 4.0  # twice a log likelihood ratio


def search(start: Point, low: np.ndarray, high: np.ndarray, tolerance: float) -> tuple[Point, bool]:
    """Minimise the criterion of a quadratic model, with rho between `low` and `high`.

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
    criterion, rho = start.criterion, start.rho
    within = np.where(np.isinf(rho), rho, np.clip(rho, low, high))
    point = start if np.array_equal(within, rho) else start.at(within)
    if not len(rho):
        return point, True
    if not criterion.is_marginal:
        # These criteria have many local minima. REML's optimum is a second, steadier start.
        free = criterion.n - int(point.mode.penalties.is_flat.sum())
        reml = replace(criterion, name="reml", scale_df=free if criterion.name == "gcv" else None)
        steady = search(Point(reml, point.mode), low, high, _COARSE)[0].rho
        starts = point, point.at(np.minimum(steady, np.maximum(high - NO_EFFECT, low)))
        return min((_quasi_newton(start, low, high) for start in starts), key=lambda x: x[0].value)
    point, converged = _newton(point, low, high, tolerance)
    # A rough fit with little evidence for it may be a local optimum, so try it much smoother too.
    rho, mode, penalties = point.rho.copy(), point.mode, _parameters(point)
    for m in np.flatnonzero(np.isfinite(rho))[point.derivatives.freedom > _ROUGH_DF]:
        block = penalties.columns(m), mode, mode.ridge, 1 / point.precision
        if penalties.alone[m] and wald_and_evidence(*block)[1] < _WEAK:
            rho[m] = min(rho[m] + _MAX_STEP, high[m])
    if np.array_equal(rho, point.rho):
        return point, converged
    other, also_converged = _newton(point.at(rho), low, high, tolerance)
    return (other, also_converged) if other.value < point.value - _COARSE else (point, converged)


def bounded_step(gradient: np.ndarray, hessian: np.ndarray, radius: float) -> np.ndarray:
    """-|H|^-1 gradient, and at most `radius` along each eigenvector.

    Away from a minimum the curvature may be negative or nil: this goes downhill, and not too far.
    """
    values, vectors = np.linalg.eigh(hessian)
    along = gradient @ vectors
    lengths = along / np.maximum(np.abs(values), np.abs(along) / radius + 1e-12)
    return np.asarray(-vectors @ lengths)


def _parameters(point: Point) -> SmoothingParameters:
    assert isinstance(point.mode.penalties, SmoothingParameters)
    return point.mode.penalties


def _newton(
    point: Point, low: np.ndarray, high: np.ndarray, tolerance: float
) -> tuple[Point, bool]:
    """Drop idle blocks, step and readmit blocks, until none of the three helps."""
    returns = np.zeros(len(point.rho), int)
    for _ in range(_MAX_STEPS):
        may_leave = _parameters(point).alone & (returns < _MAX_RETURNS)
        better = _drop_idle(point, may_leave) or _newton_step(point, low, high, tolerance)
        if better is None:
            rho = _readmit(point)
            back = (rho != point.rho) & may_leave
            if not back.any():
                return point, True
            returns += back
            better = point.at(np.where(back, rho, point.rho))
        point = better
    return point, False


def _drop_idle(point: Point, may_leave: np.ndarray) -> Point | None:
    """Newton's method would creep towards infinity by one unit a step, so jump there."""
    finite = np.flatnonzero(np.isfinite(point.rho))
    freedom = point.derivatives.freedom
    idle = may_leave[finite] & (freedom < _IDLE_DF) & (point.gradient < -0.2 * freedom**2 + 1e-8)
    if not idle.any():
        return None
    rho = point.rho.copy()
    rho[finite[idle]] = np.inf
    return point.at(rho)


def _readmit(point: Point) -> np.ndarray:
    """`rho`, with a start for each block at infinity whose variance has a positive score."""
    mode, ridge, rho = point.mode, point.mode.ridge, point.rho.copy()
    out = np.flatnonzero(np.isinf(rho))
    if not len(out):
        return rho
    gram, shares, drift = mode.model.gram, mode.penalties.shares[out], point.criterion.drift
    score = mode.model.target - gram @ mode.coef
    drift = np.zeros(len(score)) if drift is None else drift - gram @ ridge.solve(drift)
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
    """A better point along Newton's step, for the parameters off their bounds; or None."""
    finite = np.flatnonzero(np.isfinite(point.rho))
    rho, gradient = point.rho[finite], point.gradient
    free = np.where(gradient > 0, rho > low[finite], rho < high[finite])
    free &= np.abs(gradient) > tolerance / 100
    if not free.any():
        return None
    step = bounded_step(gradient[free], point.hessian[np.ix_(free, free)], _MAX_STEP)
    if -gradient[free] @ step < tolerance:
        return None
    moved = finite[free]
    for _ in range(_MAX_HALVINGS):
        trial = point.rho.copy()
        trial[moved] = np.clip(rho[free] + step, low[moved], high[moved])
        if (candidate := point.at(trial)).value < point.value:
            return candidate
        step /= 2
    return None


def _quasi_newton(start: Point, low: np.ndarray, high: np.ndarray) -> tuple[Point, bool]:
    def objective(rho: np.ndarray) -> tuple[float, np.ndarray]:
        point = start.at(rho)
        return point.value - start.value, point.gradient

    options = {"ftol": 1e-11, "gtol": 1e-5, "maxiter": 5 * _MAX_STEPS, "maxcor": 40}
    bounds = np.column_stack([low, high])
    found = minimize(
        objective, start.rho, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return start.at(found.x), found.status != 1
