"""REML on rows in partitions, with one pass over them for each round."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pygamsel.design import Design
from pygamsel.design.partitioned import PartitionedDesign
from pygamsel.errors import ConvergenceWarning, GAMError, GAMWarning, warn
from pygamsel.families import Family
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.reml.criteria import Criterion, Point
from pygamsel.fitting.reml.estimator import RemlEstimator
from pygamsel.fitting.reml.outer import Optimum, OuterIteration, shape_criterion
from pygamsel.fitting.reml.parameters import diagonalise
from pygamsel.fitting.reml.search import search
from pygamsel.fitting.reml.verdicts import EVIDENCE, Weighing
from pygamsel.fitting.row_sums import added, over_rows
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.solvers.irls import Irls, WorkingModel, corrected_scale, pearson_sums
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

_TOLERANCE = 1e-7  # of the criterion
_LAST_STEP = 1e-3  # a squared step, in standard errors, after which no further pass is made
_RADIUS, _THETA_STEP, _THETA_RADIUS = 4.0, 0.05, 1.0  # in logarithms


@dataclass(frozen=True)
class _Sums:
    gram: Gram  # with the observed information
    expected_gram: Gram | None  # if that differs
    score: np.ndarray
    drift: np.ndarray
    deviance: float
    pearson: np.ndarray  # the sums for the scale, and for Fletcher's correction
    by_theta: np.ndarray  # the criterion just below, at, and just above the present one


class _WaldWeighing(Weighing):
    def _refitted_evidence(self, columns: slice, complexity: float) -> float:
        """Refits would take many passes."""
        return 0.0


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
        with runtime.meter(None, "passes") as tick:
            with warnings.catch_warnings(action="ignore", category=GAMWarning):
                outer = OuterIteration(penalties, "reml", self.gamma)
                first = outer.optimise(rotated.sample, self.max_iter, lambda _: tick(0))
            point, family, share = (
                first.point,
                first.irls.design.family,
                rotated.sample.n / design.n,
            )
            coef, converged = point.coef, False
            for _ in range(self.max_iter):
                sums = _pass(replace(rotated, family=family), coef, point, share, self.gamma)
                tick(1)
                point, is_found = self._search(rotated, sums, coef, point)
                scale, step = 1 / (point.precision * self.gamma), point.coef - coef
                distance = step @ (sums.gram @ step + point.ridge.penalty * step) / scale
                if design.family.estimates_shape:
                    family, theta_distance = _with_better_theta(family, sums.by_theta)
                    distance += theta_distance
                coef, share = point.coef, 1.0
                if family.is_least_squares or distance < _LAST_STEP:
                    converged = is_found
                    break
        if not converged:
            warn("The fit has not converged. Raise max_iter, or drop terms.", ConvergenceWarning)
        irls = Irls(replace(rotated, family=family))
        optimum = Optimum(irls, point, point.value, scale, converged)
        estimate = self._estimate(design, optimum, rotation, _weighing(optimum, sums))
        return replace(estimate, facts={})

    def _search(
        self, design: Design, sums: _Sums, coef: np.ndarray, last: Point
    ) -> tuple[Point, bool]:
        fixed, penalties = design.fixed_block.size, last.criterion.penalties
        scale_df = max(design.n / self.gamma - fixed, 1e-3) if design.family.has_scale else None
        model = WorkingModel(sums.gram, coef, sums.score, sums.deviance, np.zeros(0))
        criterion = Criterion(
            "reml", model, penalties, design.n, fixed, self.gamma, scale_df, sums.drift
        )
        low, start, high = penalties.landmarks(sums.gram.diagonal, design.n)
        if design.family.is_least_squares:
            return search(criterion, start, low, high, _TOLERANCE)
        rho = np.where(np.isinf(last.rho), last.rho, last.rho.clip(low, high))
        least = np.where(np.isinf(rho), low, np.maximum(low, rho - _RADIUS))
        return search(criterion, rho, least, high, _TOLERANCE)


def _pass(design: Design, coef: np.ndarray, last: Point, share: float, gamma: float) -> _Sums:
    """`share` is that of all rows on which `last` rests, and its covariance is scaled by it."""
    inverse = last.ridge.inverse()
    half = Gram(share / 2 * inverse.rows, share / 2 * inverse.tail)
    shift = share * last.ridge.solve(last.criterion.drift)
    return over_rows(design, partial(_measure, coef, half, shift, gamma), added)


def _measure(
    coef: np.ndarray, half: Gram, shift: np.ndarray, gamma: float, design: Design
) -> _Sums:
    irls, family, response = Irls(design), design.family, design.response
    eta, drift, by_theta = irls.predictor(coef), np.zeros(design.size), np.zeros(3)
    score, information = family.working(response, eta)
    if not family.is_least_squares:
        drift, leverages = irls.drift(eta, half)
        if (theta := getattr(family, "theta", None)) is not None:
            moved = design.predictor(shift)
            for j, factor in enumerate(np.exp([-_THETA_STEP, 0, _THETA_STEP])):
                other = Irls(replace(design, family=family.with_shape(theta * factor)))
                by_theta[j] = shape_criterion(other, eta, leverages, moved, gamma)
    return _Sums(
        design.gram(irls.weights(eta)),
        design.gram(information) if irls.uses_observed else None,
        design.scores(score),
        drift,
        float(family.deviances(response, eta).sum()),
        pearson_sums(family, response, family.mean(eta)) if family.has_scale else np.zeros(2),
        by_theta,
    )


def _with_better_theta(family: Family, values: np.ndarray) -> tuple[Family, float]:
    """A step of Newton's method in its logarithm, and the squared length of that."""
    slope, bend = (
        (values[2] - values[0]) / (2 * _THETA_STEP),
        np.diff(values, 2)[0] / _THETA_STEP**2,
    )
    step = float(np.clip(-slope / max(bend, 1e-8), -_THETA_RADIUS, _THETA_RADIUS))
    return family.with_shape(np.exp(step) / family.shape[0]), abs(step * slope)


def _weighing(optimum: Optimum, sums: _Sums) -> Weighing:
    point, design = optimum.point, optimum.irls.design
    gram, ridge, scale = sums.gram, point.ridge, 1.0
    if sums.expected_gram is not None:
        gram = sums.expected_gram
        ridge = Ridge(gram, point.criterion.penalties.diagonal(point.rho))
    if design.family.has_scale:
        squares = point.deviance if design.family.is_least_squares else sums.pearson[0]
        scale = corrected_scale(squares, sums.pearson[1], design.n, ridge.edf.sum())
    return _WaldWeighing(optimum, gram, ridge, scale, EVIDENCE)
