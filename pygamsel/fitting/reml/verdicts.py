"""Which parts the marginal likelihood supports, with the smoothing parameters held fixed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.mode import find_mode
from pygamsel.fitting.laplace.parameters import SmoothingParameters
from pygamsel.fitting.laplace.posterior import Posterior
from pygamsel.fitting.laplace.rounds import Optimum
from pygamsel.fitting.laplace.significance import inverse_root, wald_and_log_determinant
from pygamsel.fitting.pearson import pearson_scale
from pygamsel.numerics.gram import Gram

# Twice the log likelihood ratio that puts a part in. A variance is tested on its boundary, so an
# idle part passes about 2.5% of the time, or less.
EVIDENCE = 3.84
_SECOND_CHANCE = 2  # times the threshold, for a part that is weighed again
_MODE_TOLERANCE = 1e-3  # in units of the evidence


def is_judged(design: Design) -> np.ndarray:
    """For each block: it is inside sel(), or is a curve."""
    return np.array([block.selected or block.kind == "nonlinear" for block in design.blocks])


def posterior_at(
    optimum: Optimum, gram: Gram | None = None, scale_from: Callable[[float], float] | None = None
) -> Posterior:
    """By default with Fisher's information for a classical family, and with Pearson's scale."""
    loss, point, mode = optimum.loss, optimum.point, optimum.point.mode
    design, family = loss.design, loss.design.family
    if gram is None and loss.uses_observed and not family.is_general:
        gram = design.gram(loss.expected.weights(loss.predictor(mode.coef)))
    scale_from = scale_from or partial(pearson_scale, design, mode.coef)
    assert isinstance(mode.penalties, SmoothingParameters)
    is_given = ~np.isnan(mode.penalties.given)
    gram = gram or mode.model.gram
    return Posterior.of(design, point, gram, scale_from, family.has_scale, is_given)


@dataclass(frozen=True)
class Weighing:
    """The rule that puts a part in: with the other smoothing parameters held fixed::

        2 log(marginal likelihood with the part / without it) > threshold

    The ratio comes from the normal approximation at the optimum. A part that fails is weighed
    again, against twice the threshold, where that misleads: under separation and among near copies.

    Attributes
    ----------
    posterior
        The fit.
    loss
        For refits; None where they would cost too much.
    threshold
        For twice the log ratio.
    """

    posterior: Posterior
    loss: DesignLoss | None
    threshold: float = EVIDENCE

    def verdicts(self, judged: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each block: whether it is in, and whether the normal approximation failed for it."""
        design, ridge = self.posterior.design, self.posterior.ridge
        included, separating = ~judged, np.zeros(len(judged), bool)
        weak = []
        for b, block in enumerate(design.blocks):
            if not (judged[b] and ridge.kept[block.start]):
                continue
            wald, evidence = self.posterior.wald_and_evidence(block.columns)
            if evidence <= self.threshold and self.loss and design.family.link != "identity":
                refitted = self._refitted_evidence(self.loss, block.columns, evidence - wald)
                separating[b] = refitted > _SECOND_CHANCE * self.threshold
            included[b] = evidence > self.threshold or separating[b]
            if not (included[b] or block.indexed):
                weak.append(b)
        included[self._substitutes(weak)] = True
        return included, separating

    def _refitted_evidence(self, loss: DesignLoss, columns: slice, complexity: float) -> float:
        """With the fall in penalised deviance in place of Wald's statistic.

        Wald's shrinks to nothing as a coefficient runs off, though the fit keeps improving.
        """
        mode, ridge, scale = self.posterior.mode, self.posterior.ridge, self.posterior.scale

        def evidence(coef: np.ndarray) -> float:
            misfit = loss.deviance(loss.predictor(coef)) + mode.penalty.roughness(coef)
            return float((misfit - mode.misfit) / scale + complexity)

        # Any fit without the block bounds the evidence, and this one takes a single pass.
        root, u = ridge.root, mode.coef[columns]
        if not ridge.extra[columns].any():
            inverse = inverse_root(root[columns] @ root[columns].T)[0]
            guess = mode.coef - root @ (u @ inverse @ inverse.T @ root[columns])
            guess[columns] = 0
            if (bound := evidence(guess)) <= _SECOND_CHANCE * self.threshold:
                return bound
        penalty = mode.penalty.without(columns)
        return evidence(find_mode(loss, loss.at_null(), penalty, _MODE_TOLERANCE * scale)[0].coef)

    def _substitutes(self, weak: list[int]) -> list[int]:
        """The weak blocks that have evidence once weaker ones are gone, like one of two twins."""
        if len(weak) < 2:
            return []
        posterior, ridge = self.posterior, self.posterior.ridge
        blocks = [posterior.design.blocks[b] for b in weak]
        columns = np.concatenate([block.start + np.arange(block.size) for block in blocks])
        owner = np.repeat(weak, [block.size for block in blocks])
        prior_root = np.sqrt(ridge.penalty[columns])  # makes the prior the identity
        root = ridge.root[columns] * prior_root[:, None]
        covariance = root @ root.T
        coef = posterior.mode.coef[columns] * prior_root / np.sqrt(posterior.scale)
        left = {b: np.flatnonzero(owner == b) for b in weak}
        while left:
            evidence = {
                b: sum(wald_and_log_determinant(covariance[np.ix_(places, places)], coef[places]))
                for b, places in left.items()
            }
            weakest = min(evidence, key=evidence.__getitem__)
            if evidence[weakest] > _SECOND_CHANCE * self.threshold:
                break
            places = left.pop(weakest)
            inverse = inverse_root(covariance[np.ix_(places, places)])[0]
            slopes = covariance[:, places] @ inverse
            coef = coef - slopes @ (coef[places] @ inverse)
            covariance -= slopes @ slopes.T
        return list(left)
