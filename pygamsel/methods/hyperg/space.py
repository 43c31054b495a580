"""The models that `hyperg` averages over, laid out for its kernel.

A model is a vector with an alternative for each term: its position on that term's grid. For a term
inside sel(), alternative 0 is to be out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.sizes import size_grid
from pygamsel.fitting.tuning.grid import Alternatives, term_grids

NO_BLOCK = -1
_LOG_G = np.arange(-10, 34, 0.25)
_VARIANCE_RATIO = 1.6  # between neighbours on the grid of a random effect or a field
_LARGEST_EFFECT = 30.0  # on that grid, over the noise


class NormalEquations(NamedTuple):
    """The least-squares problem of all columns, for the response z or IWLS's working response."""

    gram: np.ndarray  # X'WX
    target: np.ndarray  # X'Wz
    sum_of_squares: float  # z'Wz; 0 if the scale is known, when it is a constant
    residual_df: float  # the rows less the fixed columns
    fixed_size: int  # the leading columns, which are in every model
    offset: np.ndarray  # the predictor at zero coefficients; empty for least squares

    @classmethod
    def of(cls, approximation: Approximation, eta: np.ndarray) -> NormalEquations:
        """With the working response at `eta`, which least squares ignores."""
        design, workspace = approximation.design, approximation.workspace
        if (squares := approximation.squares) is not None:
            on_rows = workspace.columns.on_rows
            target = workspace.scores(squares.target) if on_rows else squares.target
            total, offset = squares.total, np.zeros(0)
        else:
            assert approximation.weights is not None
            weights = approximation.weights[0, 0]
            offset = np.asarray(approximation.predictor(np.zeros(design.size)))
            working = eta - offset + design.family.working(design.response, eta)[0] / weights
            target, total = workspace.scores(weights * working), 0.0
        fixed = design.fixed_block.size
        return cls(
            _dense_gram(approximation), target, total, float(design.n - fixed), fixed, offset
        )


class GQuadrature(NamedTuple):
    """The prior of g, on nodes that are even in log(g)."""

    prior_share: np.ndarray  # 1 / (1 + g): what the posterior mean of a line loses to the prior
    log_prior_share: np.ndarray
    log_weights: np.ndarray  # up to a constant

    @classmethod
    def of(cls, scale: float) -> GQuadrature:
        """For g / `scale` with the density (1 + x)^-2."""
        log_x = _LOG_G - np.log(scale)
        log_weights = log_x - 2 * np.logaddexp(0, log_x)
        return cls(1 / (1 + np.exp(_LOG_G)), -np.logaddexp(0, _LOG_G), log_weights)


class TermGrids(NamedTuple):
    """Each term's columns and alternatives.

    Attributes
    ----------
    start, curve_start, stop
        A term's lines are the columns from `start` on, and its penalised ones from `curve_start`.
    counts
        Its number of alternatives.
    selected
        Whether it is inside sel().
    line_block, curve_block
        Its unpenalised and its penalised block in the design, or NO_BLOCK.
    ridges
        Terms x alternatives: the ridge on its penalised columns. Infinite if they are out.
    log_priors
        Terms x alternatives: the log prior probability, given that the term is in.
    """

    start: np.ndarray
    curve_start: np.ndarray
    stop: np.ndarray
    counts: np.ndarray
    selected: np.ndarray
    line_block: np.ndarray
    curve_block: np.ndarray
    ridges: np.ndarray
    log_priors: np.ndarray

    @classmethod
    def of(cls, design: Design, grids: Sequence[Alternatives], even_odds: bool) -> TermGrids:
        """The prior is uniform, or with `even_odds` has as much on a line as on all its curves."""
        counts = np.array([len(grid.df) for grid in grids], np.int64)
        shape = len(grids), counts.max(initial=1)
        start, curve_start, stop = np.zeros((3, len(grids)), np.int64)
        line_block, curve_block = np.full((2, len(grids)), NO_BLOCK)
        selected = np.zeros(len(grids), bool)
        ridges, log_priors = np.full(shape, np.inf), np.zeros(shape)
        for t, grid in enumerate(grids):
            first, last = design.blocks[grid.blocks[0]], design.blocks[grid.blocks[-1]]
            start[t], stop[t], selected[t] = grid.columns.start, grid.columns.stop, first.selected
            curve_start[t] = start[t] + grid.lines
            for b in grid.blocks:
                (curve_block if design.blocks[b].penalized else line_block)[t] = b
            if curve_block[t] != NO_BLOCK:
                ridges[t, : counts[t]] = grid.penalties[:, -1]
            odds = np.ones(counts[t] - first.selected)
            if even_odds and last.kind == "nonlinear" and (grid.lines or not first.selected):
                odds[0] = max(len(odds) - 1, 1)
            log_priors[t, int(first.selected) : counts[t]] = np.log(odds / odds.sum())
        return cls(
            start, curve_start, stop, counts, selected, line_block, curve_block, ridges, log_priors
        )


class ModelSpace(NamedTuple):
    """All that the posterior of a model depends on."""

    equations: NormalEquations
    terms: TermGrids
    g: GQuadrature
    order: np.ndarray  # of the terms in a Cholesky factor: those that seldom change come first


def alternatives(design: Design, information: float, dfs: Sequence[float]) -> list[Alternatives]:
    """Each term's grid, for curves of these degrees of freedom and this information in all rows."""
    grids = term_grids(design, information, np.unique(dfs))
    return [_even_in_log_variance(design, grid, information) for grid in grids]


def _even_in_log_variance(design: Design, grid: Alternatives, information: float) -> Alternatives:
    """For a random effect, whose variance would leap between whole degrees of freedom."""
    block = design.blocks[grid.blocks[0]]
    if block.kind != "whole" or not block.penalized:
        return grid
    out = int(block.selected)
    first = grid.penalties[out, 0] / information
    last = block.spectrum.sum() / design.n / _LARGEST_EFFECT**2
    ridges = 1 / size_grid(1 / first, 1 / min(first, last), _VARIANCE_RATIO)[:, None]
    df = np.sum(block.spectrum / (block.spectrum + ridges), axis=1)
    penalties = np.vstack([grid.penalties[:out], information * ridges * np.ones(block.size)])
    return replace(grid, df=np.r_[grid.df[:out], df], penalties=penalties)


def _dense_gram(approximation: Approximation) -> np.ndarray:
    """X'WX, with the random effects written out."""
    design = approximation.design
    gram, dense = np.zeros((design.size, design.size)), np.arange(design.dense_size)
    gram[: len(dense), : len(dense)] = approximation.cross(dense, dense)
    for block in design.blocks:
        if block.indexed:
            levels, earlier = block.start + np.arange(block.size), slice(block.start)
            gram[block.columns, earlier] = approximation.cross(levels, np.arange(block.start))
            gram[earlier, block.columns] = gram[block.columns, earlier].T
            gram[levels, levels] = approximation.hessian(block)
    return gram
