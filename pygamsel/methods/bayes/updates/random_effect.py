"""A random effect's levels one by one, and its variance within a grid point's bin.

Whether it is in changes only in the unit and group updates, which propose all levels at once. With
very many levels those are seldom accepted, so a doubtful one under sel() mixes slowly.
"""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.state import OUT, Context
from pygamsel.methods.bayes.updates.proposal import (
    evaluate_proposal,
    in_turn,
    keep_component,
    set_score,
)
from pygamsel.numerics.columns import dot, fill, shift_residual
from pygamsel.numerics.jit import ieee, inner, segment, window
from pygamsel.numerics.likelihood import evaluate
from pygamsel.numerics.variates import draw_gamma

_ATTEMPTS, _STEP = 4, 3.0  # of the random walk on a log variance; over the root of the levels


def update_levels(context: Context, rng: np.random.Generator) -> None:
    """Accept each level by itself: a proposal for thousands of them at once seldom is.

    Given the rest, the levels are independent. Each is proposed from its own quadratic model,
    N(s (g + h u), s) with s = v / (1 + v h), at score g, curvature h and prior variance v.

    The partial likelihood couples them. But it is the marginal of a Poisson likelihood over the
    steps of the baseline hazard (Kalbfleisch 1978), so those are drawn first.
    """
    position, likelihood = context.position, context.likelihood
    context.visits.is_loose[0] = False
    is_partial = len(likelihood.observations.risk_sets.share) > 0
    for place in range(len(position.indicator)):
        block = in_turn(context, place, len(position.indicator))
        if context.prior.is_random_effect[block] and position.indicator[block] != OUT:
            if is_partial:
                _condition_on_hazard(context, rng)
            _propose_levels(context, block, rng)
            if is_partial:
                _evaluate_given_hazard(context)
            _accept_levels(context, block, rng)
            if is_partial:
                position.log_likelihood[0] = evaluate(
                    likelihood, position.eta, position.pointwise, position.residual
                )


@inner
def _level_variance(context: Context, block: int) -> float:
    column_sd = context.prior.column_sd[0, context.columns.starts[block]]
    return context.position.variance[block] * column_sd**2


@inner
def _propose_levels(context: Context, block: int, rng: np.random.Generator) -> None:
    """Starts each level's log ratio with that of the priors, less the log density of its draw."""
    position, curvature = context.position, context.curvature.diagonal
    variance, starts = _level_variance(context, block), context.columns.starts
    old, new, score, log_ratio = (
        position.coef,
        context.proposal.coef,
        position.score,
        context.work.levels.log_ratio,
    )
    set_score(context, block, position)
    for k in range(starts[block], starts[block + 1]):
        shrunk, normal = variance / (1 + variance * curvature[k]), rng.standard_normal()
        new[k] = shrunk * (score[k] + curvature[k] * old[k]) + ieee.sqrt(shrunk) * normal
        log_ratio[k] = 0.5 * ((old[k] ** 2 - new[k] ** 2) / variance + normal**2)
    keep_component(context, block)
    evaluate_proposal(context, window(context.work.blocks, block, block + 1))


@inner
def _accept_levels(context: Context, block: int, rng: np.random.Generator) -> None:
    starts = context.columns.starts
    position, proposal, columns = context.position, context.proposal, context.columns
    variance, start = _level_variance(context, block), columns.starts[block]
    # Random effects are the last blocks, and `codes` has a row for each of them.
    level_of_row = columns.codes[block - len(position.indicator) + len(columns.codes)]
    set_score(context, block, proposal)
    gains = segment(context.work.levels.gain, starts, block)
    is_accepted = segment(context.work.levels.is_accepted, starts, block)
    fill(gains, 0.0)
    old_rows, new_rows = position.pointwise, proposal.pointwise
    for i in range(len(level_of_row)):
        gains[level_of_row[i]] += new_rows[i] - old_rows[i]
    old, new, score, curvature = (
        position.coef,
        proposal.coef,
        proposal.score,
        context.curvature.diagonal,
    )
    log_ratio, is_greedy = context.work.levels.log_ratio, context.visits.is_greedy
    for level in range(len(gains)):
        k = start + level
        if context.summary.is_beside_rows:
            slope = 0.5 * (position.summary_score[k] + proposal.summary_score[k])
            gains[level] += slope * (new[k] - old[k])
        shrunk = variance / (1 + variance * curvature[k])
        way_back = old[k] - shrunk * (score[k] + curvature[k] * new[k])
        ratio = ieee.exp(log_ratio[k] + gains[level] - 0.5 * way_back**2 / shrunk)
        is_accepted[level] = (is_greedy and gains[level] > 0) or rng.random() < ratio
        context.work.change[k] = new[k] - old[k] if is_accepted[level] else 0.0
        if is_accepted[level]:
            position.coef[k] = new[k]
    if context.summary.is_beside_rows:
        shift_residual(context.summary.columns, block, context.work.change, position.summary_score)
    total, shift = 0.0, columns.predictors[block] * len(level_of_row)
    eta, residual, new_eta, new_residual = (
        position.eta,
        position.residual,
        proposal.eta,
        proposal.residual,
    )
    for i in range(len(level_of_row)):
        if is_accepted[level_of_row[i]]:
            eta[shift + i], old_rows[i] = new_eta[shift + i], new_rows[i]
            for place in range(i, len(residual), len(level_of_row)):  # the row's every score
                residual[place] = new_residual[place]
        total += old_rows[i]
    position.log_likelihood[0] = total


@inner
def _condition_on_hazard(context: Context, rng: np.random.Generator) -> None:
    """Make the position's scores those given a draw of each event's step, Gamma(weight, risk)."""
    position, sets = context.position, context.likelihood.observations.risk_sets
    for event in range(len(sets.share)):
        sets.hazard_factor[event] = draw_gamma(sets.share[event], rng) / sets.share[event]
    evaluate(context.likelihood, position.eta, position.pointwise, position.residual)
    fill(sets.hazard_factor, 1.0)


@inner
def _evaluate_given_hazard(context: Context) -> None:
    """Each row's Poisson log-likelihood and score at the proposal, from its present score."""
    position, proposal, data = context.position, context.proposal, context.likelihood.observations
    for i in range(len(position.eta)):
        events = data.weights[i] * data.y[i]
        expected, change = events - position.residual[i], proposal.eta[i] - position.eta[i]
        growth = ieee.exp(change)
        proposal.pointwise[i] = position.pointwise[i] + events * change - expected * (growth - 1)
        proposal.residual[i] = events - expected * growth


def update_level_variances(context: Context, rng: np.random.Generator) -> None:
    """Random-walk Metropolis on the logarithm of each random effect's variance v.

    Many levels fix v more finely than the grid does, so its prior is a histogram with a bin around
    each grid point. With d levels the likelihood is v^(-d / 2) exp(-sum of u^2 / (2 sigma^2 v)).
    """
    starts = context.columns.starts
    prior, position = context.prior, context.position
    for block in range(len(position.indicator)):
        if not prior.is_random_effect[block] or position.indicator[block] == OUT:
            continue
        slab, coef = prior.slab[block], segment(position.coef, starts, block)
        column_sd = prior.column_sd[0, starts[block]]
        squares = dot(coef, coef) / (column_sd**2 * context.hyper.noise_variance[0])
        grid, weights = prior.size_variances[slab], context.hyper.component_weights[slab]
        spacing = ieee.log(grid[1] / grid[0])
        for _ in range(_ATTEMPTS):
            old, step = (
                position.variance[block],
                _STEP / ieee.sqrt(len(coef)) * rng.standard_normal(),
            )
            new = old * ieee.exp(step)
            size_index = ieee.floor(ieee.log(new / grid[0]) / spacing + 0.5)
            if 0 <= size_index < prior.n_sizes[slab]:
                ratio = ieee.exp(0.5 * (squares / old - squares / new - len(coef) * step))
                if rng.random() * weights[position.size_index[block]] < ratio * weights[size_index]:
                    position.size_index[block], position.variance[block] = size_index, new
