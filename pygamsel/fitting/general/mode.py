"""The mode of a general family's penalised likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from pygamsel.families.general.base import GeneralFamily, Prior
from pygamsel.fitting.reml.criteria import Point
from pygamsel.fitting.solvers.irls import Irls, WorkingModel
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

_MAX_ROUNDS, _STEPS_A_ROUND, _MAX_HALVINGS = 60, 12, 30
_DIFFERENCE = 1e-3  # of a predictor, over its width, for the slopes of the weights
_ROUNDING = 1e-14
_LEAST_SHARE = 0.1  # of the expected curvature, which the observed must have in every direction


@dataclass(frozen=True)
class GeneralIrls(Irls):
    """`Irls` with a matrix of weights for each row, and -2 log-likelihood as the deviance.

    W is the observed information if `observed`, and otherwise the expected. `tilt` is a slope
    that is taken off the score, so that the mode is that of l(b) - tilt'b.

    `prior` is one for the intercepts, which is taken as normal and spread over the rows. It
    keeps a share of zeros that the data do not need from falling for ever.
    """

    tilt: np.ndarray | float = 0.0
    prior: Prior | None = None

    @property
    def family(self) -> GeneralFamily:
        assert isinstance(self.design.family, GeneralFamily)
        return self.design.family

    @property
    def uses_observed(self) -> bool:
        """Whether others should replace W with the expected information: never."""
        return False

    def moved(self, step: np.ndarray) -> Self:
        """With this change in the family's `free` constants."""
        return replace(
            self, design=self.design.with_family(self.family.with_free(self.family.free + step))
        )

    def weights(self, eta: np.ndarray) -> np.ndarray:
        family = self.family
        curvature = family.observed_information if self.observed else family.information
        weights = curvature(self.design.response, eta)
        return weights + np.diag(self._precisions[:, 0])[:, :, None]

    @property
    def _precisions(self) -> np.ndarray:
        """Of the prior, for each row: predictors x 1."""
        spread = self.prior.spread if self.prior else np.full(self.design.n_predictors, np.inf)
        return np.asarray(spread[:, None] ** -2 / self.design.n)

    def _departures(self, eta: np.ndarray) -> np.ndarray:
        return self.family.split(eta) - (self.prior.centre[:, None] if self.prior else 0)

    def leverages(self, point: Point) -> np.ndarray:
        """Each row's X V X', over the columns that the criterion integrates: as the weights."""
        design, profiled, head = self.design, point.profiled, point.ridge.head_size
        inverse = point.ridge.inverse()
        inverse -= Gram(profiled[:head] @ profiled.T, (profiled[head:] ** 2).sum(axis=1))
        return design.leverages(inverse).reshape(design.n_predictors, -1, design.n)

    def weighted_slopes(self, eta: np.ndarray, leverages: np.ndarray) -> np.ndarray:
        """The gradient in the coefficients of the sum of `leverages * weights(eta)`."""
        steps, slopes = _DIFFERENCE * self.family.widths(self.design.response, eta), []
        for k, step in enumerate(steps):
            shift = (steps * (np.arange(len(steps)) == k)[:, None]).ravel()
            change = self.weights(eta + shift) - self.weights(eta - shift)
            slopes.append((leverages * change).sum(axis=(0, 1)) / (2 * step))
        return self.scores(np.concatenate(slopes))

    def change(self, step: np.ndarray) -> np.ndarray:
        """X @ step."""
        return self.design.predictor(step)

    def deviance(self, eta: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            total = -2 * self.family.log_likelihoods(self.design.response, eta, 1.0).sum()
            total += np.sum(self._precisions * self._departures(eta) ** 2)
        return float(total) if np.isfinite(total) else np.inf

    def predictor(self, coef: np.ndarray) -> np.ndarray:
        return self.change(coef) + self.design.offset

    def score(self, eta: np.ndarray) -> np.ndarray:
        scores = self.family.rows(self.design.response, eta)[1]
        scores = scores - self._precisions * self._departures(eta)
        return self.scores(scores.ravel()) - self.tilt

    def around(self, coef: np.ndarray, eta: np.ndarray) -> WorkingModel:
        return WorkingModel(self.gram(eta), coef, self.score(eta), self.deviance(eta), eta, -np.inf)

    def at_null(self) -> WorkingModel:
        """At the intercepts, or what comes closest to them among the orthonormal fixed columns."""
        design, weights = self.design, self.design.response.weights
        null = self.family.null_predictor(design.response) - design.offset
        coef = design.scores(null * np.tile(weights / weights.sum(), design.n_predictors))
        coef[design.fixed_block.size :] = 0
        return self.around(coef, self.predictor(coef))

    def is_well_curved(self, model: WorkingModel, penalty: np.ndarray) -> bool:
        """Whether to trust Laplace's approximation: near a saddle log|A| falls without bound."""
        if not self.observed:
            return True
        prior = self.family.intercept_prior(self.design.response)
        expected = replace(self, observed=False, prior=prior).gram(model.eta)
        gram = model.gram - Gram(_LEAST_SHARE * expected.rows, _LEAST_SHARE * expected.tail)
        kept = np.flatnonzero(np.isfinite(penalty[: gram.head_size]))
        tail, border = gram.tail + penalty[gram.head_size :], gram.border[kept]
        matrix = gram.head[np.ix_(kept, kept)] + np.diag(penalty[kept]) - border / tail @ border.T
        return bool((tail > 0).all() and not lapack.dpotrf(matrix)[1])

    def mode(
        self, model: WorkingModel, penalty: np.ndarray, tolerance: float
    ) -> tuple[WorkingModel, bool]:
        """By limited-memory BFGS from the information, which is renewed every few steps.

        Fisher scoring alone converges slowly, and Newton's method meets indefinite Hessians.
        """
        coef, gram = np.where(np.isfinite(penalty), model.coef, 0), model.gram
        eta, converged = self.predictor(coef), False
        for _ in range(_MAX_ROUNDS):
            coef, eta, converged = self._descend(
                coef, eta, self.factorise(gram, penalty), tolerance
            )
            if converged:
                break
            gram = replace(self, observed=False).gram(eta)
        return self.around(coef, eta), converged

    def _descend(
        self, coef: np.ndarray, eta: np.ndarray, ridge: Ridge, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        def misfit(coef: np.ndarray, eta: np.ndarray) -> float:
            return float(self.deviance(eta) + coef @ (ridge.penalty * coef + 2 * self.tilt))

        value = misfit(coef, eta)
        slope = (self.score(eta) - ridge.penalty * coef) * ridge.kept
        history: list[tuple[np.ndarray, np.ndarray]] = []
        for count in range(_STEPS_A_ROUND):
            step = _direction(slope, history, ridge)
            if step @ slope < max(tolerance, _ROUNDING * abs(value)):
                return coef, eta, True
            change = self.change(step)
            for _ in range(_MAX_HALVINGS):
                trial = misfit(coef + step, eta + change)
                if trial < value:
                    break
                step, change = step / 2, change / 2
            else:  # at the limit of rounding error, unless the history misled
                return coef, eta, count == 0
            coef, eta, value, before = coef + step, eta + change, trial, slope
            slope = (self.score(eta) - ridge.penalty * coef) * ridge.kept
            if step @ (before - slope) > 0:
                history.append((step, before - slope))
        return coef, eta, False


def _direction(
    slope: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]], ridge: Ridge
) -> np.ndarray:
    """V @ slope, with V updated by each earlier step and the fall in slope over it."""
    if not history:
        return ridge.solve(slope)
    step, fall = history[-1]
    along = step @ slope / (step @ fall)
    direction = _direction(slope - along * fall, history[:-1], ridge)
    return np.asarray(direction + (along - fall @ direction / (step @ fall)) * step)
