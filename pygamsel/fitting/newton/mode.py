"""The penalised fit at given parameters, and the exact derivatives of what criteria are made of."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pygamsel.fitting.newton.cholesky import Cholesky
from pygamsel.fitting.newton.jets import Jet
from pygamsel.fitting.newton.losses import Loss, Motion
from pygamsel.fitting.newton.penalties import Penalties

_MAX_STEPS, _MAX_HALVINGS = 200, 30
_TOLERANCE = 1e-14  # of the penalised loss


class Mode:
    """The minimum of loss(b) + b'Sb / 2, by Newton's method from `start`.

    Parameters
    ----------
    loss, penalties
        The problem.
    parameters : ndarray
        rho, and then the shapes. Every `Jet` is in these.
    start : ndarray
        Coefficients at which the loss is finite.
    """

    def __init__(
        self, loss: Loss, penalties: Penalties, parameters: np.ndarray, start: np.ndarray
    ) -> None:
        self.loss, self.penalties, self.parameters = loss, penalties, parameters
        self.rho, self.shapes = parameters[: penalties.count], parameters[penalties.count :]
        # A row for each parameter; those of the shapes are zero.
        self.diagonals = np.zeros((len(parameters), len(penalties.fixed)))
        self.diagonals[: penalties.count] = penalties.scaled(self.rho)
        self.total = penalties.fixed + self.diagonals.sum(axis=0)
        self.penalty = penalties.matrix(self.total)
        self.coef, self.converged, self.is_minimum = start, False, True
        self._descend()

    def _descend(self) -> None:
        loss, shapes = self.loss, self.shapes
        self.misfit = np.inf if loss.is_quadratic else self._misfit_at(self.coef)
        for _ in range(_MAX_STEPS):
            score, self.gram = loss.expand(self.coef, shapes)
            self.factors = Cholesky(self.gram + self.penalty)
            # Without other weights than the observed ones, it can be singular only to rounding.
            gram = None if self.factors.is_positive else loss.expected_gram(self.coef, shapes)
            self.is_minimum, pull = gram is None, score - self.penalty @ self.coef
            if gram is not None:
                self.factors = Cholesky(gram + self.penalty)
            step = self.factors.solve(pull)
            if loss.is_quadratic:
                self.coef = self.coef + step
                self.misfit = self._misfit_at(self.coef)
            if loss.is_quadratic or step @ pull < _TOLERANCE * abs(self.misfit):
                break
            for _ in range(_MAX_HALVINGS):
                if (misfit := self._misfit_at(self.coef + step)) < self.misfit:
                    break
                step /= 2
            else:  # at the limit of rounding error
                break
            self.coef, self.misfit = self.coef + step, misfit
        else:
            return
        self.converged = True

    def _misfit_at(self, coef: np.ndarray) -> float:
        roughness = self.total @ self.penalties.lift(coef) ** 2
        return float(self.loss.value(coef, self.shapes) + roughness / 2)

    # Values

    @cached_property
    def inverse(self) -> np.ndarray:
        """V."""
        return np.asarray(self.factors.root @ self.factors.root.T)

    @cached_property
    def deviance(self) -> float:
        return 2 * self.loss.value(self.coef, self.shapes)

    def complexity(self, all_columns: bool) -> float:
        """(log|A| - log|S|) / 2, with A on all columns or on the penalised ones."""
        factors = self.factors if all_columns else self._penalised_factors
        return (factors.log_determinant - self._log_penalty.value) / 2

    @cached_property
    def expected(self) -> tuple[np.ndarray, np.ndarray]:
        """X'WX and the root of V, with Fisher's weights."""
        gram = self.loss.expected_gram(self.coef, self.shapes)
        if gram is None:
            return self.gram, self.factors.root
        return gram, Cholesky(gram + self.penalty).root

    @cached_property
    def edf(self) -> float:
        root = self.penalties.lift(self.expected[1])
        return float(len(self.coef) - self.total @ np.einsum("ij,ij->i", root, root))

    # Derivatives. Below, S_j and W_j are those of S and of X'WX in parameter j

    def move(self, expected: bool = False) -> None:
        """Find J. It comes before any of the following; `edf_jet` needs Fisher's weights."""
        self._motion: Motion | None = self.loss.motion(self.coef, self.shapes, expected)
        self._pulls = self.penalties.times(self.diagonals, self.coef)  # S_j b
        self._forces = self._pulls.copy()
        if self._motion is not None:
            self._forces[:, self.penalties.count :] = self._motion.cross
        self.jacobian = -self.inverse @ self._forces
        self._slopes = None if self._motion is None else self._motion.slopes(self.jacobian)

    def misfit_jet(self) -> Jet:
        gradient = self.coef @ self._pulls / 2
        hessian = np.diag(gradient) + self._forces.T @ self.jacobian
        if self._motion is not None:
            shapes = slice(self.penalties.count, None)
            gradient[shapes] = self._motion.shape_gradient
            hessian[shapes, shapes] += self._motion.shape_hessian
        return Jet(self.misfit, gradient, hessian)

    def complexity_jet(self, all_columns: bool) -> Jet:
        inverse, value = self.inverse, self.complexity(all_columns)
        if not all_columns:
            root = np.zeros((len(inverse), np.count_nonzero(self.penalties.is_penalised)))
            root[self.penalties.is_penalised] = self._penalised_factors.root
            inverse = root @ root.T
        gradient, hessian = self._trace(inverse)
        prior = self._log_penalty.placed(0, len(gradient))
        hessian = hessian - self._pairs(inverse, inverse)[0]
        return Jet(value, (gradient - prior.gradient) / 2, (hessian - prior.hessian) / 2)

    def deviance_jet(self) -> Jet:
        slope = -2 * self.penalty @ self.coef
        hessian = 2 * self.jacobian.T @ self.gram @ self.jacobian + self._acceleration(slope)
        return Jet(self.deviance, slope @ self.jacobian, hessian)

    def edf_jet(self) -> Jet:
        """Of p - tr(V S)."""
        root, lift = self.expected[1], self.penalties.lift
        inverse = root @ root.T
        half = lift(inverse) * np.sqrt(self.total)[:, None]
        sandwich = half.T @ half  # V S V
        gradient, hessian = self._trace(sandwich)
        shrinkage = self.diagonals @ np.diag(self.penalties.lift_both(inverse))
        with_penalty = self._pairs(inverse, inverse)[1]
        hessian = hessian + with_penalty + with_penalty.T - np.diag(shrinkage)
        return Jet(self.edf, gradient - shrinkage, hessian - 2 * self._pairs(inverse, sandwich)[0])

    def _trace(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian of tr(matrix A), for a constant matrix."""
        gradient = self.diagonals @ np.diag(self.penalties.lift_both(matrix))
        hessian = np.diag(gradient)
        if self._motion is not None and self._slopes is not None:
            slope, bends = self._motion.trace(matrix, self.jacobian)
            gradient = gradient + np.tensordot(self._slopes, matrix, 2)
            hessian = hessian + bends + self._acceleration(slope)
        return gradient, hessian

    def _pairs(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """tr(left A_j right A_k) with A_j = S_j + W_j, and tr(left A_j right S_k)."""
        lift, diagonals = self.penalties.lift, self.diagonals
        lifted = self.penalties.lift_both(left) * self.penalties.lift_both(right)
        pairs = diagonals @ lifted @ diagonals.T
        if self._slopes is None:
            return pairs, pairs
        first = left @ self._slopes
        second = first if right is left else right @ self._slopes
        lifted_first = first
        if len(self.penalties.roots):
            lifted_first = np.concatenate([first, self.penalties.roots @ first], axis=1)
        mixed = np.einsum("jab,ab->ja", lifted_first, lift(right)) @ diagonals.T
        moving = np.tensordot(first, second, ((1, 2), (2, 1)))
        return pairs + mixed + mixed.T + moving, pairs + mixed

    def _acceleration(self, vector: np.ndarray) -> np.ndarray:
        """The vector's product with the second derivative of b in each two parameters."""
        direction = self.inverse @ vector
        cross = self.penalties.times(self.diagonals, direction).T @ self.jacobian
        total = cross + cross.T + np.diag(direction @ self._pulls)
        if self._motion is not None:
            total += self._motion.third(direction, self.jacobian)
        return np.asarray(-total)

    @cached_property
    def _log_penalty(self) -> Jet:
        return self.penalties.log_determinant(self.rho)

    @cached_property
    def _penalised_factors(self) -> Cholesky:
        own = self.penalties.is_penalised
        return Cholesky((self.gram + self.penalty)[np.ix_(own, own)])
