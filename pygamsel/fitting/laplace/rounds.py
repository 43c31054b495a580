"""Choose the smoothing parameters and shapes where the weights depend on the fit.

Each round optimises the criterion of the quadratic model at the present mode, with a first-order
term for the drift of the weights. Its gradient there is the Laplace criterion's own, so the rounds
converge to the same optimum as Newton's method on that would, in few passes over the rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pygamsel.fitting.laplace.criteria import Criterion, Point
from pygamsel.fitting.laplace.differences import first_differences
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.mode import Mode, find_mode
from pygamsel.fitting.laplace.penalties import Penalties
from pygamsel.fitting.laplace.search import bounded_step, search
from pygamsel.fitting.laplace.shapes import (
    ShapeDerivatives,
    best_shape,
    scalar_minimum,
    shape_criterion,
)
from pygamsel.fitting.solvers.wide import WideGram
from pygamsel.fitting.solvers.working_model import WorkingModel
from pygamsel.numerics.gram import Gram

_TIGHTENING = 30  # a round's gain over the tolerance of the next search
_CONTRACTION = 4  # divides the radius after a failed round
_MAX_SHAPE_STEP, _MAX_CONSTANT_STEP = 2.0, 1.0  # of a single shape, and of a general family's
_REACH = 6  # spreads of the prior either side of its centre: beyond, a constant no longer matters
_ROUNDING = 1e-13  # of the deviance, below which Newton's method spends no further pass


@dataclass(frozen=True)
class Optimum:
    """A mode of the penalised likelihood, and the criterion there."""

    loss: DesignLoss  # with the family's shapes as estimated
    point: Point
    value: float  # of the criterion itself, not of its quadratic model
    converged: bool = True


class Schedule(NamedTuple):
    """How far the rounds go, and how they retreat from a move that gains nothing."""

    radius: float  # of the trust region in rho
    tolerance: float  # a round that promises or gains less is the last
    negligible: float  # so is one that fails, having promised less than this
    mode_tolerance: float  # of the penalised deviance, over the scale
    first_search_tolerance: float = 0.0  # if searches start less precise than they end
    shares: tuple[float, ...] = (1.0,)  # of a proposed move, which are tried in turn
    least_radius: float = np.inf  # until below this, a failed round is repeated in a smaller region
    large_gain: float = np.inf  # if a round promised so much and is the last, the search has failed
    # For each column: it minimises the criterion, log|A| included, and not the penalised deviance
    tilted: np.ndarray | None = None


class _Proposal(NamedTuple):
    rho: np.ndarray
    step: np.ndarray  # in the shapes
    tilt: np.ndarray | float
    gain: float
    converged: bool

    def partly(self, origin: Optimum, share: float) -> tuple[DesignLoss, np.ndarray]:
        """A share of the way. That is taken in the variances, since a rho may be infinite."""
        loss = origin.loss.with_shapes(origin.loss.shapes + share * self.step)
        if self.tilt is not loss.tilt:
            loss = replace(loss, tilt=loss.tilt + share * (self.tilt - loss.tilt))
        with np.errstate(divide="ignore"):
            rho = -np.logaddexp(np.log(1 - share) - origin.point.rho, np.log(share) - self.rho)
        return loss, rho


@dataclass(frozen=True)
class Rounds:
    """Rounds of reweighting within a trust region.

    Attributes
    ----------
    criterion
        What to minimise.
    penalties
        How rho makes S.
    low, high
        The bounds on a finite rho.
    schedule
        Tolerances and step sizes.
    """

    criterion: Criterion
    penalties: Penalties
    low: np.ndarray
    high: np.ndarray
    schedule: Schedule

    def least_squares(self, loss: DesignLoss, model: WorkingModel, rho: np.ndarray) -> Optimum:
        """The optimum where the model is exact, which takes one search."""
        start = profiled(self.criterion, Mode(model, self.penalties, rho))
        point, converged = search(start, self.low, self.high, self.schedule.tolerance / 10)
        return replace(self._assess(loss, point.mode), converged=converged)

    def first(self, loss: DesignLoss, model: WorkingModel, rho: np.ndarray) -> Optimum:
        """The mode at `rho`, from a `model` that may be far from it."""
        if self.schedule.tilted is not None:
            start = Point(self.criterion, Mode(model, self.penalties, rho))
            loss = replace(loss, tilt=self._tilted(loss, linearised(loss, start)[0])[0])
        scale = model.deviance / loss.design.n if loss.family.has_scale else 1.0
        return self._settle(loss, model, rho, scale)

    def run(self, best: Optimum, max_iter: int, tick: Callable[[int], object]) -> Optimum:
        """The optimum after at most `max_iter` rounds."""
        schedule, precise = self.schedule, self.schedule.tolerance / 10
        radius, tolerance = schedule.radius, max(schedule.first_search_tolerance, precise)
        for _ in range(max_iter):
            tick(1)
            proposal, was_precise = self._propose(best, radius, tolerance), tolerance == precise
            tolerance = max(min(tolerance, proposal.gain / _TIGHTENING), precise)
            if proposal.gain < schedule.tolerance:
                if was_precise:
                    return replace(best, converged=best.converged and proposal.converged)
            elif (better := self._improve(best, proposal)) is not None:
                if was_precise and best.value - better.value < schedule.tolerance:
                    return better
                best = better
            elif radius < schedule.least_radius or proposal.gain < schedule.negligible:
                has_failed = proposal.gain >= schedule.large_gain
                return replace(best, converged=best.converged and not has_failed)
            else:
                radius /= _CONTRACTION
        return replace(best, converged=False)

    def _propose(self, at: Optimum, radius: float, tolerance: float) -> _Proposal:
        """The best on the quadratic model at this mode, within the radius."""
        loss, rho = at.loss, at.point.rho
        start, leverages = linearised(loss, at.point)
        value, tilt, step, gain = start.value, loss.tilt, np.zeros(0), 0.0
        if len(loss.shapes):
            step, gain = _shape_step(loss, start, leverages, radius)
        if self.schedule.tilted is not None:
            tilt, start = self._tilted(loss, start)
        near = np.where(np.isinf(rho), self.high, rho)
        low = np.where(np.isinf(rho), self.low, np.maximum(self.low, near - radius))
        point, converged = search(start, low, np.minimum(self.high, near + radius), tolerance)
        return _Proposal(point.rho, step, tilt, gain + value - point.value, converged)

    def _improve(self, best: Optimum, proposal: _Proposal) -> Optimum | None:
        """The first share of the proposal that lowers the criterion itself."""
        shares, last = self.schedule.shares, best.point.mode.model
        for share in shares if proposal.gain > self.schedule.negligible else shares[:1]:
            loss, rho = proposal.partly(best, share)
            is_usable = loss is best.loss or loss.is_quasi_newton
            model = last if is_usable else loss.around(last.coef, last.eta)
            if (candidate := self._settle(loss, model, rho, best.point.scale)).value < best.value:
                return candidate
        return None

    def _settle(
        self, loss: DesignLoss, model: WorkingModel, rho: np.ndarray, scale: float
    ) -> Optimum:
        """Iterate from `model` to the mode at `rho`, and assess it."""
        tolerance = max(self.schedule.mode_tolerance * scale, _ROUNDING * model.deviance)
        model, converged = find_mode(loss, model, self.penalties.at(rho), tolerance)
        return replace(self._assess(loss, Mode(model, self.penalties, rho)), converged=converged)

    def _assess(self, loss: DesignLoss, mode: Mode) -> Optimum:
        """The criterion itself, at a mode, with the scale that minimises it."""
        criterion, model, family = self.criterion, mode.model, loss.family
        point = Point(criterion, mode)
        if not criterion.is_marginal:
            return Optimum(loss, point, point.value)
        if not loss.is_well_curved(model, mode.penalty):
            return Optimum(loss, point, np.inf)
        misfit = model.deviance + mode.penalty.roughness(model.coef)
        misfit = mode.misfit if family.is_least_squares else misfit

        def value_at(log_scale: float) -> float:
            scale = np.exp(log_scale)
            return point.laplace(misfit, loss.saturated(model.eta, model.deviance, scale), scale)

        if not family.has_scale:
            return Optimum(loss, point, value_at(0.0))
        free = max(criterion.n - criterion.gamma * criterion.integrated(mode), 1e-3)
        log_scale = np.log(mode.misfit / free)
        if not family.is_least_squares:
            log_scale = scalar_minimum(value_at, (log_scale - 2, log_scale + 3))
        scale_df = mode.misfit / (np.exp(log_scale) * criterion.gamma)
        profile = Point(replace(criterion, scale_df=scale_df), mode)
        return Optimum(loss, profile, value_at(log_scale))

    def _tilted(self, loss: DesignLoss, point: Point) -> tuple[np.ndarray, Point]:
        """The tilt that moves the drift of some columns to the score, and the point after that."""
        criterion, mode, tilted = point.criterion, point.mode, self.schedule.tilted
        assert criterion.drift is not None and tilted is not None
        moved = criterion.gamma * criterion.drift * tilted
        mode = replace(mode, model=replace(mode.model, score=mode.model.score - moved))
        return loss.tilt + moved, Point(replace(criterion, drift=criterion.drift * ~tilted), mode)


def profiled(criterion: Criterion, mode: Mode) -> Point:
    """With the scale profiled out, as for normal errors."""
    scale_df = max(criterion.n / criterion.gamma - criterion.integrated(mode), 1e-3)
    return Point(replace(criterion, scale_df=scale_df), mode)


def _complexity_slope(point: Point) -> Gram | WideGram:
    """The gradient in X'WX of log|A| / 2, which is V / 2; or of the edf, which is V S V."""
    if not point.criterion.is_marginal:
        return point.ridge.sandwich()
    if isinstance(point.mode.model.gram, WideGram):
        return WideGram(point.ridge.root / np.sqrt(2))
    inverse = point.ridge.inverse()
    return Gram(inverse.rows / 2, inverse.tail / 2)


def linearised(loss: DesignLoss, point: Point) -> tuple[Point, np.ndarray]:
    """The point again, under the criterion that has the weights' drift; and the leverages."""
    drift, leverages = loss.drift(point.mode.model.eta, _complexity_slope(point))
    criterion = replace(point.criterion, drift=drift - loss.tilt / point.criterion.gamma)
    return Point(criterion, point.mode), leverages


def _shape_step(
    loss: DesignLoss, start: Point, leverages: np.ndarray, radius: float
) -> tuple[np.ndarray, float]:
    """A step in the shapes, and the gain that it promises."""
    mode, gamma = start.mode, start.criterion.gamma
    assert start.criterion.drift is not None
    drift = loss.products.predictor(mode.ridge.solve(start.criterion.drift))

    def criterion(shapes: np.ndarray) -> float:
        return shape_criterion(loss.with_shapes(shapes), mode.model.eta, leverages, drift, gamma)

    if not loss.family.estimated:
        return best_shape(criterion, loss.shapes, min(radius, _MAX_SHAPE_STEP))
    gradient, step = first_differences(criterion, loss.shapes), np.zeros(len(loss.shapes))
    prior = loss.family.free_prior(loss.design.response)
    free = (prior.centre - loss.shapes) * np.sign(gradient) < _REACH * prior.spread
    hessian = ShapeDerivatives(loss, mode.model.eta).curvature(mode.ridge) / gamma
    step[free] = bounded_step(gradient[free], hessian[np.ix_(free, free)], _MAX_CONSTANT_STEP)
    return step, float(-gradient @ step / 2)
