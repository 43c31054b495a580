"""A design's loss as the compiled descent methods see it, on all rows or on a training set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.fitting.resampling.folds import Resample
from pygamsel.fitting.solvers.working_model import null_coefficients
from pygamsel.fitting.solvers.workspace import LeastSquares, Workspace
from pygamsel.numerics.likelihood import CompiledLikelihood


@dataclass(frozen=True)
class BlockLoss:
    """The deviance of a design's rows, or of a training set, laid out for block-by-block kernels.

    Attributes
    ----------
    design
        That of all rows.
    workspace
        Its columns, or their cross-products.
    likelihood
        The rows' log-likelihood, with a training set's weights.
    start
        The coefficients that a solver begins from: at first, the intercept model's.
    shift
        What to add to coefficients here to get the design's. Least squares centres the response.
    information
        That in the rows under the intercept model: for least squares, their total weight.
    residual_rms
        The working residuals' root mean square there.
    squares
        The least-squares problem, if the loss is held as one.
    held_squares
        For a training set on cross-products: the problem of the other rows.
    held
        For a training set: the share of each row's weight that it holds out.
    """

    design: Design
    workspace: Workspace
    likelihood: CompiledLikelihood
    start: np.ndarray
    shift: np.ndarray
    information: float
    residual_rms: float
    squares: LeastSquares | None = None
    held_squares: LeastSquares | None = None
    held: np.ndarray | None = None

    @classmethod
    def of(cls, design: Design) -> BlockLoss:
        """On all rows."""
        family, response, zeros = design.family, design.response, np.zeros(design.size)
        if not family.is_least_squares:
            return cls._on_rows(design, Workspace.of_rows(design))
        squares, information = LeastSquares.of(design), float(response.weights.sum())
        shift = np.concatenate([[squares.intercept], zeros[1:]])
        likelihood = CompiledLikelihood.least_squares(squares.target)
        rms = np.sqrt(squares.total / information)
        return cls(design, squares.workspace, likelihood, zeros, shift, information, rms, squares)

    @classmethod
    def _on_rows(cls, design: Design, workspace: Workspace) -> BlockLoss:
        family, response = design.family, design.response
        score, weights = family.working(response, family.null_predictor(response))
        information = float(weights.sum())
        rms = np.sqrt(np.sum(score**2 / weights) / information)
        likelihood, start = family.compiled(response), null_coefficients(design)
        return cls(design, workspace, likelihood, start, np.zeros(design.size), information, rms)

    @property
    def is_least_squares(self) -> bool:
        """Whether kernels keep residuals, and never evaluate the likelihood."""
        return self.squares is not None

    @property
    def work(self) -> float:
        """Multiplications in a pass over all columns, roughly."""
        return float(self.workspace.columns.matrix.size + 100 * len(self.design.blocks))

    def curvature(self, block: Block) -> float:
        """The most by which a block's cross-products here exceed its spectrum, as a factor."""
        if block.indexed:
            return (
                float(np.max(self.workspace.diagonal()[block.columns] / block.spectrum))
                / self.information
            )
        columns, norms = block.start + np.arange(block.size), np.sqrt(block.spectrum)
        relative = self.workspace.cross(columns, columns) / np.outer(norms, norms)
        return float(np.linalg.eigvalsh(relative)[-1]) / self.information

    def residual_and_predictor(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The vectors that a kernel keeps current, as it is to start from them.

        Least squares needs no predictor. Otherwise the kernel finds the residual from that.
        """
        if self.squares is not None:
            return self.squares.residual(coef), np.zeros(0)
        eta = self._predictor(coef)
        return np.zeros_like(eta), eta

    def _predictor(self, coef: np.ndarray) -> np.ndarray:
        return self.workspace.product(coef) + self.design.response.offset

    def deviance(self, coef: np.ndarray, held_out: bool = False) -> np.ndarray:
        """For each row of `coef`: on all rows, or on those held out."""
        if (squares := self.held_squares if held_out else self.squares) is not None:
            return squares.residual_squares(coef)
        family, etas = self.design.family, [self._predictor(row) for row in coef]

        def on(shares: np.ndarray) -> np.ndarray:
            response = self.design.response.take(rows := np.flatnonzero(shares))
            response = replace(response, weights=response.weights * shares[rows])
            return np.array([family.deviances(response, eta[rows]).sum() for eta in etas])

        everything = np.ones(self.design.n)
        if not held_out or self.held is None:
            return on(everything)
        if family.couples_rows:  # what the held-out rows add (Verweij and van Houwelingen)
            return on(everything) - on(everything - self.held)
        return on(self.held)

    def reweighted(self, resamples: Sequence[Resample]) -> list[BlockLoss]:
        """The loss on each training set."""
        design, weights = self.design, self.design.response.weights
        training, held = [x.training for x in resamples], [x.held for x in resamples]
        shares = [float(weights @ counts / weights.sum()) for counts in training]
        losses = []
        if self.squares is None or self.workspace.columns.on_rows:
            whole = self._on_rows(design, Workspace.of_rows(design)) if self.squares else self
            for counts, rows, share in zip(training, held, shares, strict=True):
                response = replace(design.response, weights=weights * counts)
                likelihood = design.family.compiled(response)
                losses.append(
                    replace(
                        whole,
                        likelihood=likelihood,
                        information=share * whole.information,
                        held=rows,
                    )
                )
            return losses
        again = [
            np.repeat(np.arange(design.n), np.maximum(c - 1, 0)) for c in training if c.max() > 1
        ]
        parts = self.squares.on_subsets(design, [*map(np.flatnonzero, held), *again])
        extras = iter(parts[len(held) :])
        for counts, part, rows, share in zip(training, parts, held, shares, strict=False):
            rest = self.squares.plus(-1, part)
            rest = rest.plus(1, next(extras)) if counts.max() > 1 else rest
            likelihood = self.likelihood._replace(target=rest.target)
            loss = replace(self, workspace=rest.workspace, likelihood=likelihood, squares=rest)
            losses.append(
                replace(loss, held_squares=part, held=rows, information=share * self.information)
            )
        return losses
