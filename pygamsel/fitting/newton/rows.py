"""A loss that is a sum over rows, with one predictor or several."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from pygamsel.design import Design
from pygamsel.design.design import check_size
from pygamsel.fitting.newton.jets import STEP, differences
from pygamsel.fitting.newton.losses import Expansion, Loss, Motion


class RowLikelihood(ABC):
    """`eta` is predictors x rows. Only two derivatives are needed; differences give the others."""

    is_canonical = False  # the observed weights are Fisher's

    @abstractmethod
    def losses(self, eta: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """Each row's."""

    @abstractmethod
    def derivatives(
        self, eta: np.ndarray, shapes: np.ndarray, expected: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scores, and the observed or expected weights as predictors x predictors x rows."""

    @abstractmethod
    def widths(self, eta: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """For each entry of `eta`, a change over which its loss bends."""


class Columns:
    """The design matrix, each of whose columns belongs to one predictor."""

    def __init__(self, design: Design) -> None:
        count = design.n_predictors
        check_size(count * design.n, design.size, "design matrix")
        stacked = design.predictor(np.eye(design.size)).reshape(count, design.n, -1)
        self._matrix = np.ascontiguousarray(stacked.sum(axis=0).T)  # a row for each column
        self._owner = np.repeat(*np.array([(x.predictor, x.size) for x in design.blocks]).T)
        self._is_own = (self._owner == np.arange(count)[:, None]) * 1.0
        self._groups = [np.flatnonzero(own) for own in self._is_own]

    def predictors(self, coef: np.ndarray) -> np.ndarray:
        """From a last axis of coefficients to two, of predictors and rows."""
        own = coef[..., None, :] * self._is_own
        flat = own.reshape(-1, len(self._matrix)) @ self._matrix
        return np.asarray(flat.reshape(*own.shape[:-1], self._matrix.shape[1]))

    def scores(self, rows: np.ndarray) -> np.ndarray:
        """The transpose of `predictors`."""
        return np.asarray((rows @ self._matrix.T * self._is_own).sum(axis=-2))

    def gram(self, weights: np.ndarray) -> np.ndarray:
        if len(weights) == 1:
            return np.asarray((self._matrix * weights[0]) @ self._matrix.T)
        out = np.empty((len(self._owner),) * 2)
        for own, with_others in zip(self._groups, weights, strict=True):
            out[own] = self._matrix[own] @ (self._matrix * with_others[self._owner]).T
        return out

    def leverages(self, matrix: np.ndarray) -> np.ndarray:
        """Each row's X matrix X', as predictors x predictors x rows."""
        products = (matrix[:, own] @ self._matrix[own] * self._matrix for own in self._groups)
        return np.array([self._is_own @ product for product in products])


class RowSum(Loss):
    def __init__(self, design: Design, likelihood: RowLikelihood) -> None:
        self.columns, self.likelihood = Columns(design), likelihood
        self._offset = design.offset.reshape(design.n_predictors, design.n)

    def eta(self, coef: np.ndarray) -> np.ndarray:
        return np.asarray(self.columns.predictors(coef) + self._offset)

    def value(self, coef: np.ndarray, shapes: np.ndarray) -> float:
        with np.errstate(all="ignore"):  # a trial step may go far
            total = float(self.likelihood.losses(self.eta(coef), shapes).sum())
        return np.inf if np.isnan(total) else total

    def expand(self, coef: np.ndarray, shapes: np.ndarray) -> Expansion:
        scores, weights = self.likelihood.derivatives(self.eta(coef), shapes, False)
        return Expansion(self.columns.scores(scores), self.columns.gram(weights))

    def expected_gram(self, coef: np.ndarray, shapes: np.ndarray) -> np.ndarray | None:
        if self.likelihood.is_canonical:
            return None
        return self.columns.gram(self.likelihood.derivatives(self.eta(coef), shapes, True)[1])

    def motion(self, coef: np.ndarray, shapes: np.ndarray, expected: bool) -> Motion:
        return _RowMotion(self, self.eta(coef), shapes, expected)


class _RowMotion(Motion):
    """Each row's loss has D arguments: its predictors, and then the shapes."""

    def __init__(self, loss: RowSum, eta: np.ndarray, shapes: np.ndarray, expected: bool) -> None:
        likelihood, count = loss.likelihood, len(eta)
        self._columns, self._count = loss.columns, count
        widths = np.vstack([likelihood.widths(eta, shapes), np.ones((len(shapes), eta.shape[1]))])
        steps = STEP * widths

        def derivatives(move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            moved = eta + move[:count, None] * steps[:count]
            return likelihood.derivatives(moved, shapes + STEP * move[count:], expected)

        def total(move: np.ndarray) -> list[float]:
            return [likelihood.losses(eta, shapes + STEP * move).sum()]

        at_zero, areas = derivatives(np.zeros(len(steps))), (steps[:, None] * steps)[:, :, None]
        (scores, weights), (score_bends, weight_bends) = differences(
            derivatives, at_zero, len(steps)
        )
        self.cross = -self._columns.scores(scores[count:] / STEP).T
        self._weight_slopes = weights / steps[:, None, None]  # D x K x K x rows
        self._weight_bends = weight_bends / areas[:, :, None]  # D x D x K x K x rows
        self._thirds = -score_bends / areas  # D x D x K x rows
        if len(shapes):
            (first,), (second,) = differences(total, total(0 * shapes), len(shapes))
            self.shape_gradient, self.shape_hessian = first / STEP, second / STEP**2

    def slopes(self, jacobian: np.ndarray) -> np.ndarray:
        changes = np.einsum("dkln,jdn->jkln", self._weight_slopes, self._velocities(jacobian))
        grams = [self._columns.gram(weights) for weights in changes]
        return np.reshape(grams, (len(grams), len(jacobian), len(jacobian)))

    def trace(self, matrix: np.ndarray, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        leverages = self._columns.leverages(matrix)
        slopes = np.einsum("dkln,kln->dn", self._weight_slopes[: self._count], leverages)
        bends = np.einsum("dekln,kln->den", self._weight_bends, leverages)
        return self._columns.scores(slopes), self._along(bends, jacobian)

    def third(self, direction: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        bends = np.einsum("dekn,kn->den", self._thirds, self._columns.predictors(direction))
        return self._along(bends, jacobian)

    def _velocities(self, jacobian: np.ndarray) -> np.ndarray:
        """Parameters x D x rows."""
        of_eta = self._columns.predictors(jacobian.T)
        size, shapes = len(of_eta), self.cross.shape[1]
        of_shapes = np.eye(size, shapes, shapes - size)[:, :, None] * np.ones(of_eta.shape[2])
        return np.concatenate([of_eta, of_shapes], axis=1)

    def _along(self, bends: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        velocities = self._velocities(jacobian)
        weighted = np.einsum("den,jdn->jen", bends, velocities)
        return np.asarray(np.tensordot(weighted, velocities, ((1, 2), (1, 2))))
