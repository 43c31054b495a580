"""Half a deviance, as a function of the coefficients and of the family's shapes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.newton.jets import STEP
from pygamsel.fitting.solvers.irls import Irls
from pygamsel.numerics.gram import Gram


class Expansion(NamedTuple):
    score: np.ndarray  # minus the gradient
    gram: np.ndarray  # the Hessian, X'WX


class Motion(ABC):
    """How a loss and its X'WX move about one point. `jacobian` is J, the shapes' columns last."""

    shape_gradient = np.zeros(0)
    shape_hessian = np.zeros((0, 0))
    cross: np.ndarray  # the second derivatives in a coefficient and a shape

    @abstractmethod
    def slopes(self, jacobian: np.ndarray) -> np.ndarray:
        """The derivative of X'WX in each parameter."""

    @abstractmethod
    def trace(self, matrix: np.ndarray, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of tr(matrix X'WX): the gradient in the coefficients, and the Hessian were J constant."""

    @abstractmethod
    def third(self, direction: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """The loss's third derivatives, along `direction` and each two parameters."""


class Loss(ABC):
    is_quadratic = False

    @abstractmethod
    def value(self, coef: np.ndarray, shapes: np.ndarray) -> float:
        """Infinite where the predictor is out of range."""

    @abstractmethod
    def expand(self, coef: np.ndarray, shapes: np.ndarray) -> Expansion: ...

    def expected_gram(self, coef: np.ndarray, shapes: np.ndarray) -> np.ndarray | None:
        """With Fisher's weights, if they are not the observed ones."""
        return None

    def motion(self, coef: np.ndarray, shapes: np.ndarray, expected: bool) -> Motion | None:
        """With Fisher's weights if `expected`. None if the weights are constant."""
        return None


@dataclass(frozen=True)
class Squares(Loss):
    """Least squares, from cross-products about `origin`."""

    origin: np.ndarray
    at_origin: float
    score: np.ndarray
    gram: np.ndarray

    is_quadratic = True

    @classmethod
    def of(
        cls, design: Design, origin: np.ndarray, scores: np.ndarray, weights: np.ndarray
    ) -> Squares:
        """`scores` are the weights times the residuals at `origin`."""
        squares = np.sum(scores**2 / np.maximum(np.abs(weights), np.finfo(float).tiny))
        return cls(origin, float(squares) / 2, design.scores(scores), dense(design.gram(weights)))

    def value(self, coef: np.ndarray, shapes: np.ndarray) -> float:
        step = coef - self.origin
        value = self.at_origin - step @ (self.score - self.gram @ step / 2)
        return float(max(value, 0) + 1e-14 * self.at_origin)  # a floor at rounding error

    def expand(self, coef: np.ndarray, shapes: np.ndarray) -> Expansion:
        return Expansion(self.score - self.gram @ (coef - self.origin), self.gram)


@dataclass(frozen=True)
class PartialLikelihood(Loss):
    """Cox's, whose rows are coupled."""

    irls: Irls

    def value(self, coef: np.ndarray, shapes: np.ndarray) -> float:
        design = self.irls.design
        rows = design.family.log_likelihoods(design.response, self.irls.predictor(coef), 1.0)
        return -float(rows.sum())

    def expand(self, coef: np.ndarray, shapes: np.ndarray) -> Expansion:
        model = self.irls.around(coef, self.irls.predictor(coef))
        return Expansion(model.score, model.gram.rows)

    def motion(self, coef: np.ndarray, shapes: np.ndarray, expected: bool) -> Motion:
        return _PartialMotion(self.irls, coef)


class _PartialMotion(Motion):
    """By differences along each column of J."""

    def __init__(self, irls: Irls, coef: np.ndarray) -> None:
        self._irls, self._eta = irls, irls.predictor(coef)
        self.cross, self._slopes = np.zeros((len(coef), 0)), np.zeros(0)

    def slopes(self, jacobian: np.ndarray) -> np.ndarray:
        gram = self._irls.gram
        moves = self._moves(jacobian)
        self._slopes = np.array([(gram(a).rows - gram(b).rows) / width for a, b, width in moves])
        return self._slopes

    def trace(self, matrix: np.ndarray, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def drift(eta: np.ndarray) -> np.ndarray:
            return self._irls.drift(eta, Gram(matrix, np.zeros(0)))[0]

        bends = np.array([(drift(a) - drift(b)) / width for a, b, width in self._moves(jacobian)])
        return drift(self._eta), (bends @ jacobian + jacobian.T @ bends.T) / 2

    def third(self, direction: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """After `slopes`."""
        return np.asarray(direction @ self._slopes @ jacobian)

    def _moves(self, jacobian: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, float]]:
        changes = self._irls.design.predictor(jacobian).T
        steps = STEP / (np.abs(changes).max(axis=1) + 1e-100)
        pairs = zip(changes, steps, strict=True)
        return [(self._eta + step * x, self._eta - step * x, 2 * step) for x, step in pairs]


def dense(gram: Gram) -> np.ndarray:
    if not len(gram.tail):
        return gram.rows
    return np.vstack([gram.rows, np.hstack([gram.border.T, np.diag(gram.tail)])])
