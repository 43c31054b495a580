"""How a dense X'WX moves with the mode, to second order."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from pygamsel.fitting.laplace.differences import STEP, differences
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.numerics.gram import Gram


def motion_of(loss: DesignLoss, eta: np.ndarray, jacobian: np.ndarray) -> Motion:
    """About the predictor `eta`. The shapes' columns of J come last."""
    kind = _CoupledMotion if loss.design.family.couples_rows else _RowMotion
    return kind(loss, eta, jacobian)


class Motion(ABC):
    slopes: np.ndarray  # the derivative of X'WX in each parameter

    @abstractmethod
    def trace(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of tr(matrix X'WX): the gradient in the coefficients, and the Hessian were J constant."""

    @abstractmethod
    def third(self, direction: np.ndarray) -> np.ndarray:
        """The third derivatives of half the deviance, along `direction` and each two parameters."""


class _RowMotion(Motion):
    """Each row's loss has D arguments: its K predictors, and then the shapes."""

    def __init__(self, loss: DesignLoss, eta: np.ndarray, jacobian: np.ndarray) -> None:
        widths, shapes, size = loss.widths(eta), loss.shapes, jacobian.shape[1]
        self._products, (count, n) = loss.products, widths.shape
        steps = STEP * np.vstack([widths, np.ones((len(shapes), n))])

        def derivatives(move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            moved = eta + np.ravel(move[:count, None] * steps[:count])
            other = loss.with_shapes(shapes + STEP * move[count:])
            return other.row_scores(moved).reshape(count, n), other.weights(moved)

        at_zero, areas = derivatives(np.zeros(len(steps))), (steps[:, None] * steps)[:, :, None]
        (_, weights), (score_bends, weight_bends) = differences(derivatives, at_zero, len(steps))
        self._weight_slopes = weights / steps[:, None, None]  # D x K x K x rows
        self._weight_bends = weight_bends / areas[:, :, None]  # D x D x K x K x rows
        self._thirds = -score_bends / areas  # D x D x K x rows
        of_eta = self._products.predictor(jacobian).T.reshape(size, count, n)
        of_shapes = np.eye(size, len(shapes), len(shapes) - size)[:, :, None] * np.ones(n)
        self._velocities = np.concatenate([of_eta, of_shapes], axis=1)  # parameters x D x rows
        changes = np.einsum("dkln,jdn->jkln", self._weight_slopes, self._velocities)
        grams = [self._products.gram(weights).rows for weights in changes]
        self.slopes = np.reshape(grams, (size, len(jacobian), len(jacobian)))

    def trace(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        leverages = self._products.leverages(Gram(matrix, np.zeros(0)))
        slopes = np.einsum("dkln,kln->dn", self._weight_slopes[: len(leverages)], leverages)
        bends = np.einsum("dekln,kln->den", self._weight_bends, leverages)
        return self._products.scores(slopes), self._along(bends)

    def third(self, direction: np.ndarray) -> np.ndarray:
        change = self._products.predictor(direction).reshape(self._thirds.shape[2:])
        return self._along(np.einsum("dekn,kn->den", self._thirds, change))

    def _along(self, bends: np.ndarray) -> np.ndarray:
        weighted = np.einsum("den,jdn->jen", bends, self._velocities)
        return np.asarray(np.tensordot(weighted, self._velocities, ((1, 2), (1, 2))))


class _CoupledMotion(Motion):
    """For a loss that is no sum over rows: by differences along each column of J."""

    def __init__(self, loss: DesignLoss, eta: np.ndarray, jacobian: np.ndarray) -> None:
        self._loss, self._eta, self._jacobian = loss, eta, jacobian
        changes = loss.products.predictor(jacobian).T
        steps = STEP / (np.abs(changes).max(axis=1) + 1e-100)
        pairs = zip(changes, steps, strict=True)
        self._moves = [(eta + step * x, eta - step * x, 2 * step) for x, step in pairs]
        gram = loss.gram
        self.slopes = np.array([(gram(a) - gram(b)).rows / width for a, b, width in self._moves])

    def trace(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def drift(eta: np.ndarray) -> np.ndarray:
            return self._loss.drift(eta, Gram(matrix, np.zeros(0)))[0]

        bends = np.array([(drift(a) - drift(b)) / width for a, b, width in self._moves])
        along = bends @ self._jacobian
        return drift(self._eta), (along + along.T) / 2

    def third(self, direction: np.ndarray) -> np.ndarray:
        return np.asarray(direction @ self.slopes @ self._jacobian)
