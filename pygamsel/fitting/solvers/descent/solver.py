"""One penalised problem, from Python's side."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.fitting.solvers.descent.kernel import descend, find_lambda_max
from pygamsel.fitting.solvers.descent.state import (
    ACTIVE,
    ANDERSON_STEPS,
    DescentScratch,
    DescentState,
    Trail,
)
from pygamsel.fitting.solvers.losses import BlockLoss
from pygamsel.fitting.solvers.proximal.heredity import PartScratch
from pygamsel.fitting.solvers.proximal.table import FIXED_RIDGE, RIDGE, PenaltyTable

_INFINITE = 1e60  # a lambda at which only the unselected groups move
_NULL_TOLERANCE, _NULL_PASSES = 1e-10, 2000  # for those; relative to the residuals
_MARGIN = 1 + 1e-7  # else the unselected groups' last digits decide whether the first one is in
_RIDGE_SHRINKAGE = 100  # a ridge path starts where every column shrinks at least so many times


@dataclass
class BlockDescent:
    """Proximal block descent with warm starts, for::

        minimise  deviance(b) / (2 m) + sum_j penalty_j(b_j)

    where m is the information in all rows under the intercept model.

    Parameters
    ----------
    loss : BlockLoss
        The deviance, on a design with a block for each group.
    table : PenaltyTable
        Each group's penalty.
    state : DescentState
        Where the last call ended, and the next begins.
    scratch : DescentScratch
        Working space.

    Notes
    -----
    At each lambda:

    1. The sequential strong rule guesses which zero groups stay zero.
    2. The start moves along the trend of the last two solutions.
    3. The non-zero groups take proximal gradient steps in turn until they settle, with Anderson
       extrapolation every few passes.
    4. The zero groups take a step, the likely ones first. If any moves, return to 3. So the
       optimality conditions hold for every group, whatever the rule guessed.

    References
    ----------
    Yuan and Lin (2006) for least squares; Meier, van de Geer and Bühlmann (2008) for likelihoods.
    """

    loss: BlockLoss
    table: PenaltyTable
    state: DescentState
    scratch: DescentScratch

    @classmethod
    def start(cls, loss: BlockLoss, table: PenaltyTable, curvature: np.ndarray) -> BlockDescent:
        """At `loss.start`. For least squares, `curvature` must bound each group's."""
        coef, groups = loss.start.copy(), len(table.kind)
        residual, eta = loss.residual_and_predictor(coef)
        state = DescentState(
            inverse_information=1 / loss.information,
            coef=coef,
            residual=residual,
            eta=eta,
            gradient=np.zeros_like(coef),
            curvature=curvature.copy(),
            status=np.full(groups, ACTIVE),
            order=np.arange(groups),
            coef_trail=Trail.at(coef),
            residual_trail=Trail.at(residual if loss.is_least_squares else np.zeros(0)),
            eta_trail=Trail.at(eta),
        )
        scratch = DescentScratch(
            target=np.zeros(len(coef)),
            proposal=np.zeros(len(coef)),
            step=np.zeros(len(coef)),
            trial_eta=np.zeros(len(eta)),
            trial_residual=np.zeros(len(eta)),
            log_likelihoods=np.zeros(len(eta)),
            system=np.zeros((ANDERSON_STEPS, ANDERSON_STEPS + 1)),
            mixture=np.zeros(ANDERSON_STEPS),
            parts=PartScratch.of(table),
        )
        return cls(loss, table, state, scratch)

    def fit_null(self) -> tuple[float, float]:
        """Fit the unselected groups alone.

        Returns
        -------
        lambda_max : float
            Where the path begins.
        gradient_norm : float
            The largest of a selected group there, which sets the scale of tolerances.
        """
        tolerance = _NULL_TOLERANCE * self.loss.residual_rms
        self.solve(np.array([_INFINITE]), np.array([tolerance]), _NULL_PASSES)
        columns, table = self.loss.workspace.columns, self.table
        squares = np.add.reduceat(
            np.append(self.state.gradient**2 / table.spectrum, 0), columns.starts[:-1]
        )
        norm = float(max(np.sqrt(squares[table.kind != FIXED_RIDGE].max(initial=0)), tolerance))
        if (table.kind == RIDGE).any():
            return _RIDGE_SHRINKAGE / float(table.metric.min() / table.spectrum.max()), norm
        return _MARGIN * find_lambda_max(columns, table, self.state, self.scratch), norm

    def solve(
        self, lambdas: np.ndarray, tolerances: np.ndarray, max_passes: int
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Solve at each of the falling `lambdas`, to its tolerance or for `max_passes`.

        Returns
        -------
        coef, gradients : ndarray
            The coefficients and the loss's negative gradient, a row for each lambda.
        converged : bool
            Whether all met their tolerance.
        """
        path, gradients = np.zeros((2, len(lambdas), len(self.state.coef)))
        problem = self.loss.workspace.columns, self.loss.likelihood, self.table
        converged = descend(
            *problem, self.state, self.scratch, lambdas, tolerances, max_passes, path, gradients
        )
        return path, gradients, converged
