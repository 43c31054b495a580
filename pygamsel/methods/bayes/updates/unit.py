"""Draw one unit's indicators, components and coefficients together, given all other units."""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.curvature import Curvature
from pygamsel.methods.bayes.state import IN, OUT, ChainPosition, Context
from pygamsel.methods.bayes.updates.proposal import (
    accept,
    evaluate_proposal,
    in_turn,
    model_asymmetry,
    propose_component,
    set_score,
    variance_at,
)
from pygamsel.methods.bayes.updates.recording import note_draw
from pygamsel.numerics.columns import copy, fill
from pygamsel.numerics.elementary import exp, log
from pygamsel.numerics.jit import ZERO, ieee, inner, segment, window
from pygamsel.numerics.products import add_rows
from pygamsel.numerics.variates import draw_index

_LEAST_LOG = -400.0  # times any weight, its exponential is still a normal number


def update_units(context: Context, rng: np.random.Generator) -> None:
    """Update each unit that is due, and note what it adds to the posterior means.

    The coefficients are integrated out to draw the indicators and the component, as in Smith and
    Kohn (1996), and are then drawn given those. See `proposal.py` for the acceptance rule.

    Where some rows can be fitted perfectly, their likelihood levels off and the quadratic does not,
    so a chain that gets there would stick. Some proposals are therefore *loose*: they leave the
    exact rows out of the quadratic, and only the acceptance rule sees those.
    """
    visits, units = context.visits, context.prior.unit_starts
    for place in range(len(visits.order)):
        unit = visits.order[in_turn(context, place, len(visits.order))]
        blocks = segment(context.work.blocks, units, unit)
        if (visits.sweep[0] + unit) % visits.period[unit] == 0:
            _update_unit(context, blocks, rng)
            # A Gibbs step has left conditional expectations. Otherwise the draw itself serves.
            if not context.likelihood.is_least_squares:
                note_draw(context, blocks)
        else:  # an earlier mean would no longer cancel those of collinear units
            first, stop = context.columns.starts[blocks[0]], context.columns.starts[blocks[-1] + 1]
            own = window(context.expectations.coef, first, stop)
            copy(window(context.position.coef, first, stop), own)


@inner
def _update_unit(context: Context, blocks: np.ndarray, rng: np.random.Generator) -> None:
    position, proposal = context.position, context.proposal
    is_loose = context.visits.loose_share > 0 and rng.random() < context.visits.loose_share
    curvature = context.loose_curvature if is_loose else context.curvature
    context.visits.is_loose[0] = is_loose
    log_evidence, first_in, both_in = _weigh_unit(context, curvature, blocks, position)
    # One uniform number decides: from 0 up come both in, the first alone, and neither.
    uniform = rng.random()
    for slot in range(len(blocks)):
        chance = both_in if slot else first_in
        indicator = IN if uniform < chance else OUT
        _draw_block(context, curvature, blocks[slot], slot, indicator, rng)
        context.expectations.is_in[blocks[slot]] = chance
    if position.indicator[blocks[0]] == OUT and proposal.indicator[blocks[0]] == OUT:
        return
    if not context.likelihood.is_least_squares:
        gain, log_ratio = evaluate_proposal(context, blocks), 0.0
        if not (context.visits.is_greedy and gain > 0):
            log_evidence_back = _weigh_unit(context, curvature, blocks, proposal)[0]
            log_ratio = gain + log_evidence - log_evidence_back + model_asymmetry(context, blocks)
        # Always use up a random number, or rounding in a ratio near 1 would shift the stream.
        if not rng.random() < ieee.exp(log_ratio):
            return
    accept(context, blocks)


@inner
def _weigh_unit(
    context: Context, curvature: Curvature, blocks: np.ndarray, at: ChainPosition
) -> tuple[float, float, float]:
    """Under the quadratic model around `at`: log Z, and two posterior probabilities.

    They are that the first block is in, and that both blocks are. Let B be a Bayes factor against
    zero, and p a prior probability of being in. Then

        Z = 1 - p1 + p1 B1 (1 - p2 + p2 B2),

    which is evaluated from the inside out. A curve is orthogonal to its line, so the two factorise.
    """
    log_evidence = chance = inner_chance = 0.0
    for slot in range(len(blocks) - 1, -1, -1):
        block, inner_chance, chance = blocks[slot], chance, 1.0
        log_evidence += _weigh_block(context, curvature, block, slot, at)
        inclusion = context.hyper.inclusion[context.prior.pool[block]]
        if inclusion < 1:
            log_evidence, chance = _against_zero(inclusion, log_evidence)
    return log_evidence, chance, chance * inner_chance


@inner
def _against_zero(inclusion: float, log_factor: float) -> tuple[float, float]:
    """log(p B + 1 - p), and the first term's share in that sum."""
    lesser = ieee.exp(-abs(log_factor))
    slab, zero = (1.0, lesser) if log_factor > 0 else (lesser, 1.0)
    total = inclusion * slab + (1 - inclusion) * zero
    return max(log_factor, 0.0) + ieee.log(total), inclusion * slab / total


@inner
def _weigh_block(
    context: Context, curvature: Curvature, block: int, slot: int, at: ChainPosition
) -> float:
    """The log Bayes factor of the slab against zero: the components', averaged by their weights.

    Their posterior weights are left in row `slot` of the working space.
    """
    prior, starts, slab = context.prior, context.columns.starts, context.prior.slab[block]
    n_sizes, table = prior.n_sizes[slab], curvature.posterior_variances
    set_scores(context, curvature, block, at)
    components = window(context.work.unit.components[slot], 0, n_sizes * prior.n_powers[slab])
    copy(window(curvature.log_occam_factors[block], 0, len(components)), components)
    half_precision = 0.5 / context.hyper.noise_variance[0]
    squares = segment(context.work.unit.vector, starts, block)
    for power in range(prior.n_powers[slab]):
        logs = window(components, power * n_sizes, (power + 1) * n_sizes)
        if prior.off_grid[block]:
            for size_index in range(n_sizes):
                variance = variance_at(context, block, size_index)
                logs[size_index] = _log_bayes_factor(context, curvature, block, power, variance)
        else:  # the same formula, from tables
            rotated, stride = (
                segment(context.work.unit.rotated_score[power], starts, block),
                table.shape[1],
            )
            for k in range(len(rotated)):
                squares[k] = half_precision * rotated[k] ** 2
            add_rows(squares, table, starts[block] * stride + power * n_sizes, stride, logs)
    largest, total, weights = components[0], 0.0, context.hyper.component_weights[slab]
    for m in range(len(components)):
        largest = components[m] if components[m] > largest else largest
    for m in range(len(components)):
        components[m] = weights[m] * exp(max(components[m] - largest, _LEAST_LOG))
        total += components[m]
    return largest + ieee.log(total)


@inner
def _log_bayes_factor(
    context: Context, curvature: Curvature, block: int, power: int, variance: float
) -> float:
    """Of one component against zero, with eigenvalues e, rotated scores z and variance v:

    the sum over columns of  v z^2 / (2 sigma^2 (1 + v e)) - log(1 + v e) / 2.
    """
    starts = context.columns.starts
    eigenvalues = segment(curvature.eigenvalues[power], starts, block)
    rotated = segment(context.work.unit.rotated_score[power], starts, block)
    precision, total = 1 / context.hyper.noise_variance[0], 0.0
    for k in range(len(rotated)):
        growth = 1 + variance * eigenvalues[k]
        total += precision * variance * rotated[k] ** 2 / growth - log(growth)
    return 0.5 * total


@inner
def set_scores(context: Context, curvature: Curvature, block: int, at: ChainPosition) -> None:
    """The block's score and score at zero under `at`, and the latter rotated for each power."""
    prior, starts = context.prior, context.columns.starts
    coef, score = segment(at.coef, starts, block), segment(at.score, starts, block)
    set_score(context, block, at)
    score_at_zero = segment(at.score_at_zero, starts, block)
    width, first = len(coef), curvature.matrix_starts[block]
    if first < 0:
        diagonal = segment(curvature.diagonal, starts, block)
        for k in range(width):
            score_at_zero[k] = score[k] + diagonal[k] * coef[k]
    else:
        copy(score, score_at_zero)
        add_rows(coef, curvature.hessians, first, width, score_at_zero)
    for power in range(prior.n_powers[prior.slab[block]]):
        rotated = segment(context.work.unit.rotated_score[power], starts, block)
        if first < 0:
            column_sd = segment(prior.column_sd[power], starts, block)
            for k in range(width):
                rotated[k] = column_sd[k] * score_at_zero[k]
        else:
            fill(rotated, 0.0)
            add_rows(score_at_zero, curvature.transposes[power], first, width, rotated)


@inner
def _draw_block(
    context: Context,
    curvature: Curvature,
    block: int,
    slot: int,
    indicator: int,
    rng: np.random.Generator,
) -> None:
    """Propose a component and coefficients for a block that has just been weighed.

    Rotated, the coefficients are independent: N(s z, s sigma^2) with s = v / (1 + v e).
    """
    prior, starts, slab = context.prior, context.columns.starts, context.prior.slab[block]
    size_index, power = context.position.size_index[block], ZERO
    if indicator == IN:
        n_sizes, weights = prior.n_sizes[slab], context.work.unit.components[slot]
        component = draw_index(weights, n_sizes * prior.n_powers[slab], rng.random())
        size_index, power = component % n_sizes, component // n_sizes
    propose_component(context, block, indicator, size_index, power)
    coef = segment(context.proposal.coef, starts, block)
    mean = segment(context.expectations.coef, starts, block)
    fill(coef, 0.0)
    fill(mean, 0.0)
    if indicator == OUT:
        return
    variance, noise_variance = context.proposal.variance[block], context.hyper.noise_variance[0]
    eigenvalues = segment(curvature.eigenvalues[power], starts, block)
    rotated = segment(context.work.unit.rotated_score[power], starts, block)
    drawn = segment(context.work.unit.vector, starts, block)
    for k in range(len(coef)):
        drawn[k] = rng.standard_normal()
    for k in range(len(coef)):
        shrunk = variance / (1 + variance * eigenvalues[k])
        rotated[k] *= shrunk
        drawn[k] = rotated[k] + ieee.sqrt(shrunk * noise_variance) * drawn[k]
    first = curvature.matrix_starts[block]
    if first < 0:
        column_sd = segment(prior.column_sd[power], starts, block)
        for k in range(len(coef)):
            mean[k], coef[k] = column_sd[k] * rotated[k], column_sd[k] * drawn[k]
    else:
        add_rows(rotated, curvature.rotations[power], first, len(coef), mean)
        add_rows(drawn, curvature.rotations[power], first, len(coef), coef)
