"""Choose a general family's smoothing parameters and constants, by Laplace-approximate REML."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pygamsel.design import Design
from pygamsel.families.general.paired import PairedFamily
from pygamsel.fitting.general.constants import Constants
from pygamsel.fitting.general.mode import GeneralIrls
from pygamsel.fitting.reml.criteria import Criterion, Point
from pygamsel.fitting.reml.outer import Optimum
from pygamsel.fitting.reml.parameters import SmoothingParameters
from pygamsel.fitting.reml.search import search
from pygamsel.fitting.solvers.irls import Quadratic
from pygamsel.numerics.gram import Gram

_CONTRACTION, _LEAST_RADIUS = 4, 0.02
_MAX_CONSTANT_STEP = 1.0


class _Stage(NamedTuple):
    observed: bool
    radius: float  # of the trust region in rho, at first
    tolerance: float  # a round that promises less is the last
    negligible: float  # so is one that fails, having promised less than this
    mode_tolerance: float


_EXPECTED = _Stage(False, 6.0, 2e-3, 0.05, 1e-6)
_OBSERVED = _Stage(True, 2.0, 1e-8, 1e-5, 1e-11)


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
        irls = GeneralIrls(design, observed=False)
        model = irls.at_null()
        low, rho, high = self.penalties.landmarks(model.gram.diagonal, design.n)
        # A scale that is free before the mean has settled would absorb the mean's misfit.
        is_paired, is_wide = isinstance(design.family, PairedFamily), design.size > 2 * design.n
        waits = [x.selected and (is_wide or (is_paired and x.predictor > 0)) for x in design.blocks]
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
        (low, high), radius = bounds, stage.radius
        for _ in range(max_iter):
            tick(1)
            irls, rho = best.irls, best.point.rho
            assert isinstance(irls, GeneralIrls)
            start, leverages = self._linearise(irls, best.point)
            value = start.value
            if _has_scale_predictor(irls.design) and not stage.observed:
                irls, start = self._tilted(irls, start)
            near = np.where(np.isinf(rho), high, rho)
            floor = np.where(np.isinf(rho), low, np.maximum(low, near - radius))
            ceiling = np.minimum(high, near + radius)
            point, done = search(start.criterion, rho, floor, ceiling, stage.tolerance / 10)
            gain = value - point.value
            if irls.family.estimates_shape:
                constants = Constants(irls, start)
                step, more = constants.newton_step(leverages, min(radius, _MAX_CONSTANT_STEP))
                irls, gain = constants.moved(step), gain + more
            if gain < stage.tolerance:
                return replace(best, converged=best.converged and done)
            candidate = self._settle(irls, start.criterion.model, point.rho, stage)
            if candidate.value < best.value:
                best, gain = candidate, best.value - candidate.value
                if gain < stage.tolerance:
                    return best
            elif radius < _LEAST_RADIUS or gain < stage.negligible:
                return best
            else:
                radius /= _CONTRACTION
        return replace(best, converged=False)

    def _settle(
        self, irls: GeneralIrls, model: Quadratic, rho: np.ndarray, stage: _Stage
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

    def _point(self, design: Design, model: Quadratic, rho: np.ndarray) -> Point:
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
        inverse, profiled, head = point.ridge.inverse(), point.profiled, point.ridge.head_size
        inverse -= Gram(profiled[:head] @ profiled.T, (profiled[head:] ** 2).sum(axis=1))
        half = Gram(inverse.rows / 2, inverse.tail / 2)
        drift, leverages = irls.drift(point.criterion.model.eta, half)
        criterion = replace(point.criterion, drift=drift - irls.tilt / self.gamma)
        return Point(criterion, point.rho), leverages


def _has_scale_predictor(design: Design) -> bool:
    return isinstance(design.family, PairedFamily) and "scale" in design.family.predictors
