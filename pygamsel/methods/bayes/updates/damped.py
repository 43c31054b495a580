"""Short steps for blocks whose whole proposals are seldom accepted.

That happens where many rows are far from quadratic, as the rare levels of a factor are under heavy
tails. A short enough step is always accepted, so no block stands still.
"""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.state import OUT, Context
from pygamsel.methods.bayes.updates.proposal import (
    accept,
    evaluate_proposal,
    in_turn,
    keep_component,
)
from pygamsel.methods.bayes.updates.unit import set_scores
from pygamsel.numerics.columns import fill
from pygamsel.numerics.jit import ieee, inner, segment, window
from pygamsel.numerics.products import add_rows

_LOG_RANGE = 4.0  # a step goes between exp(-this) and all of the way


def update_damped(context: Context, rng: np.random.Generator) -> None:
    context.visits.is_loose[0] = False
    for place in range(len(context.visits.is_damped)):
        block = in_turn(context, place, len(context.visits.is_damped))
        if context.visits.is_damped[block] and context.position.indicator[block] != OUT:
            _update_block(context, block, ieee.exp(-_LOG_RANGE * rng.random()), rng)


@inner
def _update_block(context: Context, block: int, share: float, rng: np.random.Generator) -> None:
    """Go this share of the way to the mean m of the quadratic model, within the same component.

    With variance s there, a rotated coefficient c is proposed from N(c + share (m - c), s'), where
    s' = share (2 - share) s. That keeps N(m, s), as Crank and Nicolson's scheme does.
    """
    position, curvature, starts = context.position, context.curvature, context.columns.starts
    power, variance = position.power_index[block], position.variance[block]
    eigenvalues = segment(curvature.eigenvalues[power], starts, block)
    column_sd = segment(context.prior.column_sd[power], starts, block)
    rotated = segment(context.work.unit.rotated_score[power], starts, block)
    coef, proposed = (
        segment(position.coef, starts, block),
        segment(context.proposal.coef, starts, block),
    )
    old, new = (
        segment(context.work.unit.old, starts, block),
        segment(context.work.unit.vector, starts, block),
    )
    first, spread, log_ratio = curvature.matrix_starts[block], share * (2 - share), 0.0

    for k in range(len(coef)):
        old[k], new[k] = coef[k] / column_sd[k], coef[k] / column_sd[k] ** 2
    if first >= 0:
        fill(old, 0.0)
        add_rows(new, curvature.transposes[power], first, len(coef), old)
    set_scores(context, curvature, block, position)
    for k in range(len(coef)):
        shrunk, normal = variance / (1 + variance * eigenvalues[k]), rng.standard_normal()
        new[k] = (
            old[k] + share * (shrunk * rotated[k] - old[k]) + ieee.sqrt(spread * shrunk) * normal
        )
        log_ratio += 0.5 * (normal**2 + (old[k] ** 2 - new[k] ** 2) / variance)
        proposed[k] = column_sd[k] * new[k] if first < 0 else 0.0
    if first >= 0:
        add_rows(new, curvature.rotations[power], first, len(coef), proposed)

    keep_component(context, block)
    blocks = window(context.work.blocks, block, block + 1)
    log_ratio += evaluate_proposal(context, blocks)
    set_scores(context, curvature, block, context.proposal)
    for k in range(len(coef)):
        shrunk = variance / (1 + variance * eigenvalues[k])
        way_back = old[k] - new[k] - share * (shrunk * rotated[k] - new[k])
        log_ratio -= 0.5 * way_back**2 / (spread * shrunk)
    if rng.random() < ieee.exp(log_ratio):
        accept(context, blocks)
