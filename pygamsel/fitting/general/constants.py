"""How the fit and its criterion change with a general family's constants, by differences."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from pygamsel.fitting.general.mode import GeneralIrls
from pygamsel.fitting.reml.criteria import Point

_DIFFERENCE = 1e-3
_REACH = 6  # spreads of the prior either side of its centre: beyond, a constant no longer matters
_LEAST_CURVATURE = 1e-2  # bounds the variance of a constant on which the likelihood is flat


@dataclass(frozen=True)
class ConstantDerivatives:
    """Derivatives in `family.free`, at a penalised mode."""

    irls: GeneralIrls
    point: Point

    @cached_property
    def _steps(self) -> np.ndarray:
        return _DIFFERENCE * np.eye(len(self.irls.family.free))

    @property
    def _eta(self) -> np.ndarray:
        return self.point.criterion.model.eta

    def _misfit(self, change: np.ndarray) -> float:
        return self.irls.moved(change).deviance(self._eta) / 2

    @cached_property
    def _misfits(self) -> np.ndarray:
        """A step below and a step above, for each constant, less that at the centre."""
        pairs = [[self._misfit(-step), self._misfit(step)] for step in self._steps]
        return np.array(pairs).T - self._misfit(0 * self._steps[0])

    @cached_property
    def _score_slopes(self) -> np.ndarray:
        """Coefficients x constants."""
        slopes = self.irls.family.score_slopes(self.irls.design.response, self._eta, _DIFFERENCE)
        return np.column_stack([self.irls.scores(x.ravel()) for x in slopes])

    @cached_property
    def jacobian(self) -> np.ndarray:
        """d coefficients / d constants."""
        return self.point.ridge.solve(self._score_slopes)

    @cached_property
    def curvature(self) -> np.ndarray:
        """Of minus the penalised log-likelihood, as the mode follows the constants."""
        bends = self._misfits.sum(axis=0)
        hessian, centre = np.diag(bends), self._misfit(0 * self._steps[0])
        for j, k in combinations(range(len(bends)), 2):
            both = self._steps[j] + self._steps[k]
            bend = self._misfit(both) + self._misfit(-both) - 2 * centre
            hessian[j, k] = hessian[k, j] = (bend - bends[j] - bends[k]) / 2
        return np.asarray(hessian / _DIFFERENCE**2 - self._score_slopes.T @ self.jacobian)

    def newton_step(self, leverages: np.ndarray, radius: float) -> tuple[np.ndarray, float]:
        """A step of at most `radius` on the criterion, and the gain that it promises."""
        criterion, family = self.point.criterion, self.irls.family
        weights = (
            self.irls.moved(step).weights(self._eta) - self.irls.moved(-step).weights(self._eta)
            for step in self._steps
        )
        change = np.diff(self._misfits, axis=0)[0] / criterion.gamma
        change += [np.vdot(leverages, x) for x in weights]
        gradient = change / (2 * _DIFFERENCE) + criterion.drift @ self.jacobian
        prior = family.free_prior(self.irls.design.response)
        outwards = (prior.centre - family.free) * np.sign(gradient)
        is_free, step = outwards < _REACH * prior.spread, np.zeros(len(gradient))
        values, vectors = np.linalg.eigh(self.curvature[np.ix_(is_free, is_free)] / criterion.gamma)
        along = gradient[is_free] @ vectors
        lengths = along / np.maximum(np.abs(values), np.abs(along) / radius + 1e-12)
        step[is_free] = -vectors @ lengths
        return step, float(along @ lengths / 2)

    @property
    def root(self) -> np.ndarray:
        """R with R R' the covariance of the constants."""
        values, vectors = np.linalg.eigh(self.curvature)
        return np.asarray(vectors / np.sqrt(np.maximum(values, _LEAST_CURVATURE)))
