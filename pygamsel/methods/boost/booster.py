"""One run of boosting, from Python's side."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.fitting.solvers.losses import BlockLoss
from pygamsel.methods.boost.steps import BoostScratch, BoostState, Learners, boost
from pygamsel.numerics.linalg import ridge_for_df

# Passes that fit the terms outside sel() before the first iteration: with a ridge, and without
_PENALISED_PASSES, _UNPENALISED_PASSES = 300, 30
_LEAST_CURVATURE = 0.1  # of such a term on a resample, relative to that on all rows


def make_learners(loss: BlockLoss, ridges: dict[int, float], df: float, step: float) -> Learners:
    """Every selected block gets the same `df`, as tr(2S - S'S), so that none is favoured."""
    design = loss.design
    inverse, gain, ridge = np.zeros((3, design.size))
    for b, block in enumerate(design.blocks):
        spectrum = block.spectrum
        if block.selected:
            factor = 1 / np.maximum(spectrum + ridge_for_df(spectrum, df, residual=True), 1e-14)
            gain[block.columns] = factor * (2 - spectrum * factor)
            inverse[block.columns] = factor
        else:
            ridge[block.columns] = ridges.get(b, 0.0) / loss.information
    selected = np.array([block.selected for block in design.blocks])
    return Learners(selected, inverse, gain, ridge, step, np.zeros(len(selected)))


@dataclass
class Booster:
    """Boosting on all rows or on one training set, which can go on from where it stopped.

    Parameters
    ----------
    loss : BlockLoss
        The deviance on those rows.
    learners : Learners
        The ridge fits to choose among.
    state : BoostState
        The present fit.
    scratch : BoostScratch
        Working space.
    done : int, default 0
        The iterations so far.
    """

    loss: BlockLoss
    learners: Learners
    state: BoostState
    scratch: BoostScratch
    done: int = 0

    @classmethod
    def start(cls, loss: BlockLoss, learners: Learners) -> Booster:
        """With the terms outside sel() fitted. The learners are those of all rows."""
        coef = loss.start.copy()
        residual, eta = loss.residual_and_predictor(coef)
        counts, reductions = np.zeros((2, len(learners.selected)))
        state = BoostState(1 / loss.information, coef, residual, eta, counts, reductions)
        scratch = BoostScratch(
            np.zeros(len(counts)),
            residual.copy(),
            *np.zeros((2, len(coef))),
            *np.zeros((3, len(eta))),
        )
        squares = learners.gain * loss.workspace.diagonal()
        reach = np.sqrt([squares[block.columns].sum() for block in loss.design.blocks])
        learners = learners._replace(inverse=learners.inverse.copy(), reach=reach)
        for block in loss.design.blocks:
            if block.size and not block.selected:  # on a resample, a full step could overshoot
                bound = loss.curvature(block) if loss.is_least_squares else 1.0
                curvature = (
                    max(bound, _LEAST_CURVATURE) * block.spectrum + learners.ridge[block.columns]
                )
                learners.inverse[block.columns] = 1 / curvature
        settling = cls(loss, learners._replace(gain=0 * coef), state, scratch)
        settling.run(np.array([_PENALISED_PASSES if learners.ridge.any() else _UNPENALISED_PASSES]))
        if not learners.refits_intercept:
            learners.inverse[0] = 0
        return cls(loss, learners, state, scratch)

    def run(self, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients, and how often each block has been chosen, at these iterations."""
        coef = np.zeros((len(stops), len(self.state.coef)))
        counts = np.zeros((len(stops), len(self.state.counts)))
        columns, likelihood = self.loss.workspace.columns, self.loss.likelihood
        boost(
            columns,
            likelihood,
            self.learners,
            self.state,
            self.scratch,
            self.done,
            stops,
            coef,
            counts,
        )
        self.done = int(stops[-1])
        return coef, counts

    def edf(self, counts: np.ndarray) -> np.ndarray:
        """Each block's share of the trace of the hat matrix, were the blocks orthogonal.

        For a learner with the smoother S that was chosen m times, that is tr(I - (I - step S)^m).
        """
        learners, out = self.learners, np.zeros(counts.shape)
        for b, block in enumerate(self.loss.design.blocks):
            shares = block.spectrum * learners.inverse[block.columns]
            if not block.selected:
                out[:, b] = np.sum(
                    block.spectrum / (block.spectrum + learners.ridge[block.columns])
                )
            elif counts[-1, b]:
                out[:, b] = (1 - (1 - learners.step * shares) ** counts[:, [b]]).sum(axis=1)
        return out
