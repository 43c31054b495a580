"""REML on rows in partitions, with one pass over them for each round."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pygamsel.design import Design
from pygamsel.design.partitioned import PartitionedDesign
from pygamsel.errors import ConvergenceWarning, GAMError, GAMWarning, warn
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.laplace.criteria import Criterion, Point
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.mode import Mode
from pygamsel.fitting.laplace.parameters import SmoothingParameters, diagonalise
from pygamsel.fitting.laplace.rounds import Optimum, profiled
from pygamsel.fitting.laplace.search import search
from pygamsel.fitting.laplace.shapes import best_shape, shape_criterion
from pygamsel.fitting.pearson import corrected_scale, pearson_sums
from pygamsel.fitting.reml.estimator import RemlEstimator
from pygamsel.fitting.reml.outer import classical_loss, optimise
from pygamsel.fitting.reml.verdicts import Weighing, posterior_at
from pygamsel.fitting.row_sums import added, over_rows
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.solvers.working_model import WorkingModel
from pygamsel.numerics.gram import Gram

_TOLERANCE = 1e-7  # of the criterion
_LAST_STEP = 1e-3  # a squared step, in standard errors, after which no further pass is made
_RADIUS, _SHAPE_RADIUS = 4.0, 1.0  # in logarithms
_SHAPE_MOVES = np.array([-0.05, 0, 0.05])  # at which a pass evaluates the criterion


@dataclass(frozen=True)
class _Sums:
    gram: Gram  # with the observed information
    expected_gram: Gram | None  # if that differs
    score: np.ndarray
    drift: np.ndarray
    deviance: float
    pearson: np.ndarray  # the sums for the scale, and for Fletcher's correction
    by_shape: np.ndarray  # the criterion at each of `_SHAPE_MOVES`


@dataclass(frozen=True)
class PartitionedEstimator(RemlEstimator):
    """Starts from the fit of the sample. Each round then takes one step of Newton's method.

    The drift of the weights comes from the round before, so it needs no pass of its own, and the
    rounds still converge to the optimum of the Laplace criterion.
    """

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        if self.tune != "reml":
            raise GAMError(f'tune="{self.tune}" needs a pandas frame. With Dask use tune="reml".')
        rotated, penalties, rotation = diagonalise(design)
        assert isinstance(rotated, PartitionedDesign)
        criterion = Criterion("reml", design.n, self.gamma)
        with runtime.meter(None, "passes") as tick:
            sample = rotated.sample
            with warnings.catch_warnings(action="ignore", category=GAMWarning):
                on_sample = replace(criterion, n=sample.n)
                first = optimise(sample, penalties, on_sample, self.max_iter, lambda _: tick(0))
            loss = classical_loss(rotated, criterion).with_shapes(first.loss.shapes)
            point, share, converged = first.point, sample.n / design.n, False
            for _ in range(self.max_iter):
                sums, coef = _pass(loss, point, share), point.mode.coef
                tick(1)
                model = WorkingModel(sums.gram, coef, sums.score, sums.deviance, np.zeros(0))
                with_drift = replace(criterion, drift=sums.drift)
                point, is_found = _search(rotated, with_drift, model, penalties, point.rho)
                step, share = point.mode.coef - coef, 1.0
                distance = step @ (sums.gram @ step + point.mode.penalty.times(step)) / point.scale
                if len(loss.shapes):
                    loss, gain = _with_better_shape(loss, sums.by_shape)
                    distance += 2 * gain
                if design.family.is_least_squares or distance < _LAST_STEP:
                    converged = is_found
                    break
        if not converged:
            warn("The fit has not converged. Raise max_iter, or drop terms.", ConvergenceWarning)
        optimum, (squares, skew) = Optimum(loss, point, point.value, converged), sums.pearson
        squares = point.mode.deviance if design.family.is_least_squares else squares
        scale_from = partial(corrected_scale, squares, skew, design.n)
        gram = sums.expected_gram or sums.gram
        posterior = posterior_at(optimum, gram, scale_from if design.family.has_scale else None)
        return self._estimate(design, optimum, rotation, Weighing(posterior, loss=None))


def _search(
    design: Design,
    criterion: Criterion,
    model: WorkingModel,
    penalties: SmoothingParameters,
    last: np.ndarray,
) -> tuple[Point, bool]:
    """`last` is the rho of the round before."""
    low, rho, high = penalties.landmarks(model.gram.diagonal, design.n)
    if not design.family.is_least_squares:
        rho = np.where(np.isinf(last), last, last.clip(low, high))
        low = np.where(np.isinf(rho), low, np.maximum(low, rho - _RADIUS))
    mode = Mode(model, penalties, rho)
    start = profiled(criterion, mode) if design.family.has_scale else Point(criterion, mode)
    return search(start, low, high, _TOLERANCE)


def _pass(loss: DesignLoss, last: Point, share: float) -> _Sums:
    """`share` is that of all rows on which `last` rests, and its covariance is scaled by it."""
    inverse, drift = last.ridge.inverse(), last.criterion.drift
    half = Gram(share / 2 * inverse.rows, share / 2 * inverse.tail)
    shift = 0 * last.mode.coef if drift is None else share * last.ridge.solve(drift)
    measure = partial(_measure, last.mode.coef, loss.shapes, half, shift, last.criterion)
    return over_rows(loss.design, measure, added)


def _measure(
    coef: np.ndarray,
    shapes: np.ndarray,
    half: Gram,
    shift: np.ndarray,
    criterion: Criterion,
    design: Design,
) -> _Sums:
    loss, family, response = classical_loss(design, criterion), design.family, design.response
    eta, drift, by_shape = loss.predictor(coef), np.zeros(design.size), np.zeros(3)
    score, information = family.working(response, eta)
    if not family.is_least_squares:
        drift, leverages = loss.drift(eta, half)
        if len(shapes):
            rows = eta, leverages, design.predictor(shift), criterion.gamma
            by_shape[:] = [
                shape_criterion(loss.with_shapes(shapes + x), *rows) for x in _SHAPE_MOVES
            ]
    return _Sums(
        design.gram(loss.weights(eta)),
        design.gram(information) if loss.uses_observed else None,
        design.scores(score),
        drift,
        float(family.deviances(response, eta).sum()),
        pearson_sums(family, response, family.mean(eta)) if family.has_scale else np.zeros(2),
        by_shape,
    )


def _with_better_shape(loss: DesignLoss, values: np.ndarray) -> tuple[DesignLoss, float]:
    """The best on the parabola through these values of the criterion, and what that gains."""
    parabola = np.poly1d(np.polyfit(_SHAPE_MOVES, values - values[1], 2))
    step, gain = best_shape(lambda x: parabola(x - loss.shapes)[0], loss.shapes, _SHAPE_RADIUS)
    return loss.with_shapes(loss.shapes + step), gain
