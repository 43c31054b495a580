"""Update a group of correlated blocks at once, where updates of single units would stick.

A group's columns are its dense ones, and then perhaps the levels of one random effect. Their
curvature among themselves is diagonal, so they are eliminated before the Cholesky factorisation.
"""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.groups import NO_UNIT
from pygamsel.methods.bayes.state import OUT, ChainPosition, Context
from pygamsel.methods.bayes.updates.components import propose_components
from pygamsel.methods.bayes.updates.proposal import (
    accept,
    evaluate_proposal,
    in_turn,
    keep_component,
    model_asymmetry,
    set_score,
)
from pygamsel.numerics.columns import add_multiple, dot
from pygamsel.numerics.jit import ZERO, ieee, inner, window


def update_groups(context: Context, rng: np.random.Generator) -> None:
    """Each group is updated with its own probability.

    New components are proposed for up to two units, and then all the group's coefficients from
    their joint normal distribution under the quadratic model. The acceptance ratio is that of
    `proposal.py`, with Z for given components. With prior covariance sigma^2 V, curvature H and
    score at zero t,

        log Z = t'(H + V^-1)^-1 t / (2 sigma^2) - log det(I + V H) / 2.
    """
    for place in range(len(context.groups.rate)):
        group = in_turn(context, place, len(context.groups.rate))
        if rng.random() < context.groups.rate[group]:
            _update_group(context, group, rng)


@inner
def _update_group(context: Context, group: int, rng: np.random.Generator) -> None:
    groups, position, proposal = context.groups, context.position, context.proposal
    blocks = window(groups.blocks, groups.block_starts[group], groups.block_starts[group + 1])
    hessian = window(
        groups.hessians, groups.hessian_starts[group], groups.hessian_starts[group + 1]
    )
    context.visits.is_loose[0] = groups.is_loose[group]
    for block in blocks:
        keep_component(context, block)
    first, second, log_ratio = groups.movers[group, 0], groups.movers[group, 1], 0.0
    if first != NO_UNIT:
        log_ratio = propose_components(context, first, second, rng)

    count, n_dense, is_zero, starts = ZERO, ZERO, True, context.columns.starts
    for block in blocks:
        is_zero = is_zero and position.indicator[block] == OUT and proposal.indicator[block] == OUT
        n_dense = count
        for k in range(starts[block], starts[block + 1]):
            context.work.group.columns[count] = k
            count += 1
    if is_zero or log_ratio == -np.inf:
        return
    n_dense = n_dense if groups.ends_in_levels[group] else count
    columns = window(context.work.group.columns, 0, count)

    _set_scores(context, blocks, columns, n_dense, hessian, position)
    n_active, log_determinant = _factorise(context, blocks, count, n_dense, hessian, proposal)
    fit = _solve(context, columns, n_dense, n_active, hessian, position.score_at_zero)
    log_ratio += 0.5 * (fit - log_determinant)
    _draw(context, columns, n_dense, n_active, hessian, rng)

    # The way back: the present components, under the quadratic model around the proposal
    score_at_zero = position.score_at_zero  # for least squares that model is the same
    if not context.likelihood.is_least_squares:
        log_ratio += evaluate_proposal(context, blocks)
        _set_scores(context, blocks, columns, n_dense, hessian, proposal)
        log_ratio += model_asymmetry(context, blocks)
        score_at_zero = proposal.score_at_zero
    n_active, log_determinant = _factorise(context, blocks, count, n_dense, hessian, position)
    log_ratio -= 0.5 * (
        _solve(context, columns, n_dense, n_active, hessian, score_at_zero) - log_determinant
    )
    if rng.random() < ieee.exp(log_ratio):
        accept(context, blocks)


@inner
def _set_scores(
    context: Context,
    blocks: np.ndarray,
    columns: np.ndarray,
    n_dense: int,
    hessian: np.ndarray,
    at: ChainPosition,
) -> None:
    """score_at_zero = score + H coef, with the group's whole H."""
    for block in blocks:
        set_score(context, block, at)
    coef, score, score_at_zero, diagonal = (
        at.coef,
        at.score,
        at.score_at_zero,
        context.curvature.diagonal,
    )
    dense_coef = window(context.work.group.vector, 0, n_dense)
    from_levels = window(context.work.group.product, 0, n_dense)
    for j in range(n_dense):
        dense_coef[j], from_levels[j] = coef[columns[j]], 0.0
    for i in range(len(columns)):
        k, row = columns[i], window(hessian, i * n_dense, (i + 1) * n_dense)
        score_at_zero[k] = score[k] + dot(row, dense_coef)
        if i >= n_dense:
            score_at_zero[k] += diagonal[k] * coef[k]
            add_multiple(coef[k], row, from_levels)
    for j in range(n_dense):
        score_at_zero[columns[j]] += from_levels[j]


@inner
def _factorise(
    context: Context,
    blocks: np.ndarray,
    count: int,
    n_dense: int,
    hessian: np.ndarray,
    at: ChainPosition,
) -> tuple[int, float]:
    """The Cholesky factor of H + V^-1 under the components of `at`, with the levels eliminated.

    Returns its size, and log det(I + V H).
    """
    space, starts, diagonal = context.work.group, context.columns.starts, context.curvature.diagonal
    factor, active, level_variance = space.cholesky, space.active, space.level_variance
    place, n_active, log_determinant, prior_variance = ZERO, ZERO, 0.0, space.prior_variance
    for block in blocks:
        column_sd = context.prior.column_sd[at.power_index[block]]
        block_variance = at.variance[block] if at.indicator[block] != OUT else 0.0
        for k in range(starts[block], starts[block + 1]):
            variance = block_variance * column_sd[k] ** 2
            if place >= n_dense:
                growth = 1 + variance * diagonal[k]
                level_variance[place] = variance / growth
                log_determinant += ieee.log(growth)
            elif variance > 0:
                active[n_active], prior_variance[n_active] = place, variance
                for j in range(n_active + 1):
                    factor[n_active, j] = hessian[place * n_dense + active[j]]
                factor[n_active, n_active] += 1 / variance
                n_active += 1
            place += 1
    coupling = window(space.vector, 0, n_active)
    for place in range(n_dense, count):  # the Schur complement
        for j in range(n_active):
            coupling[j] = hessian[place * n_dense + active[j]]
        for j in range(n_active):
            add_multiple(
                -level_variance[place] * coupling[j], window(coupling, 0, j + 1), factor[j]
            )
    for i in range(n_active):
        row = factor[i]
        for j in range(i):
            row[j] = (row[j] - dot(window(row, 0, j), factor[j])) * factor[j, j]
        # Rounding must not take the precision below the prior's.
        pivot = max(row[i] - dot(window(row, 0, i), row), 1 / prior_variance[i])
        row[i] = 1 / ieee.sqrt(pivot)
        log_determinant += ieee.log(pivot * prior_variance[i])
    return n_active, log_determinant


@inner
def _solve(
    context: Context,
    columns: np.ndarray,
    n_dense: int,
    n_active: int,
    hessian: np.ndarray,
    score_at_zero: np.ndarray,
) -> float:
    """Forward substitution into `solution`. Returns t'(H + V^-1)^-1 t / sigma^2."""
    space = context.work.group
    solution, active, factor, fit = (
        window(space.solution, 0, n_active),
        space.active,
        space.cholesky,
        0.0,
    )
    for j in range(n_active):
        solution[j] = score_at_zero[columns[active[j]]]
    for place in range(n_dense, len(columns)):
        mean = space.level_variance[place] * score_at_zero[columns[place]]
        fit += mean * score_at_zero[columns[place]]
        for j in range(n_active):
            solution[j] -= mean * hessian[place * n_dense + active[j]]
    for j in range(n_active):
        solution[j] = (solution[j] - dot(window(solution, 0, j), factor[j])) * factor[j, j]
    return (fit + dot(solution, solution)) / context.hyper.noise_variance[0]


@inner
def _draw(
    context: Context,
    columns: np.ndarray,
    n_dense: int,
    n_active: int,
    hessian: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Propose the dense coefficients by back substitution, and the levels given those."""
    space, coef, noise_variance = (
        context.work.group,
        context.proposal.coef,
        context.hyper.noise_variance[0],
    )
    solution, active, factor = window(space.solution, 0, n_active), space.active, space.cholesky
    for place in range(n_dense):
        coef[columns[place]] = 0.0
    for j in range(n_active - 1, -1, -1):
        solution[j] = (solution[j] + ieee.sqrt(noise_variance) * rng.standard_normal()) * factor[
            j, j
        ]
        add_multiple(-solution[j], window(factor[j], 0, j), solution)
        coef[columns[active[j]]] = solution[j]
    for place in range(n_dense, len(columns)):
        score_at_zero, variance = (
            context.position.score_at_zero[columns[place]],
            space.level_variance[place],
        )
        for j in range(n_active):
            score_at_zero -= hessian[place * n_dense + active[j]] * solution[j]
        noise = ieee.sqrt(noise_variance * variance) * rng.standard_normal()
        coef[columns[place]] = variance * score_at_zero + noise
