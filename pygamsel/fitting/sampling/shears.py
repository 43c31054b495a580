"""A change of coordinates that makes some columns orthogonal to others under the frozen weights.

Each predictor's columns lose their regression on its fixed block, and each curve that on its line.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pygamsel.design import Design
from pygamsel.numerics.gram import Gram


class Shear(NamedTuple):
    columns: slice
    regressors: slice
    slopes: np.ndarray  # regressors x columns


@dataclass(frozen=True)
class Shears:
    steps: tuple[Shear, ...] = ()

    @classmethod
    def of_gram(
        cls, design: Design, nested: Sequence[int], gram: Gram, ridge: np.ndarray
    ) -> Shears:
        """Shears the cross-products in place. `ridge` has an entry for each predictor."""
        rows, steps = gram.rows, []
        for columns, regressors, k in _pairs(design, nested):
            slopes = _regress(rows[regressors, regressors], rows[regressors, columns], ridge[k])
            steps.append(Shear(columns, regressors, slopes))
            cls((steps[-1],)).apply_to_gram(gram)
        return cls(tuple(steps))

    @classmethod
    def of_rows(
        cls,
        design: Design,
        nested: Sequence[int],
        matrix: np.ndarray,
        weigh: Callable[[np.ndarray, int], np.ndarray],
        ridge: np.ndarray,
    ) -> Shears:
        """Shears the columns, one in each row of `matrix`, in place."""
        steps = []
        for columns, regressors, k in _pairs(design, nested):
            weighted = weigh(matrix[regressors], k)
            products = weighted @ matrix[regressors].T, weighted @ matrix[columns].T
            steps.append(Shear(columns, regressors, _regress(*products, ridge[k])))
            cls((steps[-1],)).apply(matrix)
        return cls(tuple(steps))

    def apply(self, array: np.ndarray) -> None:
        """To anything whose first axis runs over the columns: them, or their scores."""
        for columns, regressors, slopes in self.steps:
            array[columns] -= slopes.T @ array[regressors]

    def undo(self, array: np.ndarray) -> None:
        for columns, regressors, slopes in reversed(self.steps):
            array[columns] += slopes.T @ array[regressors]

    def apply_to_gram(self, gram: Gram) -> None:
        rows = gram.rows
        self.apply(rows)
        for columns, regressors, slopes in self.steps:
            rows[:, columns] -= rows[:, regressors] @ slopes

    def to_design(self, coef: np.ndarray) -> np.ndarray:
        """Coefficients, along the last axis, of the columns as they were."""
        coef = coef.copy()
        for columns, regressors, slopes in reversed(self.steps):
            coef[..., regressors] -= coef[..., columns] @ slopes.T
        return coef

    def from_design(self, coef: np.ndarray) -> np.ndarray:
        coef = coef.copy()
        for columns, regressors, slopes in self.steps:
            coef[..., regressors] += coef[..., columns] @ slopes.T
        return coef

    def mixing(self, design: Design) -> sparse.sparray:
        """The design's, for the sheared columns."""
        dense = design.dense_size
        raw = design.mixing.shape[0] - design.size + dense
        columns = np.ascontiguousarray(design.mixing[:raw, :dense].toarray().T)
        self.apply(columns)
        head = sparse.csr_array(columns).T
        return (
            head if dense == design.size else sparse.block_diag([head, design.mixing[raw:, dense:]])
        )


def _pairs(design: Design, nested: Sequence[int]) -> list[tuple[slice, slice, int]]:
    """Columns, their regressors, and the predictor of both."""
    blocks, fixed, pairs = design.blocks, design.fixed_blocks, []
    for k, group in groupby(
        (b for b in blocks[len(fixed) :] if not b.indexed), attrgetter("predictor")
    ):
        run = list(group)
        pairs.append((slice(run[0].start, run[-1].columns.stop), fixed[k].columns, k))
    return pairs + [(blocks[b].columns, blocks[b - 1].columns, blocks[b].predictor) for b in nested]


def _regress(own: np.ndarray, cross: np.ndarray, ridge: float) -> np.ndarray:
    if len(own) == 1:
        return np.asarray(cross / (own + ridge))
    return np.asarray(np.linalg.pinv(own + ridge * np.eye(len(own)), hermitian=True) @ cross)
