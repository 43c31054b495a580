"""REML as a step within other methods."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.laplace.criteria import Criterion
from pygamsel.fitting.laplace.parameters import SmoothingParameters, diagonalise
from pygamsel.fitting.laplace.rounds import Optimum
from pygamsel.fitting.reml.estimator import RemlEstimator
from pygamsel.fitting.reml.outer import optimise
from pygamsel.fitting.restriction import restrict
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.solvers.working_model import null_information

_MAX_PILOT_COLUMNS = 800
_PILOT_CURVES = 8
_PILOT_ROUNDS = 30
_LARGEST_RIDGE = 1e6  # times the information in all rows


def refit(design: Design, estimate: Estimate, runtime: Runtime) -> Estimate:
    """The parts that are in, fitted again beside those outside sel() as if they stood there."""
    stays = estimate.included | [not block.selected for block in design.blocks]
    chosen = [b for b in range(1, len(design.blocks)) if stays[b]]
    free = [b for b in chosen if not design.blocks[b].penalized]
    if 2 * sum(design.blocks[b].size for b in [0, *free]) > design.n:
        free = []  # too many to go without a penalty
    rest = [b for b in chosen if b not in free]
    fixed = replace(
        design.fixed_block, spectrum=np.ones(sum(design.blocks[b].size for b in [0, *free]))
    )
    small, transform = restrict(
        design, [fixed, *(design.blocks[b] for b in rest)], [0, *free, *rest]
    )
    small = replace(small, family=estimate.family or design.family)
    again = RemlEstimator(with_tests=False).fit(small, runtime)
    edf, block_sd = np.zeros(len(design.blocks)), np.full(len(design.blocks), np.nan)
    edf[[0, *free]] = [design.blocks[b].size for b in [0, *free]]
    edf[rest] = again.edf[1:]
    assert again.uncertainty is not None and again.block_sd is not None
    block_sd[rest] = again.block_sd[1:]
    note = "The selected parts were refitted by REML."
    return replace(
        estimate,
        coef=transform @ again.coef,
        scale=again.scale,
        edf=edf,
        block_sd=block_sd,
        uncertainty=again.uncertainty.transform(transform),
        converged=estimate.converged and again.converged,
        notes=(*estimate.notes, note),
    )


def forced_penalties(design: Design) -> dict[int, float]:
    """A ridge parameter for each smooth or random effect outside sel(), from a pilot fit by REML.

    The pilot has the terms under selection too, in a small basis, unless they are very many.
    """
    forced = [b for b, block in enumerate(design.blocks) if block.penalized and not block.selected]
    if not forced:
        return {}
    blocks = {
        b: replace(block, directions=None)
        if block.indexed or not (block.selected and block.penalized)
        else replace(block, directions=None, spectrum=block.spectrum[:_PILOT_CURVES])
        for b, block in enumerate(design.blocks)
    }
    if sum(block.size for block in blocks.values() if block.selected) > _MAX_PILOT_COLUMNS:
        blocks = {b: block for b, block in blocks.items() if not block.selected}
    point = pilot(restrict(design, list(blocks.values()), list(blocks))[0]).point
    penalties, ceiling = point.mode.penalties, _LARGEST_RIDGE * null_information(design)
    assert isinstance(penalties, SmoothingParameters)
    ridges = penalties.lambdas(point.rho)
    return {b: float(min(ridges[list(blocks).index(b) - 1], ceiling)) for b in forced}


def pilot(design: Design) -> Optimum:
    """A REML fit that neither warns nor shows progress."""
    rotated, penalties, _ = diagonalise(design)
    return optimise(
        rotated, penalties, Criterion("reml", design.n, 1.0), _PILOT_ROUNDS, lambda _: None
    )
