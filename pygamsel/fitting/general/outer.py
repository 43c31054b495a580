"""Choose a general family's smoothing parameters and constants, by Laplace-approximate REML."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pygamsel.design import Design
from pygamsel.families.general.paired import PairedFamily
from pygamsel.fitting.general.constants import ConstantDerivatives
from pygamsel.fitting.general.mode import GeneralIrls
from pygamsel.fitting.general.wide import WideGeneralIrls
from pygamsel.fitting.reml.criteria import Criterion, Point
from pygamsel.fitting.reml.outer import Optimum
from pygamsel.fitting.reml.parameters import SmoothingParameters
from pygamsel.fitting.reml.search import search
from pygamsel.fitting.solvers.irls import WorkingModel

_SHARES = (1.0, 0.3, 0.08, 0.02)  # of a proposed move, which are tried in turn
_LARGE_GAIN = 2.0  # if so much was promised and no share gains anything, the search has failed
_MAX_CONSTANT_STEP = 1.0
_SMOOTHER_START = 4.0  # in rho


class _Stage(NamedTuple):
    observed: bool
    radius: float  # of the trust region in rho
    tolerance: float  # a round that promises less is the last
    negligible: float  # so is one that fails, having promised less than this
    mode_tolerance: float


_EXPECTED = _Stage(False, 6.0, 2e-3, 0.05, 1e-6)
_OBSERVED = _Stage(True, 2.0, 1e-8, 1e-5, 1e-11)


class _Proposal(NamedTuple):
    rho: np.ndarray
    step: np.ndarray  # in the family's constants
    tilt: np.ndarray | float
    gain: float

    def partly(self, origin: Optimum, share: float) -> tuple[GeneralIrls, np.ndarray]:
        """A share of the way. That is taken in the variances, since a rho may be infinite."""
        irls = origin.irls
        assert isinstance(irls, GeneralIrls)
        with np.errstate(divide="ignore"):
            rho = -np.logaddexp(np.log(1 - share) - origin.point.rho, np.log(share) - self.rho)
        tilt = irls.tilt + share * (self.tilt - irls.tilt)
        return replace(irls.moved(share * self.step), tilt=tilt), rho


@dataclass(frozen=True)
class GeneralOuterIteration:
    """Rounds within a trust region, as in `fitting.reml.outer`, on the criterion::

        (b'Sb / 2 - l(b)) / gamma + (log|A| - log|S|) / 2 - M / 2 log(2 pi / gamma)

    They first take A from the expected information, which is positive at any lambda. Without
    sel() they go on with the observed information, which gives the criterion of Wood, Pya and
    Säfken (2016), for as long as that stays well away from singular.

    In the first stage the coefficients of a scale minimise the criterion, log|A| included, as a
    constant scale does. At the joint mode a flexible mean would drive the scale to zero.
    """

    penalties: SmoothingParameters
    name: str
    gamma: float

    def optimise(self, design: Design, max_iter: int, tick: Callable[[int], object]) -> Optimum:
        """`design` has the fixed columns of all predictors in its first block."""
        is_wide = WideGeneralIrls.suits(design)
        irls = WideGeneralIrls.of(design) if is_wide else GeneralIrls(design, observed=False)
        irls = replace(irls, prior=irls.family.intercept_prior(design.response))
        model = irls.at_null()
        low, rho, high = self.penalties.landmarks(model.gram.diagonal, design.n)
        is_crowded = is_wide or (_has_scale_predictor(design) and 2 * design.size > design.n)
        if is_crowded:  # a rough start could leave no residuals to find the way back by
            rho = np.minimum(rho + _SMOOTHER_START, high)
        # A scale that is free before the mean has settled would absorb the mean's misfit.
        is_paired = isinstance(design.family, PairedFamily)
        waits = [
            x.selected and (is_crowded or (is_paired and x.predictor > 0)) for x in design.blocks
        ]
        rho[np.array(waits)[self.penalties.block] & self.penalties.alone & (low < high)] = np.inf
        if _has_scale_predictor(design):
            irls = self._tilted(irls, self._linearise(irls, self._point(design, model, rho))[0])[0]
        best = self._settle(irls, model, rho, _EXPECTED)
        best = self._rounds(best, (low, high), _EXPECTED, max_iter, tick)
        if any(block.selected for block in design.blocks):
            return best
        irls = GeneralIrls(best.irls.design, observed=True)
        start = self._settle(irls, best.point.criterion.model, best.point.rho, _OBSERVED)
        if np.isinf(start.value):
            return best
        return self._rounds(start, (low, high), _OBSERVED, max_iter, tick)

    def _rounds(
        self,
        best: Optimum,
        bounds: tuple[np.ndarray, np.ndarray],
        stage: _Stage,
        max_iter: int,
        tick: Callable[[int], object],
    ) -> Optimum:
        for _ in range(max_iter):
            tick(1)
            proposal = self._propose(best, bounds, stage)
            if proposal.gain < stage.tolerance:
                return best
            shares = _SHARES if proposal.gain > stage.negligible else _SHARES[:1]
            for share in shares:
                irls, rho = proposal.partly(best, share)
                candidate = self._settle(irls, best.point.criterion.model, rho, stage)
                if candidate.value < best.value:
                    break
            else:
                return replace(best, converged=best.converged and proposal.gain < _LARGE_GAIN)
            best, gain = candidate, best.value - candidate.value
            if gain < stage.tolerance:
                return best
        return replace(best, converged=False)

    def _propose(
        self, at: Optimum, bounds: tuple[np.ndarray, np.ndarray], stage: _Stage
    ) -> _Proposal:
        """The best on the quadratic model at this mode, within the stage's radius."""
        (low, high), irls, rho = bounds, at.irls, at.point.rho
        assert isinstance(irls, GeneralIrls)
        start, leverages = self._linearise(irls, at.point)
        value, step, gain = start.value, np.zeros(0), 0.0
        if irls.family.estimates_shape:
            step, gain = ConstantDerivatives(irls, start).newton_step(leverages, _MAX_CONSTANT_STEP)
        if _has_scale_predictor(irls.design) and not stage.observed:
            irls, start = self._tilted(irls, start)
        near = np.where(np.isinf(rho), high, rho)
        floor = np.where(np.isinf(rho), low, np.maximum(low, near - stage.radius))
        ceiling = np.minimum(high, near + stage.radius)
        point = search(start.criterion, rho, floor, ceiling, stage.tolerance / 10)[0]
        return _Proposal(point.rho, step, irls.tilt, gain + value - point.value)

    def _settle(
        self, irls: GeneralIrls, model: WorkingModel, rho: np.ndarray, stage: _Stage
    ) -> Optimum:
        """Iterate from `model` to the mode at `rho`, and evaluate the criterion there."""
        design, penalty, gamma = irls.design, self.penalties.diagonal(rho), self.gamma
        model, converged = irls.mode(model, penalty, stage.mode_tolerance)
        point = self._point(design, model, rho)
        integrated = design.fixed_block.size if self.name == "reml" else 0
        roughness = point.ridge.penalty @ model.coef**2
        value = (model.deviance + roughness) / (2 * gamma) + point.complexity
        value -= integrated / 2 * np.log(2 * np.pi / gamma)
        value = value if irls.is_well_curved(model, penalty) else np.inf
        return Optimum(irls, point, float(value), 1.0, converged)

    def _point(self, design: Design, model: WorkingModel, rho: np.ndarray) -> Point:
        fixed, drift = design.fixed_block.size, np.zeros(design.size)
        sizes = design.n, fixed, self.gamma
        return Point(Criterion(self.name, model, self.penalties, *sizes, None, drift), rho)

    def _tilted(self, irls: GeneralIrls, point: Point) -> tuple[GeneralIrls, Point]:
        """The same criterion, with the drift along the scale's coefficients moved to the score."""
        criterion, design = point.criterion, irls.design
        is_scale = design.column_predictors == 1
        moved = self.gamma * criterion.drift * is_scale
        model = replace(criterion.model, score=criterion.model.score - moved)
        criterion = replace(criterion, model=model, drift=criterion.drift * ~is_scale)
        return replace(irls, tilt=irls.tilt + moved), Point(criterion, point.rho)

    def _linearise(self, irls: GeneralIrls, point: Point) -> tuple[Point, np.ndarray]:
        """The point again, under the criterion that has the weights' drift; and the leverages."""
        leverages = irls.leverages(point) / 2
        drift = irls.weighted_slopes(point.criterion.model.eta, leverages)
        criterion = replace(point.criterion, drift=drift - irls.tilt / self.gamma)
        return Point(criterion, point.rho), leverages


def _has_scale_predictor(design: Design) -> bool:
    return isinstance(design.family, PairedFamily) and "scale" in design.family.predictors
