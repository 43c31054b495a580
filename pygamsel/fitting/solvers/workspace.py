"""A design laid out for the compiled block-by-block algorithms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygamsel.design import Design
from pygamsel.numerics.banded import Banded
from pygamsel.numerics.columns import KernelColumns
from pygamsel.numerics.gram import Gram

# Numbers of entries
_SMALL_MATRIX = 5_000_000  # X is formed whole, to be cut into folds
_SMALL_GRAM, _LARGE_GRAM = 250_000, 20_000_000


@dataclass(frozen=True)
class Workspace:
    """Columns, with the same products as the kernels form, for use around them."""

    columns: KernelColumns

    @classmethod
    def of_gram(cls, design: Design, gram: Gram) -> Workspace:
        none = np.zeros((0, 0))
        return cls(
            KernelColumns(
                False,
                _starts(design),
                gram.rows,
                gram.tail,
                none.astype(np.int64),
                none,
                _predictors(design),
            )
        )

    @classmethod
    def of_rows(cls, design: Design, factor: np.ndarray | None = None) -> Workspace:
        """The rows of X, each times its `factor`."""
        effects, matrix = design.indexes(), design.dense_columns()
        codes = np.array([effect.start for effect in effects], np.int64).reshape(-1, design.n)
        entries = np.array([effect.values[:, 0] for effect in effects]).reshape(-1, design.n)
        if factor is not None:
            matrix *= factor
            entries *= factor
        return cls(
            KernelColumns(
                True, _starts(design), matrix, np.zeros(0), codes, entries, _predictors(design)
            )
        )

    @cached_property
    def _random_effects(self) -> list[tuple[slice, Banded]]:
        columns = self.columns
        edges = columns.starts[len(columns.starts) - 1 - len(columns.codes) :]
        return [
            (slice(start, stop), Banded(entries[:, None], codes, stop - start))
            for start, stop, codes, entries in zip(
                edges, edges[1:], columns.codes, columns.entries, strict=False
            )
        ]

    def product(self, coef: np.ndarray) -> np.ndarray:
        """What these coefficients take from a residual: X b on rows, else X'WX b."""
        columns = self.columns
        if not columns.on_rows:
            return Gram(columns.matrix, columns.tail) @ coef
        out = coef[: len(columns.matrix)] @ columns.matrix
        for span, effect in self._random_effects:
            out += effect @ coef[span]
        return np.asarray(out)

    def scores(self, vector: np.ndarray) -> np.ndarray:
        """X' vector, on rows."""
        return np.concatenate(
            [self.columns.matrix @ vector, *(x.sums(vector) for _, x in self._random_effects)]
        )

    def cross(
        self, left: np.ndarray, right: np.ndarray, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Cross-products of some columns with others. `left` may be all of one random effect."""
        matrix = self.columns.matrix
        if not self.columns.on_rows:
            return np.ascontiguousarray(matrix[np.ix_(right, left)].T)
        weights = np.ones(matrix.shape[1]) if weights is None else weights
        rest = self.columns_at(right)
        return self.columns_at(left).cross(rest, weights)

    def diagonal(self) -> np.ndarray:
        """Each column's sum of squares."""
        columns = self.columns
        if not columns.on_rows:
            return Gram(columns.matrix, columns.tail).diagonal
        dense = np.einsum("ij,ij->i", columns.matrix, columns.matrix)
        return np.concatenate([dense, *(x.sums(x.values[:, 0]) for _, x in self._random_effects)])

    def columns_at(self, chosen: np.ndarray) -> Banded:
        """These columns of X, on rows."""
        matrix = self.columns.matrix
        if not len(chosen) or chosen.max() < len(matrix):
            return Banded.from_dense(matrix[chosen].T)
        pieces = [matrix[chosen[chosen < len(matrix)]].T]
        for span, effect in self._random_effects:
            levels = chosen[(chosen >= span.start) & (chosen < span.stop)] - span.start
            if len(levels) == len(chosen) == effect.size:
                return effect
            pieces.append(effect.to_sparse()[:, levels].toarray())
        return Banded.from_dense(np.hstack(pieces))


@dataclass(frozen=True)
class LeastSquares:
    """A weighted least-squares problem, on cross-products unless the rows are much smaller."""

    workspace: Workspace
    target: np.ndarray  # the residual at zero coefficients
    total: float  # the residual sum of squares there
    intercept: float  # the response's mean, which was taken off it beforehand

    @classmethod
    def of(cls, design: Design) -> LeastSquares:
        weights = design.response.weights
        y = design.response.y - design.response.offset
        intercept = float(np.average(y, weights=weights)) if design.has_intercept else 0.0
        y = y - intercept
        total = float(weights @ y**2)
        if prefers_rows(design):
            root = np.sqrt(weights)
            return cls(Workspace.of_rows(design, root), root * y, total, intercept)
        workspace = Workspace.of_gram(design, design.gram(weights))
        return cls(workspace, design.scores(weights * y), total, intercept)

    def residual(self, coef: np.ndarray) -> np.ndarray:
        """y - Xb as `numerics.columns` keeps it: weighted on rows, or else times X'W."""
        return self.target - self.workspace.product(coef)

    def residual_squares(self, coef: np.ndarray) -> np.ndarray:
        """For each row of `coef`."""
        columns = self.workspace.columns
        if columns.on_rows:
            return np.array([np.sum(self.residual(row) ** 2) for row in coef])
        fitted = (Gram(columns.matrix, columns.tail) @ coef.T).T
        explained = np.einsum("ij,ij->i", coef, 2 * self.target - fitted)
        return np.maximum(self.total - explained, 1e-13 * self.total)

    def plus(self, sign: int, other: LeastSquares) -> LeastSquares:
        """Add or take away the cross-products of some rows."""
        mine, theirs = self.workspace.columns, other.workspace.columns
        columns = mine._replace(
            matrix=mine.matrix + sign * theirs.matrix, tail=mine.tail + sign * theirs.tail
        )
        target, total = self.target + sign * other.target, self.total + sign * other.total
        return LeastSquares(Workspace(columns), target, total, self.intercept)

    def on_subsets(self, design: Design, subsets: Sequence[np.ndarray]) -> list[LeastSquares]:
        """The cross-products over each set of rows."""
        weights = design.response.weights
        y = design.response.y - design.response.offset - self.intercept
        small = design.size == design.dense_size and design.n * design.size <= _SMALL_MATRIX
        scaled = design.dense_columns().T * np.sqrt(weights)[:, None] if small else None
        parts = []
        for rows in subsets:
            if scaled is None:
                subset = design.take(rows)
                gram, target = subset.gram(weights[rows]), subset.scores(weights[rows] * y[rows])
            else:
                part = scaled[rows]
                gram, target = (
                    Gram(part.T @ part, np.zeros(0)),
                    np.sqrt(weights[rows]) * y[rows] @ part,
                )
            total = float(weights[rows] @ y[rows] ** 2)
            parts.append(
                LeastSquares(Workspace.of_gram(design, gram), target, total, self.intercept)
            )
        return parts


def prefers_rows(design: Design) -> bool:
    """Whether X is so much smaller than X'WX that passes over the rows cost less."""
    on_rows = design.n * (design.dense_size + sum(block.indexed for block in design.blocks))
    on_gram = (design.size - design.tail_size) * design.size
    return on_gram > max(4 * on_rows, _SMALL_GRAM) or on_gram > max(on_rows, _LARGE_GRAM)


def _predictors(design: Design) -> np.ndarray:
    return np.array([block.predictor for block in design.blocks], np.int64)


def _starts(design: Design) -> np.ndarray:
    return np.array([block.start for block in design.blocks] + [design.size], np.int64)
