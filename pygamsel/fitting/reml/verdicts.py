"""Which parts the marginal likelihood supports, with the smoothing parameters held fixed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.reml.inference import (
    inverse_root,
    wald_and_evidence,
    wald_and_log_determinant,
)
from pygamsel.fitting.reml.outer import Optimum
from pygamsel.fitting.solvers.irls import Irls, pearson_scale
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

# Twice the log likelihood ratio that puts a part in. A variance is tested on its boundary, so an
# idle part passes about 2.5% of the time, or less.
EVIDENCE = 3.84
_SECOND_CHANCE = 2  # times the threshold, for a part that is weighed again
_MODE_TOLERANCE = 1e-3  # in units of the evidence


def is_judged(design: Design) -> np.ndarray:
    """For each block: it is inside sel(), or is a curve."""
    return np.array([block.selected or block.kind == "nonlinear" for block in design.blocks])


@dataclass(frozen=True)
class Weighing:
    """The rule that puts a part in: with the other smoothing parameters held fixed::

        2 log(marginal likelihood with the part / without it) > threshold

    The ratio comes from the normal approximation at the optimum. A part that fails is weighed
    again, against twice the threshold, where that misleads: under separation and among near copies.

    Attributes
    ----------
    optimum
        The fit.
    gram, ridge
        X'WX, and A and V there, with Fisher's information.
    scale
        Pearson's estimate.
    threshold
        For twice the log ratio.
    """

    optimum: Optimum
    gram: Gram
    ridge: Ridge
    scale: float
    threshold: float

    @classmethod
    def at(cls, optimum: Optimum, threshold: float = EVIDENCE) -> Weighing:
        point, irls = optimum.point, optimum.irls
        design, gram, ridge = irls.design, point.criterion.model.gram, point.ridge
        if irls.uses_observed:
            weights = Irls(design, observed=False).weights(irls.predictor(point.coef))
            gram = design.gram(weights)
            ridge = Ridge(gram, point.criterion.penalties.diagonal(point.rho))
        edf = sum(max(ridge.edf[block.columns].sum(), 0) for block in design.blocks)
        return cls(optimum, gram, ridge, pearson_scale(design, point.coef, edf), threshold)

    def verdicts(self, judged: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each block: whether it is in, and whether the normal approximation failed for it."""
        design, ridge, coef = self.optimum.irls.design, self.ridge, self.optimum.point.coef
        included, separating = ~judged, np.zeros(len(judged), bool)
        weak = []
        for b, block in enumerate(design.blocks):
            if not (judged[b] and ridge.kept[block.start]):
                continue
            wald, evidence = wald_and_evidence(block.columns, ridge, coef, self.scale)
            if evidence <= self.threshold and design.family.link != "identity":
                refitted = self._refitted_evidence(block.columns, evidence - wald)
                separating[b] = refitted > _SECOND_CHANCE * self.threshold
            included[b] = evidence > self.threshold or separating[b]
            if not (included[b] or block.indexed):
                weak.append(b)
        included[self._stand_ins(weak)] = True
        return included, separating

    def _refitted_evidence(self, columns: slice, complexity: float) -> float:
        """With the fall in penalised deviance in place of Wald's statistic.

        Wald's shrinks to nothing as a coefficient runs off, though the fit keeps improving.
        """
        irls, point = self.optimum.irls, self.optimum.point
        penalty = point.criterion.penalties.diagonal(point.rho)
        penalty[columns] = np.inf

        def evidence(coef: np.ndarray) -> float:
            misfit = irls.deviance(irls.predictor(coef)) + self.ridge.penalty @ coef**2
            return float((misfit - point.deviance - point.roughness) / self.scale + complexity)

        # Any fit without the block bounds the evidence, and this one takes a single pass.
        root, u = self.ridge.root, point.coef[columns]
        if not self.ridge.extra[columns].any():
            inverse = inverse_root(root[columns] @ root[columns].T)[0]
            guess = point.coef - root @ (u @ inverse @ inverse.T @ root[columns])
            guess[columns] = 0
            if (bound := evidence(guess)) <= _SECOND_CHANCE * self.threshold:
                return bound
        without, _ = irls.mode(irls.at_null(), penalty, _MODE_TOLERANCE * self.scale)
        return evidence(without.coef)

    def _stand_ins(self, weak: list[int]) -> list[int]:
        """The weak blocks that have evidence once weaker ones are gone, like one of two twins."""
        if len(weak) < 2:
            return []
        blocks = [self.optimum.irls.design.blocks[b] for b in weak]
        columns = np.concatenate([block.start + np.arange(block.size) for block in blocks])
        owner = np.repeat(weak, [block.size for block in blocks])
        prior_root = np.sqrt(self.ridge.penalty[columns])  # makes the prior the identity
        root = self.ridge.root[columns] * prior_root[:, None]
        covariance = root @ root.T
        coef = self.optimum.point.coef[columns] * prior_root / np.sqrt(self.scale)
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
