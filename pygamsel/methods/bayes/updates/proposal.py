"""Make, weigh and accept a proposal for some blocks.

Proposals come from a quadratic model of the log-likelihood l around the position b:

    q_b(c) = l(b) + g(b)'(c - b) - (c - b)'H(c - b) / 2,

with the exact gradient g, and a curvature H that changes only between rounds of sweeps. For least
squares q is l itself, and a draw from prior x exp(q) is a Gibbs step. Otherwise Metropolis and
Hastings' rule corrects it (Gamerman 1997). The prior cancels, and the log ratio that is left is

    l(c) - l(b) + log Z(b) - log Z(c) + model_asymmetry(b, c),

where Z(b) is the integral of prior x exp(q_b), over its value at zero coefficients.
"""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.state import OUT, ChainPosition, Context
from pygamsel.numerics.columns import (
    KernelColumns,
    add_multiple,
    block_scores,
    copy,
    dot,
    fill,
    shift_residual,
)
from pygamsel.numerics.jit import inner, segment
from pygamsel.numerics.likelihood import evaluate
from pygamsel.numerics.products import add_rows


@inner
def variance_at(context: Context, block: int, size_index: int) -> float:
    """The block's tau^2 at this grid point. One that is off the grid keeps its offset from it."""
    grid, position = context.prior.size_variances[context.prior.slab[block]], context.position
    if context.prior.off_grid[block]:
        return position.variance[block] * (grid[size_index] / grid[position.size_index[block]])
    return grid[size_index]


@inner
def propose_component(
    context: Context, block: int, indicator: int, size_index: int, power_index: int
) -> None:
    """Set all of the block's proposal but its coefficients."""
    proposal = context.proposal
    proposal.indicator[block], proposal.size_index[block] = indicator, size_index
    proposal.power_index[block] = power_index
    proposal.variance[block] = variance_at(context, block, size_index)


@inner
def keep_component(context: Context, block: int) -> None:
    position = context.position
    propose_component(
        context,
        block,
        position.indicator[block],
        position.size_index[block],
        position.power_index[block],
    )


@inner
def copy_components(source: ChainPosition, target: ChainPosition) -> None:
    for block in range(len(source.indicator)):
        target.indicator[block] = source.indicator[block]
        target.size_index[block] = source.size_index[block]
        target.power_index[block] = source.power_index[block]
        target.variance[block] = source.variance[block]


@inner
def in_turn(context: Context, place: int, count: int) -> int:
    """Which of so many things a step visits in this place."""
    return count - 1 - place if context.visits.is_backward[0] else place


@inner
def set_score(context: Context, block: int, at: ChainPosition) -> None:
    starts = context.columns.starts
    if context.visits.is_loose[0]:
        fill(segment(at.score, starts, block), 0.0)
    else:
        block_scores(context.columns, block, at.residual, at.score)
    if context.summary.is_beside_rows:
        add_multiple(
            1.0, segment(at.summary_score, starts, block), segment(at.score, starts, block)
        )


@inner
def residual_squares(context: Context, at: ChainPosition) -> float:
    """For least squares. On cross-products the residual is X'W(y - Xb), and the target X'Wy."""
    if context.columns.on_rows:
        return dot(at.residual, at.residual)
    return context.total_squares - dot(at.coef, context.summary.target) - dot(at.coef, at.residual)


@inner
def surrogate_log_likelihood(context: Context) -> float:
    """The position's log-likelihood as the steps see it, up to a constant, at noise variance 1."""
    position = context.position
    if context.likelihood.is_least_squares:
        return -0.5 * residual_squares(context, position)
    if not context.summary.is_beside_rows:
        return position.log_likelihood[0]
    summed = dot(position.coef, context.summary.target) + dot(position.coef, position.summary_score)
    return position.log_likelihood[0] + 0.5 * summed


@inner
def _moves(context: Context, block: int) -> bool:
    return context.position.indicator[block] != OUT or context.proposal.indicator[block] != OUT


@inner
def _add_change(
    context: Context, columns: KernelColumns, blocks: np.ndarray, sign: float, vector: np.ndarray
) -> None:
    """vector += sign * X (proposal - position), over these blocks."""
    old, new, starts = context.position.coef, context.proposal.coef, columns.starts
    change = context.work.change
    for block in blocks:
        if _moves(context, block):
            for k in range(starts[block], starts[block + 1]):
                change[k] = sign * (old[k] - new[k])
            shift_residual(columns, block, change, vector)


@inner
def evaluate_squares(context: Context, blocks: np.ndarray) -> float:
    """l(c) - l(b) for least squares, at noise variance 1. The proposal must have every block."""
    position, proposal = context.position, context.proposal
    copy(position.residual, proposal.residual)
    _add_change(context, context.columns, blocks, -1.0, proposal.residual)
    return 0.5 * (residual_squares(context, position) - residual_squares(context, proposal))


@inner
def evaluate_proposal(context: Context, blocks: np.ndarray) -> float:
    """Pass over the exact rows at the proposal. Returns l(c) - l(b). Not for least squares."""
    position, proposal = context.position, context.proposal
    copy(position.eta, proposal.eta)
    _add_change(context, context.columns, blocks, 1.0, proposal.eta)
    total = evaluate(context.likelihood, proposal.eta, proposal.pointwise, proposal.residual)
    proposal.log_likelihood[0] = total
    gain = total - position.log_likelihood[0]
    return gain + _summary_gain(context, blocks) if context.summary.is_beside_rows else gain


@inner
def _summary_gain(context: Context, blocks: np.ndarray) -> float:
    """Also sets the summary's scores at the proposal, for these blocks alone."""
    gram, starts, back = context.summary.columns, context.columns.starts, context.work.change
    old, new, gain = context.position.summary_score, context.proposal.summary_score, 0.0
    for block in blocks:
        own = segment(new, starts, block)
        copy(segment(old, starts, block), own)
        for other in blocks:
            if not _moves(context, other):
                continue
            if starts[other] < len(gram.matrix):
                first = starts[other] * len(back) + starts[block]
                add_rows(segment(back, starts, other), gram.matrix, first, len(back), own)
            else:  # the largest random effect, whose own curvature is diagonal
                steps = segment(back, starts, other)
                for j in range(len(own)):
                    if block == other:
                        own[j] += gram.tail[j] * steps[j]
                    else:
                        own[j] += dot(segment(gram.matrix[starts[block] + j], starts, other), steps)
        for k in range(starts[block], starts[block + 1] if _moves(context, block) else 0):
            gain -= 0.5 * back[k] * (old[k] + new[k])
    return gain


@inner
def model_asymmetry(context: Context, blocks: np.ndarray) -> float:
    """[q_c(b) - q_c(0)] - [q_b(c) - q_b(0)], from the scores at both points.

    The score at zero is g(c) + Hc, so the first bracket is b'(g(c) + Hc) - b'Hb / 2. Between the
    brackets, the terms b'Hc cancel.
    """
    old, new, starts = context.position, context.proposal, context.columns.starts
    total = 0.0
    for block in blocks:
        for k in range(starts[block], starts[block + 1]):
            total += old.coef[k] * (new.score[k] - 0.5 * (old.score_at_zero[k] - old.score[k]))
            total -= new.coef[k] * (old.score[k] - 0.5 * (new.score_at_zero[k] - new.score[k]))
    return total


@inner
def accept(context: Context, blocks: np.ndarray) -> None:
    """Move the position to the proposal."""
    position, proposal, starts = context.position, context.proposal, context.columns.starts
    if context.likelihood.is_least_squares:
        _add_change(context, context.columns, blocks, -1.0, position.residual)
    else:
        copy(proposal.eta, position.eta)
        copy(proposal.pointwise, position.pointwise)
        copy(proposal.residual, position.residual)
        position.log_likelihood[0] = proposal.log_likelihood[0]
    if context.summary.is_beside_rows:
        _add_change(context, context.summary.columns, blocks, -1.0, position.summary_score)
    coef, proposed = position.coef, proposal.coef
    for block in blocks:
        position.indicator[block] = proposal.indicator[block]
        position.size_index[block] = proposal.size_index[block]
        position.power_index[block] = proposal.power_index[block]
        position.variance[block] = proposal.variance[block]
        for k in range(starts[block], starts[block + 1]):
            coef[k] = proposed[k]


@inner
def refresh_exact_rows(context: Context) -> None:
    position = context.position
    if not context.likelihood.is_least_squares:
        position.log_likelihood[0] = evaluate(
            context.likelihood, position.eta, position.pointwise, position.residual
        )
