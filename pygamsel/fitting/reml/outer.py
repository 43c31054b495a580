"""Choose the smoothing parameters where the weights depend on the fit.

Each round optimises the criterion of the quadratic model at the present mode, with a first-order
term for the drift of the weights. Its gradient there is the Laplace criterion's own, so the rounds
converge to the same optimum as Newton's method on that would, in few passes over the rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from pygamsel.design import Design
from pygamsel.fitting.reml.criteria import Criterion, Point, prediction_error
from pygamsel.fitting.reml.parameters import SmoothingParameters
from pygamsel.fitting.reml.search import search
from pygamsel.fitting.solvers.irls import Irls, WorkingModel
from pygamsel.fitting.solvers.wide import WideIrls
from pygamsel.numerics.gram import Gram

_TOLERANCE = 1e-7  # of the criterion
_FIRST_TOLERANCE, _TIGHTENING = 0.05, 30  # in a large problem; then a round's gain over the latter
_MODE_TOLERANCE = 1e-10  # of the penalised deviance, over the scale
_LARGE = 1000  # columns
# The trust region in rho: its first radius, its divisor after a failed round, and its least radius
_FIRST_RADIUS, _CONTRACTION, _LEAST_RADIUS = 16.0, 4, 0.01
_NEGLIGIBLE_GAIN = 1e-4  # a failed round that promised less is the last
_LOG_THETA = (-7.0, 14.0)


@dataclass(frozen=True)
class Optimum:
    """A mode of the penalised likelihood, and the criterion there."""

    irls: Irls  # with the family's shape as estimated
    point: Point
    value: float  # of the criterion itself, not of its quadratic model
    scale: float  # the one that the criterion implies
    converged: bool = True


@dataclass(frozen=True)
class OuterIteration:
    """Choose the smoothing parameters, by rounds of reweighting within a trust region.

    For REML, with l the log-likelihood and M the number of unpenalised coefficients, they minimise
    Laplace's approximation at the penalised mode b::

        (b'Sb / (2 scale) - l(b)) / gamma + (log|A| - log|S|) / 2 - M / 2 log(2 pi scale / gamma)

    Parameters
    ----------
    penalties : SmoothingParameters
        How rho makes S.
    name : {"reml", "ml", "gcv", "ubre"}
        The criterion.
    gamma : float
        The factor by which the rows count for less.
    """

    penalties: SmoothingParameters
    name: str
    gamma: float

    def optimise(self, design: Design, max_iter: int, tick: Callable[[int], object]) -> Optimum:
        """The optimum after at most `max_iter` rounds. Least squares needs only one."""
        learns_shape = design.family.estimates_shape
        if learns_shape:  # so that it has a value even if no round improves on the start
            design = replace(design, family=design.family.with_shape(1.0))
        is_marginal = self.name in ("reml", "ml")
        is_wide = is_marginal and design.size > max(_LARGE, 2 * design.n)
        solver = WideIrls if is_wide and WideIrls.suits(design) else Irls
        irls = solver(design, observed=is_marginal)
        model = irls.at_null()
        low, rho, high = self.penalties.landmarks(model.gram.diagonal, design.n)
        if is_wide:
            # Far more columns than rows: start without the selected blocks, and let them enter.
            selected = np.array([block.selected for block in design.blocks])[self.penalties.block]
            rho[selected & self.penalties.alone] = np.inf
        if design.family.is_least_squares:
            scale_df = design.n / self.gamma - self._integrated(design)
            criterion = replace(self._criterion(design, model), scale_df=max(scale_df, 1e-3))
            point, converged = search(criterion, rho, low, high, _TOLERANCE)
            return replace(self._assess(irls, point), converged=converged)
        scale = model.deviance / design.n if design.family.has_scale else 1.0
        best, radius = self._settle(irls, model, rho + (low < high), scale), _FIRST_RADIUS
        # In a large problem, rounds whose weights are still far off need no precise search.
        tolerance = _FIRST_TOLERANCE if design.size > _LARGE else _TOLERANCE
        for _ in range(max_iter):
            tick(1)
            rho, (start, leverages) = best.point.rho, self._linearise(best)
            near = np.where(np.isinf(rho), high, rho)
            limits = np.where(np.isinf(rho), low, np.maximum(low, near - radius))
            point, done = search(
                start.criterion, rho, limits, np.minimum(high, near + radius), tolerance
            )
            irls, gain = best.irls, start.value - point.value
            if learns_shape:
                irls, more = _update_shape(best, start, leverages, radius, self.gamma)
                gain += more
            was_precise = tolerance == _TOLERANCE
            tolerance = max(min(tolerance, gain / _TIGHTENING), _TOLERANCE)
            if gain < 10 * _TOLERANCE and not was_precise:
                continue
            if gain < 10 * _TOLERANCE:
                return replace(best, converged=best.converged and done)
            model = best.point.criterion.model
            if learns_shape:
                model = irls.around(model.coef, model.eta)
            candidate = self._settle(irls, model, point.rho, min(scale, best.scale))
            if candidate.value < best.value:
                best = candidate
            elif radius < _LEAST_RADIUS or gain < _NEGLIGIBLE_GAIN:
                return best
            else:
                radius /= _CONTRACTION
        return replace(best, converged=False)

    def _integrated(self, design: Design) -> int:
        """How many unpenalised coefficients the criterion integrates over."""
        return design.fixed_block.size if self.name == "reml" else 0

    def _criterion(self, design: Design, model: WorkingModel) -> Criterion:
        fixed, drift = design.fixed_block.size, np.zeros(design.size)
        return Criterion(self.name, model, self.penalties, design.n, fixed, self.gamma, None, drift)

    def _settle(self, irls: Irls, model: WorkingModel, rho: np.ndarray, scale: float) -> Optimum:
        """Iterate from `model` to the mode at `rho`, and assess it."""
        model, converged = irls.mode(model, self.penalties.diagonal(rho), _MODE_TOLERANCE * scale)
        point = Point(self._criterion(irls.design, model), rho)
        return replace(self._assess(irls, point), converged=converged)

    def _assess(self, irls: Irls, point: Point) -> Optimum:
        """The criterion itself, at a mode, with the scale that minimises it."""
        design, gamma = irls.design, self.gamma
        family, integrated = design.family, self._integrated(design)
        if not point.criterion.is_marginal:
            value = prediction_error(self.name, point.deviance, point.complexity, design.n, gamma)
            return Optimum(irls, point, value, point.deviance / design.n)
        eta, misfit = point.criterion.model.eta, point.deviance + point.roughness
        deviance = point.criterion.model.deviance

        def value_at(log_scale: float) -> float:
            scale = np.exp(log_scale)
            saturated = family.log_likelihoods(design.response, eta, scale).sum() + deviance / (
                2 * scale
            )
            if family.is_least_squares or np.isnan(saturated):  # the latter: a quasi-likelihood
                weights = design.response.weights
                saturated = -np.log(2 * np.pi * scale / weights).sum() / 2
            flat = integrated / 2 * np.log(2 * np.pi * scale / gamma)
            return float((misfit / (2 * scale) - saturated) / gamma - flat + point.complexity)

        log_scale = 0.0
        if family.has_scale:
            log_scale = np.log(misfit / max(design.n - gamma * integrated, 1e-3))
            if not family.is_least_squares:
                log_scale = _minimum(value_at, log_scale - 2, log_scale + 3)
        return Optimum(irls, point, value_at(log_scale), float(np.exp(log_scale)))

    def _linearise(self, at: Optimum) -> tuple[Point, np.ndarray]:
        """The point again, under the criterion that has the weights' drift; and the leverages."""
        point, irls = at.point, at.irls
        criterion, ridge, eta = point.criterion, point.ridge, point.criterion.model.eta
        scale_df = None
        if criterion.is_marginal and irls.design.family.has_scale:
            scale_df = (point.deviance + point.roughness) / (at.scale * self.gamma)
        if isinstance(irls, WideIrls):
            leverages = irls.leverages(ridge, ridge.root) - irls.leverages(ridge, point.profiled)
            leverages /= 2
            drift = irls.scores(leverages * irls.weight_slopes(eta))
        elif criterion.is_marginal:
            inverse, profiled, head = ridge.inverse(), point.profiled, ridge.head_size
            inverse -= Gram(profiled[:head] @ profiled.T, (profiled[head:] ** 2).sum(axis=1))
            drift, leverages = irls.drift(eta, Gram(inverse.rows / 2, inverse.tail / 2))
        else:
            drift, leverages = irls.drift(eta, ridge.sandwich())
        return Point(replace(criterion, scale_df=scale_df, drift=drift), point.rho), leverages


def _update_shape(
    at: Optimum, start: Point, leverages: np.ndarray, radius: float, gamma: float
) -> tuple[Irls, float]:
    """The negative binomial's theta, with log|A| taken to first order; and the gain."""
    design, eta = at.irls.design, start.criterion.model.eta
    drift = design.predictor(start.ridge.solve(start.criterion.drift))

    def irls(log_theta: float) -> Irls:
        family = design.family.with_shape(float(np.exp(log_theta)))
        return replace(at.irls, design=replace(design, family=family))

    def value(log_theta: float) -> float:
        return shape_criterion(irls(log_theta), eta, leverages, drift, gamma)

    now, reach = np.log(getattr(design.family, "theta", None) or 1.0), min(radius, 2)
    best = _minimum(value, max(now - reach, _LOG_THETA[0]), min(now + reach, _LOG_THETA[1]))
    return irls(best), value(now) - value(best)


def shape_criterion(
    irls: Irls, eta: np.ndarray, leverages: np.ndarray, drift: np.ndarray, gamma: float
) -> float:
    """The part of the criterion that varies with the family's shape. It adds over sets of rows."""
    family, response = irls.design.family, irls.design.response
    complexity = leverages @ irls.weights(eta) + drift @ family.working(response, eta)[0]
    return float(complexity - family.log_likelihoods(response, eta, 1.0).sum() / gamma)


def _minimum(function: Callable[[float], float], low: float, high: float) -> float:
    found = minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": 1e-7})
    return float(found.x)
