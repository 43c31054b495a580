"""The two ways in which mgcv finds smoothing parameters: `gam`'s and `bam`'s."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.fitting.laplace.columns import DenseColumns, dense
from pygamsel.fitting.laplace.criteria import Criterion, Point
from pygamsel.fitting.laplace.mgcv_search import MAX_STEPS, minimise, minimise_with_probes
from pygamsel.fitting.laplace.mode import ExactMode, Mode
from pygamsel.fitting.laplace.penalties import Penalties
from pygamsel.fitting.laplace.performance import performance_iteration, working_squares
from pygamsel.fitting.solvers.working_model import WorkingModel
from pygamsel.mgcv.layout import Layout
from pygamsel.mgcv.likelihoods import MgcvLoss
from pygamsel.numerics.gram import Gram

_FIRST_SCALE = 0.1  # of the null model's


@dataclass(frozen=True)
class Found:
    point: Point
    loss: MgcvLoss  # at the shapes that were found
    converged: bool

    @property
    def scale(self) -> float | None:
        """As it was given, or as the marginal likelihood estimates it."""
        return None if self.point.criterion.name == "gcv" else self.point.scale


@dataclass(frozen=True)
class Search:
    """Smoothing parameters by a criterion, "REML", "ML" or "GCV". `scale` is None if unknown."""

    layout: Layout
    criterion: str
    gamma: float
    scale: float | None

    def by_outer_iteration(self, loss: MgcvLoss) -> Found:
        """The criterion is that of the converged fit (Wood 2011)."""
        design, coef = loss.design, loss.null_coefficients()
        eta, criterion = loss.predictor(coef), self._criterion(loss.saturated_at, self.scale)
        if design.family.is_least_squares:
            model = working_squares(loss, coef, eta)
            mode = Mode(model, *self._first_penalties(model.gram))
        else:
            if design.family.couples_rows:
                gram = loss.gram(eta)
            else:
                loss = replace(loss, columns=DenseColumns(design))
                gram = loss.gram(eta, loss.first_weights())
            mode = ExactMode.of(loss, *self._first_penalties(gram), coef)
        start = Point(criterion, mode, self._first_log_scale(criterion, loss.deviance(eta)))
        point, converged = _minimise(start)
        converged &= not isinstance(point.mode, ExactMode) or point.mode.converged
        return Found(point, loss.with_shapes(point.mode.shapes), converged)

    def by_working_models(self, loss: MgcvLoss, interleaved: bool) -> Found:
        """By performance iteration.

        Shapes, and an extended family's scale, maximise the likelihood between the rounds. Each
        round searches afresh, as a parameter that went to infinity would never come back. Or if
        `interleaved`, each takes one step.
        """
        design, is_extended = loss.design, loss.choice.kind == "extended"
        first = self._first_penalties(dense(design.gram(loss.first_weights())))
        scale, converged = (self.scale or 1.0) if is_extended else self.scale, True

        def constant(shapes: np.ndarray, scale: float) -> float:
            return float(-design.n * np.log(2 * np.pi * scale) / 2)

        def search(model: WorkingModel, last: Point | None) -> Point:
            nonlocal converged
            criterion = self._criterion(constant, scale)
            log_scale = last.log_scale if last else self._first_log_scale(criterion, model.deviance)
            if interleaved:
                mode = Mode(model, first[0], last.rho if last else first[1])
            else:
                mode = Mode(model, *self._first_penalties(model.gram))
            steps = 1 if interleaved else MAX_STEPS
            point, converged = _minimise(Point(criterion, mode, log_scale), steps)
            return point

        def reshape(loss: MgcvLoss, eta: np.ndarray) -> MgcvLoss:
            nonlocal scale
            if is_extended:
                loss, scale = self._likeliest(loss, eta, scale or 1.0)
            return loss

        point, loss, settled = performance_iteration(loss, search, reshape)
        if settled and interleaved:
            point, converged = _minimise(point)
        return Found(point, loss, settled and converged)

    def _likeliest(self, loss: MgcvLoss, eta: np.ndarray, scale: float) -> tuple[MgcvLoss, float]:
        """At the shapes, and with the scale if that is unknown, that maximise the likelihood."""
        from scipy.optimize import minimize

        count, learns_scale = len(loss.shapes), self.scale is None

        def unpacked(point: np.ndarray) -> tuple[MgcvLoss, float]:
            trial = float(np.exp(point[count])) if learns_scale else scale
            return loss.with_shapes(point[:count]), trial

        def misfit(point: np.ndarray) -> float:
            moved, trial = unpacked(point)
            return -moved.log_likelihood(eta, trial) / len(eta)

        point = np.append(loss.shapes, [np.log(scale)] * learns_scale)
        if len(point):
            point = minimize(misfit, point, jac="3-point", options={"gtol": 1e-7}).x
        return unpacked(point)

    def _criterion(
        self, saturated: Callable[[np.ndarray, float], float], scale: float | None
    ) -> Criterion:
        name = "ubre" if self.criterion == "GCV" and scale else self.criterion.lower()
        n = self.layout.design.n
        return Criterion(name, n, self.gamma, scale, saturated=saturated, as_score=True)

    def _first_penalties(self, gram: Gram) -> tuple[Penalties, np.ndarray]:
        start = self.layout.start(gram.rows)
        return self.layout.penalties(start), np.log(start[np.isnan(self.layout.given)])

    def _first_log_scale(self, criterion: Criterion, null_deviance: float) -> np.ndarray:
        if criterion.scale or not criterion.is_marginal:
            return np.zeros(0)
        return np.log([_FIRST_SCALE * null_deviance / criterion.n])


def _minimise(start: Point, steps: int = MAX_STEPS) -> tuple[Point, bool]:
    if start.criterion.is_marginal:
        return minimise(start, steps)
    return minimise(start) if isinstance(start.mode, ExactMode) else minimise_with_probes(start)
