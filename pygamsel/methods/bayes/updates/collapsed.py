"""Move slow units with the coefficients of all other terms integrated out.

Given the others' coefficients, one of several collinear terms can hardly change. Here some units,
the *movers*, make many Metropolis moves on the marginal likelihood, which a Cholesky factor keeps
up to date. All coefficients are then drawn together.

Only a block's *core* is integrated out: its leading columns, which the data inform. The rest of a
*bystander* keeps its values. The rest of a mover counts as zero during the moves, and is then drawn
from its prior. That, and a likelihood that is not quadratic, are corrected in one last Metropolis
and Hastings step, as in any surrogate transition.
"""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.neighbourhoods import CORE_SIGNAL, MAX_MOVER_COLUMNS, MOVERS
from pygamsel.methods.bayes.state import IN, OUT, ChainPosition, Context
from pygamsel.methods.bayes.updates.components import propose_components
from pygamsel.methods.bayes.updates.proposal import (
    accept,
    copy_components,
    evaluate_proposal,
    evaluate_squares,
    keep_component,
)
from pygamsel.numerics import cholesky
from pygamsel.numerics.cholesky import CholeskyFactor
from pygamsel.numerics.columns import add_multiple, copy, dot, fill
from pygamsel.numerics.jit import ZERO, ieee, inner, segment, window
from pygamsel.numerics.variates import draw_index


def update_collapsed(context: Context, rng: np.random.Generator) -> None:
    for _ in range(int(context.neighbourhoods.rate + rng.random())):
        _run(context, rng)


@inner
def _run(context: Context, rng: np.random.Generator) -> None:
    space, position, proposal = context.work.collapsed, context.position, context.proposal
    n_movers = _choose_movers(context, rng)
    n_bystanders = _integrate_bystanders(context)
    copy_components(position, context.saved_components)
    copy_components(position, proposal)
    current, other = space.first, space.second
    current.size[0] = 0
    for block in range(len(position.indicator)):
        if space.is_moving[block] and not _extend(context, current, block):
            return
    log_ratio = _core_quadratic(context, n_bystanders, current, position.coef)

    noise_variance = context.hyper.noise_variance[0]
    evidence = cholesky.log_evidence(current, noise_variance)
    for _ in range(context.neighbourhoods.moves):
        first, second = _choose_pair(context, n_movers, rng)
        log_prior_ratio = propose_components(context, first, second, rng)
        is_accepted, size = False, current.size[0]
        if log_prior_ratio > -np.inf and _enlarge(context, first, second, current):
            gain = cholesky.log_evidence(current, noise_variance) - evidence
            gain += cholesky.log_evidence_of_loss(
                current, space.is_gone, noise_variance, space.spare
            )
            is_accepted = rng.random() < ieee.exp(log_prior_ratio + gain)
        if is_accepted:
            cholesky.copy_without(current, space.is_gone, other, space.spare)
            current, other = other, current
            evidence = cholesky.log_evidence(current, noise_variance)
        elif current.size[0] > size:
            cholesky.truncate(current, size)
        _settle(context, first, is_accepted)
        _settle(context, second, is_accepted)

    copy_components(context.saved_components, position)  # the proposal has the last of them
    _draw(context, n_bystanders, current, rng)
    log_ratio -= _core_quadratic(context, n_bystanders, current, proposal.coef)
    blocks = context.work.blocks
    if context.likelihood.is_least_squares:
        log_ratio += evaluate_squares(context, blocks)
    else:
        log_ratio += evaluate_proposal(context, blocks)
    if rng.random() < ieee.exp(log_ratio / noise_variance):
        accept(context, blocks)


@inner
def _choose_movers(context: Context, rng: np.random.Generator) -> int:
    """Mark their blocks, and give each of their columns a place. The state plays no part."""
    tables, space, starts = context.neighbourhoods, context.work.collapsed, context.columns.starts
    units, count = context.prior.unit_starts, ZERO
    for block in range(len(space.is_moving)):
        space.is_moving[block] = tables.moves_all and not context.prior.is_random_effect[block]
    if tables.moves_all:
        return count
    seed, used = draw_index(tables.attention, len(tables.attention), rng.random()), ZERO
    for attempt in range(2 * MOVERS):
        unit = _partner(context, seed, rng) if attempt else seed
        first, stop = starts[units[unit]], starts[units[unit + 1]]
        has_room = count < MOVERS and used + stop - first <= MAX_MOVER_COLUMNS
        if has_room and not space.is_moving[units[unit]]:
            space.movers[count], count = unit, count + 1
            for block in range(units[unit], units[unit + 1]):
                space.is_moving[block] = True
            for k in range(first, stop):
                space.places[k], space.columns[used], used = used, k, used + 1
    space.n_columns[0] = used
    return count


@inner
def _partner(context: Context, unit: int, rng: np.random.Generator) -> int:
    weights = context.neighbourhoods.partner_weights[unit]
    return context.neighbourhoods.partners[unit, draw_index(weights, len(weights), rng.random())]


@inner
def _choose_pair(context: Context, n_movers: int, rng: np.random.Generator) -> tuple[int, int]:
    tables, movers = context.neighbourhoods, context.work.collapsed.movers
    if tables.moves_all:
        unit = draw_index(tables.attention, len(tables.attention), rng.random())
        return unit, _partner(context, unit, rng)
    place = int(rng.random() * n_movers) if rng.random() < 0.5 else 0  # the seed is the slow one
    return movers[place], movers[(place + 1 + int(rng.random() * (n_movers - 1))) % n_movers]


@inner
def _integrate_bystanders(context: Context) -> int:
    """Factorise their cores, and leave the movers' curvature and scores given that.

    Returns the number of columns in those cores.
    """
    tables, space, position = context.neighbourhoods, context.work.collapsed, context.position
    outer, starts, gram, count = space.bystanders, context.columns.starts, tables.gram, ZERO
    room, diagonal = len(outer.places) - MAX_MOVER_COLUMNS, context.curvature.diagonal
    copy(tables.target, space.scores)
    for block in range(len(position.indicator)):
        if space.is_moving[block] or position.indicator[block] == OUT:
            continue
        column_sd = context.prior.column_sd[position.power_index[block]]
        is_near = tables.is_near[space.movers[0], block]
        for k in range(starts[block], starts[block + 1]):
            sd = ieee.sqrt(position.variance[block]) * column_sd[k]
            is_core = sd * sd * diagonal[k] > CORE_SIGNAL and count < room and is_near
            if is_core and not context.prior.is_random_effect[block]:
                outer.places[count], outer.prior_sd[count], count = k, sd, count + 1
            elif k < len(gram):
                add_multiple(-position.coef[k], gram[k], space.scores)
    levels = window(position.coef, len(gram), len(position.coef))
    for k in range(len(gram) if len(levels) else 0):
        space.scores[k] -= dot(levels, window(gram[k], len(gram), len(position.coef)))
    if tables.moves_all:
        return count

    size, rows = count + space.n_columns[0], outer.rows
    for i in range(count, size):
        outer.places[i], outer.prior_sd[i] = space.columns[i - count], 1.0
    places, prior_sd, outer.size[0] = outer.places, outer.prior_sd, size
    for i in range(size):
        row, source = rows[i], gram[places[i]]
        for j in range(i, size):
            row[j] = prior_sd[i] * prior_sd[j] * source[np.uint64(places[j])]
        row[i] += i < count
        row[size] = prior_sd[i] * space.scores[places[i]]
    cholesky.eliminate(outer, ZERO, count, size + 1)
    for i in range(count, size):
        cholesky.subtract_rows(outer, i, ZERO, count, size + 1)
        space.mover_scores[i - count] = rows[i, size]
        for j in range(i, size):
            space.curvature[i - count, j - count] = rows[i, j]
            space.curvature[j - count, i - count] = rows[i, j]
    return count


@inner
def _core_size(context: Context, block: int) -> int:
    """Of a mover under the proposal: what is left has too little signal to matter much."""
    proposal, starts = context.proposal, context.columns.starts
    column_sd = segment(context.prior.column_sd[proposal.power_index[block]], starts, block)
    diagonal, signal = segment(context.curvature.diagonal, starts, block), 0.0
    for k in range(len(diagonal) - 1 if proposal.indicator[block] != OUT else -1, -1, -1):
        signal += proposal.variance[block] * column_sd[k] ** 2 * diagonal[k]
        if signal > context.neighbourhoods.tail_signal:
            return k + 1
    return 0


@inner
def _extend(context: Context, factor: CholeskyFactor, block: int) -> bool:
    """Add the block's core under the proposal, if there is room."""
    tables, space, proposal = context.neighbourhoods, context.work.collapsed, context.proposal
    size, start, count = factor.size[0], context.columns.starts[block], _core_size(context, block)
    if size + count > len(factor.places):
        return False
    column_sd = context.prior.column_sd[proposal.power_index[block]]
    for j in range(count):
        factor.places[size + j] = space.places[start + j]
        factor.prior_sd[size + j] = ieee.sqrt(proposal.variance[block]) * column_sd[start + j]
    curvature = tables.gram if tables.moves_all else space.curvature
    scores = space.scores if tables.moves_all else space.mover_scores
    while factor.size[0] < size + count:
        stop = min(size + count, factor.size[0] + MAX_MOVER_COLUMNS)
        cholesky.append(factor, stop, curvature, scores, space.spare)
    return True


@inner
def _differs(block: int, old: ChainPosition, new: ChainPosition) -> bool:
    is_same_slab = old.size_index[block] == new.size_index[block]
    is_same_slab = is_same_slab and old.power_index[block] == new.power_index[block]
    indicator = old.indicator[block]
    return indicator != new.indicator[block] or (indicator == IN and not is_same_slab)


@inner
def _enlarge(context: Context, first: int, second: int, current: CholeskyFactor) -> bool:
    """Add the proposal's columns, and mark those that it drops. False if none, or without room."""
    space, starts, units = context.work.collapsed, context.columns.starts, context.prior.unit_starts
    n_changed = ZERO
    for turn in range(1 + (first != second)):
        for block in segment(context.work.blocks, units, second if turn else first):
            if _differs(block, context.position, context.proposal):
                space.changed[n_changed], n_changed = block, n_changed + 1
    if not n_changed:
        return False
    is_gone, changed = (
        window(space.is_gone, 0, current.size[0]),
        window(space.changed, 0, n_changed),
    )
    for i in range(len(space.is_gone)):
        space.is_gone[i] = False
    for block in changed:
        start = space.places[starts[block]]
        stop = start + starts[block + 1] - starts[block]
        for i in range(len(is_gone)):
            is_gone[i] |= (start <= current.places[i]) & (current.places[i] < stop)
    for block in changed:  # noqa: SIM110 (kernels have no generators)
        if not _extend(context, current, block):
            return False
    return True


@inner
def _settle(context: Context, unit: int, is_accepted: bool) -> None:
    """Make the position's and the proposal's components the same again."""
    position, proposal = context.position, context.proposal
    for block in segment(context.work.blocks, context.prior.unit_starts, unit):
        if is_accepted:
            position.indicator[block] = proposal.indicator[block]
            position.size_index[block] = proposal.size_index[block]
            position.power_index[block] = proposal.power_index[block]
            position.variance[block] = proposal.variance[block]
        else:
            keep_component(context, block)


@inner
def _draw(
    context: Context, n_bystanders: int, factor: CholeskyFactor, rng: np.random.Generator
) -> None:
    """Propose the movers' cores, their other columns, and the bystanders' cores given the first."""
    space, proposal, starts = context.work.collapsed, context.proposal, context.columns.starts
    coef, outer, noise_sd = (
        proposal.coef,
        space.bystanders,
        ieee.sqrt(context.hyper.noise_variance[0]),
    )
    copy(context.position.coef, coef)
    for block in range(len(space.is_moving)):
        if space.is_moving[block]:
            fill(segment(coef, starts, block), 0.0)
    cholesky.draw(factor, factor.size[0], noise_sd, space.standardised, rng)
    for i in range(factor.size[0]):
        coef[space.columns[factor.places[i]]] = factor.prior_sd[i] * space.standardised[i]
    if n_bystanders:
        for i in range(n_bystanders, outer.size[0]):
            space.standardised[i] = coef[outer.places[i]]
        cholesky.draw(outer, n_bystanders, noise_sd, space.standardised, rng)
        for i in range(n_bystanders):
            coef[outer.places[i]] = outer.prior_sd[i] * space.standardised[i]
    for block in range(len(space.is_moving)):
        if space.is_moving[block] and proposal.indicator[block] != OUT:
            column_sd = context.prior.column_sd[proposal.power_index[block]]
            sd = noise_sd * ieee.sqrt(proposal.variance[block])
            for k in range(starts[block] + _core_size(context, block), starts[block + 1]):
                coef[k] = sd * column_sd[k] * rng.standard_normal()


@inner
def _core_quadratic(
    context: Context, n_bystanders: int, factor: CholeskyFactor, coef: np.ndarray
) -> float:
    """The log-likelihood that the moves see, at noise variance 1."""
    space, total = context.work.collapsed, 0.0
    core = window(space.core, 0, n_bystanders + factor.size[0])
    for i in range(len(core)):
        if i < n_bystanders:
            core[i] = space.bystanders.places[i]
        else:
            core[i] = space.columns[factor.places[i - n_bystanders]]
        row, values, earlier = context.neighbourhoods.gram[core[i]], space.standardised, 0.0
        values[i] = coef[core[i]]
        for j in range(i):
            earlier += row[np.uint64(core[j])] * values[j]
        total += values[i] * (space.scores[core[i]] - earlier - 0.5 * row[core[i]] * values[i])
    return total
