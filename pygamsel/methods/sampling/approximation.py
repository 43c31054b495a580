"""The quadratic model of the log-likelihood from which the samplers draw or propose.

For least squares it is the log-likelihood itself. Otherwise it has the exact gradient and the
curvature of IWLS weights that are frozen after warm-up, and a Metropolis-Hastings step corrects it.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.methods.workspace import LeastSquares, Workspace
from pygamsel.numerics.likelihood import CODES, LEAST_SQUARES, QUADRATIC, Likelihood


@dataclass(frozen=True)
class Approximation:
    design: Design
    workspace: Workspace
    likelihood: Likelihood
    level: float  # the part of the intercept that the coefficients leave out
    unit: float  # the noise in one row on the predictor's scale, at scale 1
    spread: float  # of the response, on the predictor's scale
    squares: LeastSquares | None = None
    weights: np.ndarray | None = None  # the frozen ones
    # (source, target, A): the source's columns have lost their regression A on the target's
    shears: list[tuple[slice, slice, np.ndarray]] = field(default_factory=list)

    @classmethod
    def of(cls, design: Design) -> Approximation:
        family, response = design.family, design.response
        if family.is_least_squares:
            squares = LeastSquares.of(design)
            mass = response.weights.sum()
            likelihood = Likelihood(LEAST_SQUARES, squares.target, np.zeros(0))
            sizes = np.sqrt(design.n / mass), np.sqrt(squares.total / mass)
            return cls(design, squares.workspace, likelihood, squares.level, *sizes, squares)
        null = family.null_predictor(response)
        level = float((null - response.offset)[0])
        unit = family.working(response, null)[1].mean() ** -0.5
        spread = np.std(family.start(response) - response.offset)
        if not design.has_intercept:
            level, spread = 0.0, np.hypot(level, spread)
        likelihood = Likelihood(0, np.zeros(0), np.zeros(0))
        return cls(design, Workspace.of_rows(design), likelihood, level, unit, spread)

    def at(self, eta: np.ndarray, *, pilot: bool, nested: list[int]) -> Approximation:
        """Freeze the weights at this predictor. The columns are changed in place.

        Columns are made orthogonal under the weights to the fixed block, and each `nested` block to
        the one before it. A `pilot` has the IWLS working model in place of the likelihood.
        """
        family, response, blocks = self.design.family, self.design.response, self.design.blocks
        score, weights = family.working(response, eta)
        weights = np.maximum(weights, 1e-6 * weights.mean())
        if pilot:
            likelihood = Likelihood(QUADRATIC, eta + score / weights, weights)
        else:
            arrays = (np.array(array, float) for array in (response.y, response.weights))
            likelihood = Likelihood(CODES[family.name, family.link], *arrays)
        matrix = self.workspace.columns.matrix
        for source, target, slopes in reversed(self.shears):
            matrix[source] += slopes.T @ matrix[target]
        pairs = [(slice(blocks[0].size, len(matrix)), blocks[0].columns)]
        pairs += [(blocks[b].columns, blocks[b - 1].columns) for b in nested]
        shears = []
        for source, target in pairs:
            weighted = matrix[target] * weights
            gram = weighted @ matrix[target].T
            gram[np.diag_indices_from(gram)] += 1e-10 * weights.sum()
            slopes = np.linalg.solve(gram, weighted @ matrix[source].T)
            matrix[source] -= slopes.T @ matrix[target]
            shears.append((source, target, slopes))
        return replace(self, likelihood=likelihood, weights=weights, shears=shears)

    def to_design(self, coef: np.ndarray) -> np.ndarray:
        """Map coefficients, along the last axis, to the design's columns."""
        coef = coef.copy()
        for source, target, slopes in reversed(self.shears):
            coef[..., target] -= coef[..., source] @ slopes.T
        if self.design.has_intercept:
            coef[..., 0] += self.level
        return coef

    def from_design(self, coef: np.ndarray) -> np.ndarray:
        coef = coef.copy()
        if self.design.has_intercept:
            coef[..., 0] -= self.level
        for source, target, slopes in self.shears:
            coef[..., target] += coef[..., source] @ slopes.T
        return coef

    def predictor(self, coef: np.ndarray) -> np.ndarray:
        return self.workspace.product(coef) + self.level + self.design.response.offset

    def cross(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self.workspace.cross(left, right, self.weights)

    def hessian(self, block: Block) -> np.ndarray:
        """The curvature within a block: a vector where it is diagonal."""
        if self.weights is None:
            return block.spectrum * self._mass
        columns = self.workspace.columns
        if block.indexed:
            index = int(np.searchsorted(columns.starts, block.start, "right")) - len(columns.starts)
            squares = self.weights * columns.entries[index] ** 2
            return np.bincount(columns.codes[index], squares, block.size)
        own = columns.matrix[block.columns]
        return np.asarray((own * self.weights) @ own.T)

    @cached_property
    def _mass(self) -> float:
        return float(self.design.response.weights.sum())
