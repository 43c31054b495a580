"""Penalised iteratively reweighted least squares."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pygamsel.design import Design
from pygamsel.families import Family
from pygamsel.families.core.response import Response
from pygamsel.fitting.solvers.partial import PartialCurvature
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

_ROUNDING = np.finfo(float).eps
_MAX_STEPS, _MAX_HALVINGS = 300, 30
_DIFFERENCE = 1e-4  # in the predictor, for the observed information
SEPARATED_DEVIANCE = 1e-2  # a binomial fit with less has separated the outcomes


@dataclass(frozen=True)
class WorkingModel:
    """The deviance to second order around `coef`. For least squares that is exact."""

    gram: Gram  # X'WX
    coef: np.ndarray
    score: np.ndarray  # the gradient of the log-likelihood, at scale 1
    deviance: float
    eta: np.ndarray  # at `coef`, offset included
    least: float = 0.0  # the deviance's lower bound

    @cached_property
    def target(self) -> np.ndarray:
        """X'Wz, for the working response z."""
        return self.score + self.gram @ self.coef


@dataclass(frozen=True)
class Irls:
    """Penalised iteratively reweighted least squares, for deviance(b) + b'Sb with S diagonal.

    Each step is Newton's, or Fisher scoring, halved until the penalised deviance falls::

        b <- (X'WX + S)^-1 (X'WX b + score(b))

    Parameters
    ----------
    design : Design
        X, the response and the family.
    observed : bool, default True
        W is the observed information where that is never negative. Otherwise it is Fisher's.
    stepping : bool, default False
        For a quantile: take the loss's own curvature as W, which serves only to find the mode.
    """

    design: Design
    observed: bool = True
    stepping: bool = False

    @property
    def uses_observed(self) -> bool:
        return self.observed and self.design.family.link in self.design.family.log_concave_links

    def weights(self, eta: np.ndarray) -> np.ndarray:
        """The diagonal of W."""
        family, response = self.design.family, self.design.response
        if self.stepping:
            observed = family.observed_information(response, eta)
            return np.asarray(observed + 0.01 * family.information(response, eta))[0, 0]
        if not self.uses_observed:
            return family.working(response, eta)[1]
        below, above = (family.working(response, eta + h)[0] for h in (-_DIFFERENCE, _DIFFERENCE))
        return np.maximum((below - above) / (2 * _DIFFERENCE), 0)

    def weight_slopes(self, eta: np.ndarray) -> np.ndarray:
        """d weights / d eta."""
        has_units = self.design.family.link_has_units
        h = 1e-3 * (np.abs(eta) + 1e-12 * np.abs(eta).max() if has_units else 1)
        return (self.weights(eta + h) - self.weights(eta - h)) / (2 * h)

    def gram(self, eta: np.ndarray) -> Gram:
        """X'WX, or the curvature of the partial likelihood."""
        gram = self._partial.gram(eta) if self._partial else self.design.gram(self.weights(eta))
        # Beside a far value or separated rows, a sum of squares can be lost to rounding.
        lost = np.flatnonzero(np.diag(gram.rows) <= 0)
        gram.rows[lost], gram.rows[:, lost] = 0, 0
        gram.rows[lost, lost] = _ROUNDING * gram.diagonal.max(initial=0)
        return gram

    def factorise(self, gram: Gram, penalty: np.ndarray) -> Ridge:
        return Ridge(gram, penalty)

    def scores(self, vector: np.ndarray) -> np.ndarray:
        """X' @ vector."""
        return self.design.scores(vector)

    def drift(self, eta: np.ndarray, matrix: Gram) -> tuple[np.ndarray, np.ndarray]:
        """The gradient in the coefficients of tr(matrix @ gram(eta)), and that in the weights."""
        if self._partial:
            return self.design.scores(self._partial.drift(eta, matrix.rows)), np.zeros(0)
        leverages = self.design.leverages(matrix)
        return self.design.scores(leverages * self.weight_slopes(eta)), leverages

    @cached_property
    def _partial(self) -> PartialCurvature | None:
        return PartialCurvature(self.design) if self.design.family.couples_rows else None

    def deviance(self, eta: np.ndarray) -> float:
        """Infinite where the predictor is out of the link's range."""
        family = self.design.family
        return family.deviances(self.design.response, eta).sum() if family.valid(eta) else np.inf

    def predictor(self, coef: np.ndarray) -> np.ndarray:
        return self.design.predictor(coef) + self.design.response.offset

    def around(self, coef: np.ndarray, eta: np.ndarray) -> WorkingModel:
        """The quadratic model at `coef`, whose predictor is `eta`."""
        design = self.design
        score = self.scores(design.family.working(design.response, eta)[0])
        return WorkingModel(self.gram(eta), coef, score, self.deviance(eta), eta)

    def at_null(self) -> WorkingModel:
        """The quadratic model at the intercept alone."""
        coef = null_coefficients(self.design)
        return self.around(coef, self.predictor(coef))

    def mode(
        self, model: WorkingModel, penalty: np.ndarray, tolerance: float
    ) -> tuple[WorkingModel, bool]:
        """Minimise the penalised deviance.

        Parameters
        ----------
        model : WorkingModel
            Where to start.
        penalty : ndarray
            The diagonal of S. An infinite entry holds its coefficient at zero.
        tolerance : float
            Stop once a step would gain less.

        Returns
        -------
        model : WorkingModel
            At the mode.
        converged : bool
            False if the steps ran out.
        """
        if self.design.family.loss == "check" and not self.stepping:
            newton = replace(self, stepping=True)
            found, converged = newton.mode(newton.around(model.coef, model.eta), penalty, tolerance)
            return replace(found, gram=model.gram), converged
        finite = np.where(np.isfinite(penalty), penalty, 0)
        for _ in range(_MAX_STEPS):
            ridge = self.factorise(model.gram, penalty)
            start = model.coef * ridge.kept
            step = ridge.solve(model.target) - start
            if np.array_equal(start, model.coef):
                if step @ (model.score - finite * start) < max(tolerance, 1e-13 * model.deviance):
                    return model, True
                before = model.deviance + finite @ start**2
            else:
                before = self.deviance(self.predictor(start)) + finite @ start**2
            for _ in range(_MAX_HALVINGS):
                coef = start + step
                eta = self.predictor(coef)
                if self.deviance(eta) + finite @ coef**2 < before:
                    break
                step /= 2
            else:  # at the limit of rounding error
                return self.around(start, self.predictor(start)), True
            model = self.around(coef, eta)
        return model, False


def null_coefficients(design: Design) -> np.ndarray:
    """The intercept alone; or without one, what comes closest to it."""
    coef, response = np.zeros(design.size), design.response
    if design.family.couples_rows:
        return coef
    intercept = (design.family.null_predictor(response) - response.offset)[0]
    if design.has_intercept:
        coef[0] = intercept
    else:
        fixed = design.fixed_block.columns
        coef[fixed] = intercept * design.scores(response.weights / response.weights.sum())[fixed]
    return coef


def null_information(design: Design) -> float:
    """The information in all rows under the intercept model: for least squares, their weight."""
    family, response = design.family, design.response
    return float(family.working(response, family.null_predictor(response))[1].sum())


def pearson_scale(design: Design, coef: np.ndarray, edf: float, always: bool = False) -> float:
    """Pearson's estimate, with Fletcher's (2012) correction where the variance follows the mean.

    It is 1 for a family without a scale, unless `always`.
    """
    family, response = design.family, design.response
    if not (family.has_scale or always):
        return 1.0
    mean = family.mean(design.predictor(coef) + response.offset)
    squares, skew = pearson_sums(family, response, mean)
    floor = 1e-14 * np.var(response.y) / family.variance(mean).mean() * response.weights.mean()
    return corrected_scale(squares, skew, design.n, edf, floor)


def pearson_sums(family: Family, response: Response, mean: np.ndarray) -> np.ndarray:
    """Pearson's statistic, and the sum for Fletcher's correction. Both add over sets of rows."""
    residual, variance = response.y - mean, family.variance(mean)
    squares = response.weights @ (residual**2 / variance)
    if family.is_normal:
        return np.array([squares, 0.0])
    slope = (family.variance(mean * 1.0001) - family.variance(mean * 0.9999)) / (2e-4 * mean)
    return np.array([squares, np.sum(slope * residual / variance)])


def corrected_scale(squares: float, skew: float, n: int, edf: float, floor: float = 0.0) -> float:
    """From the `pearson_sums` of `n` rows. `floor` bounds the scale before the correction."""
    return float(max(squares / max(n - edf, 1e-3), floor) / (1 + max(skew / n, -0.9)))
