"""The quadratic model of the log-likelihood from which the samplers draw or propose.

For least squares it is the log-likelihood itself. Otherwise it has the exact gradient and the
curvature of IWLS weights that are frozen after warm-up, and a Metropolis-Hastings step corrects it.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.methods.losses import compiled_likelihood
from pygamsel.methods.sampling.dispersion import at_dispersion, pilot_dispersion, prior_range
from pygamsel.methods.workspace import LeastSquares, Workspace
from pygamsel.numerics.likelihood import LEAST_SQUARES, QUADRATIC, Likelihood


@dataclass(frozen=True)
class Approximation:
    design: Design
    workspace: Workspace
    likelihood: Likelihood
    level: float  # the part of the intercept that the coefficients leave out
    unit: float  # the noise in one row on the predictor's scale; for least squares, at scale 1
    spread: float  # of the response, on the predictor's scale
    squares: LeastSquares | None = None
    weights: np.ndarray | None = None  # the frozen ones
    # (source, target, A): the source's columns have lost their regression A on the target's
    shears: list[tuple[slice, slice, np.ndarray]] = field(default_factory=list)
    dispersion: float = 1.0  # in the frozen weights
    dispersion_prior: tuple[float, float] = (0.0, 1.0)  # its floor and its median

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
        spread = np.std(family.start(response) - response.offset)
        if not design.has_intercept:
            level, spread = 0.0, np.hypot(level, spread)
        likelihood = Likelihood(0, np.zeros(0), np.zeros(0))
        prior = prior_range(design, null)
        rows = cls(
            design,
            Workspace.of_rows(design),
            likelihood,
            level,
            1.0,
            spread,
            dispersion_prior=prior,
        )
        return rows.with_unit_at(pilot_dispersion(design, null, *prior))

    def with_unit_at(self, dispersion: float) -> Approximation:
        """Take the noise in a row from the intercept model with this dispersion."""
        family, scale = at_dispersion(self.design.family, dispersion)
        information = family.working(self.design.response, self._null)[1].mean() / scale
        return replace(self, unit=float(information**-0.5), dispersion=dispersion)

    def at(self, eta: np.ndarray, *, pilot: bool, nested: list[int]) -> Approximation:
        """Freeze the weights at this predictor. The columns are changed in place.

        Columns are made orthogonal under the weights to the fixed block, and each `nested` block to
        the one before it. A `pilot` has the IWLS working model in place of the likelihood.
        """
        response, blocks = self.design.response, self.design.blocks
        family, scale = at_dispersion(self.design.family, self.dispersion)
        score, weights = (array / scale for array in family.working(response, eta))
        weights = np.maximum(weights, 1e-6 * weights.mean())
        if pilot:
            likelihood = Likelihood(QUADRATIC, eta + score / weights, weights)
        else:
            likelihood = compiled_likelihood(family, response)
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

    @property
    def _null(self) -> np.ndarray:
        if self.design.has_intercept:
            return self.level + self.design.response.offset
        return self.design.family.null_predictor(self.design.response)

    @cached_property
    def _mass(self) -> float:
        return float(self.design.response.weights.sum())
