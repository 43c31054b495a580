"""The derivatives in the parameters of what criteria are made of (Wood 2011)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygamsel.fitting.laplace.mode import ExactMode, Mode
from pygamsel.fitting.laplace.motion import Motion, motion_of
from pygamsel.fitting.laplace.shapes import ShapeDerivatives
from pygamsel.numerics.ridge import Ridge


@dataclass(frozen=True)
class Derivatives:
    """S_j and W_j are the derivatives of S and of X'WX in parameter j, and A_j is their sum.

    W_j is zero unless the mode is an `ExactMode`.

    Attributes
    ----------
    mode
        Where they are taken.
    ridge
        The A whose log determinant or degrees of freedom are meant.
    is_expected
        That has Fisher's weights.
    """

    mode: Mode
    ridge: Ridge
    is_expected: bool

    @cached_property
    def diagonals(self) -> np.ndarray:
        """That of each S_j, a row each. Those of the shapes are zero."""
        own, count = self.mode.penalties.diagonals(self.mode.rho), len(self.mode.shapes)
        return np.vstack([own, np.zeros((count, own.shape[1]))]) if count else own

    @cached_property
    def jacobian(self) -> np.ndarray:
        """J, which for a smoothing parameter is -V S_j b."""
        return -self.mode.ridge.solve(self._forces)

    def acceleration(self, vector: np.ndarray) -> np.ndarray:
        """The vector's product with the second derivative of b in each two parameters."""
        direction = self.mode.ridge.solve(vector)
        cross = self.mode.penalty.times(direction, self.diagonals).T @ self.jacobian
        total = cross + cross.T + np.diag(direction @ self._pulls)
        if self._motion is not None:
            total += self._motion.third(direction)
        return np.asarray(-total)

    # Half the penalised deviance

    @cached_property
    def misfit_gradient(self) -> np.ndarray:
        gradient = self.mode.coef @ self._pulls / 2
        if self._shapes is not None:
            gradient[len(self.mode.rho) :] = self._shapes.of_loss[0]
        return np.asarray(gradient)

    def misfit_hessian(self) -> np.ndarray:
        hessian = np.diag(self.mode.coef @ self._pulls / 2) + self._forces.T @ self.jacobian
        if self._shapes is not None:
            hessian[len(self.mode.rho) :, len(self.mode.rho) :] += self._shapes.of_loss[1]
        return np.asarray(hessian)

    # Half of log|A| - log|S|

    @cached_property
    def freedom(self) -> np.ndarray:
        """tr(S^-1 S_j) - tr(V S_j): the degrees of freedom that each could still take away."""
        return np.asarray(self._own_traces[0] - self._traces)

    def determinant_gradient(self) -> np.ndarray:
        if self._motion is None:
            return -self.freedom / 2
        return np.asarray(np.tensordot(self._motion.slopes, self._inverse, 2) - self.freedom) / 2

    def determinant_hessian(self) -> np.ndarray:
        pairs = self.mode.penalty.paired_traces(self.ridge, self.diagonals)
        hessian = self._own_traces[1] - pairs - np.diag(self.freedom)
        if self._motion is not None:
            hessian += self._moving_hessian(self._motion, self._inverse, 1)
        return np.asarray(hessian / 2)

    # Half the deviance

    @cached_property
    def deviance_gradient(self) -> np.ndarray:
        return np.asarray(-self.mode.penalty.times(self.mode.coef) @ self.jacobian)

    def deviance_hessian(self) -> np.ndarray:
        bend = self.acceleration(self.mode.penalty.times(self.mode.coef))
        return np.asarray(self.jacobian.T @ (self.mode.model.gram @ self.jacobian) - bend)

    # The degrees of freedom, p - tr(V S)

    @cached_property
    def edf_gradient(self) -> np.ndarray:
        if self._motion is None:
            return self._fixed_edf_gradient
        return self._fixed_edf_gradient + np.tensordot(self._motion.slopes, self._sandwich, 2)

    def edf_hessian(self) -> np.ndarray:
        """It needs a dense X'WX."""
        penalty, diagonals = self.mode.penalty, self.diagonals
        inverse, sandwich = penalty.lift_both(self._inverse), penalty.lift_both(self._sandwich)
        hessian = 2 * diagonals @ (inverse * (inverse - sandwich)) @ diagonals.T
        hessian += np.diag(self._fixed_edf_gradient)
        if self._motion is not None:
            hessian += self._moving_hessian(self._motion, self._sandwich, 2)
            hessian += self._mixed_traces(self._inverse)
        return np.asarray(hessian)

    @cached_property
    def _fixed_edf_gradient(self) -> np.ndarray:
        """tr(V S_j V S) - tr(V S_j)."""
        penalty = self.mode.penalty
        pairs = penalty.paired_traces(self.ridge, np.vstack([self.diagonals, penalty.finite]))
        return np.asarray(pairs[-1, :-1] - self._traces)

    # Their parts

    @cached_property
    def _pulls(self) -> np.ndarray:
        """S_j b, a column each."""
        return self.mode.penalty.times(self.mode.coef, self.diagonals)

    @cached_property
    def _forces(self) -> np.ndarray:
        """The derivatives of the gradient of half the penalised deviance, with b held."""
        if self._shapes is None:
            return self._pulls
        return np.hstack([self._pulls[:, : len(self.mode.rho)], -self._shapes.of_score])

    @cached_property
    def _traces(self) -> np.ndarray:
        """tr(V S_j)."""
        return np.asarray(self.diagonals @ self.mode.penalty.variances(self.ridge))

    @cached_property
    def _own_traces(self) -> tuple[np.ndarray, np.ndarray]:
        return self.mode.penalty.own_traces(self.diagonals)

    @cached_property
    def _inverse(self) -> np.ndarray:
        return self.ridge.inverse().rows

    @cached_property
    def _sandwich(self) -> np.ndarray:
        """V S V."""
        half = self.mode.penalty.lift(self._inverse) * np.sqrt(self.mode.penalty.finite)[:, None]
        return np.asarray(half.T @ half)

    @cached_property
    def _shapes(self) -> ShapeDerivatives | None:
        mode = self.mode
        return ShapeDerivatives(mode.loss, mode.model.eta) if isinstance(mode, ExactMode) else None

    @cached_property
    def _motion(self) -> Motion | None:
        if not isinstance(self.mode, ExactMode):
            return None
        loss = self.mode.loss.expected if self.is_expected else self.mode.loss
        return motion_of(loss, self.mode.model.eta, self.jacobian)

    @cached_property
    def _turns(self) -> np.ndarray:
        """V W_j, for each parameter."""
        assert self._motion is not None
        return np.asarray(self._inverse @ self._motion.slopes)

    def _moving_hessian(self, motion: Motion, matrix: np.ndarray, times: int) -> np.ndarray:
        """The terms with W, in the Hessian of tr(matrix A) less `times` tr(V A_j matrix A_k)."""
        slope, bends = motion.trace(matrix)
        other = self._turns if matrix is self._inverse else matrix @ motion.slopes
        pairs = self._mixed_traces(matrix) + np.tensordot(self._turns, other, ((1, 2), (2, 1)))
        return np.asarray(bends + self.acceleration(slope) - times * pairs)

    def _mixed_traces(self, matrix: np.ndarray) -> np.ndarray:
        """tr(V W_j matrix S_k), plus its transpose."""
        penalty, turns = self.mode.penalty, self._turns
        if not penalty.is_diagonal:
            turns = np.concatenate([turns, penalty.roots @ turns], axis=1)
        mixed = np.einsum("jab,ab->ja", turns, penalty.lift(matrix)) @ self.diagonals.T
        return np.asarray(mixed + mixed.T)
