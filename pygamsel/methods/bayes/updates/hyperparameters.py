"""Draw what the blocks share, given their indicators and components. All are Gibbs steps."""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.state import IN, Context
from pygamsel.numerics.columns import add_multiple, copy, fill
from pygamsel.numerics.elementary import exp
from pygamsel.numerics.jit import inner, window
from pygamsel.numerics.variates import draw_gamma, draw_index, draw_truncated_beta

_NEARLY_ZERO = 1e-100
_NEARLY_ONE = 1 - 1e-12  # a probability of exactly 1 means that a block is forced in


def update_hyperparameters(context: Context, rng: np.random.Generator) -> None:
    _update_inclusion(context, rng)
    for slab in range(len(context.prior.n_sizes)):
        _update_component_weights(context, slab, rng)


@inner
def _update_inclusion(context: Context, rng: np.random.Generator) -> None:
    """A pool's probability is Beta(a + blocks in, b + blocks not in), below its ceiling.

    A curve whose line is not in had no choice, and is not counted.
    """
    prior, indicator, counts = (
        context.prior,
        context.position.indicator,
        context.work.counts.by_pool,
    )
    for pool in range(len(counts)):
        counts[pool, 0], counts[pool, 1] = (
            prior.inclusion_beta[pool, 0],
            prior.inclusion_beta[pool, 1],
        )
    for unit in range(len(prior.unit_starts) - 1):
        for block in range(prior.unit_starts[unit], prior.unit_starts[unit + 1]):
            if indicator[block] != IN:
                counts[prior.pool[block], 1] += 1
                break
            counts[prior.pool[block], 0] += 1
    for pool in range(len(counts)):
        chance, ceiling = prior.fixed_inclusion[pool], prior.inclusion_ceiling[pool]
        if chance != chance:  # NaN: it is learnt
            chance = draw_truncated_beta(counts[pool, 0], counts[pool, 1], ceiling, rng)
            chance = min(max(chance, _NEARLY_ZERO), _NEARLY_ONE)
        context.hyper.inclusion[pool] = chance


@inner
def _update_component_weights(context: Context, slab: int, rng: np.random.Generator) -> None:
    """A component's weight is its size's under one distribution, times its power's.

    The distribution is drawn in proportion to its prior weight times the probability that it gives
    the blocks' sizes. The powers' weights are Dirichlet(1 + blocks with each power).
    """
    prior, position, counts = context.prior, context.position, context.work.counts
    n_sizes, n_powers, by_power = prior.n_sizes[slab], prior.n_powers[slab], counts.by_power
    log_prior, count = prior.distribution_log_weights[slab], 0  # the tables are padded with -inf
    while count < len(counts.distribution_weights) and log_prior[count] > -np.inf:
        count += 1
    chances, table = window(counts.distribution_weights, 0, count), prior.size_log_weights[slab]
    by_size, distribution = window(counts.by_size, 0, n_sizes), 0
    fill(by_power, 0.0)
    if count > 1 or n_powers > 1:
        fill(by_size, 0.0)
        for block in range(len(prior.slab)):
            if prior.slab[block] == slab and position.indicator[block] == IN:
                by_size[position.size_index[block]] += 1
                by_power[position.power_index[block]] += 1
        copy(window(log_prior, 0, count), chances)
        for size_index in range(n_sizes):
            for j in range(count if by_size[size_index] else 0):
                chances[j] += by_size[size_index] * table[j, size_index]
        largest = chances[0]
        for j in range(count):
            largest = chances[j] if chances[j] > largest else largest
        for j in range(count):
            chances[j] = exp(chances[j] - largest)
        distribution = draw_index(chances, count, rng.random())
    log_weights, total = table[distribution], 0.0
    for size_index in range(n_sizes):
        by_size[size_index] = exp(log_weights[size_index])
    for power in range(n_powers):
        by_power[power] = draw_gamma(1 + by_power[power], rng) if n_powers > 1 else 1.0
        total += by_power[power]
    for power in range(n_powers):
        weights = window(
            context.hyper.component_weights[slab], power * n_sizes, (power + 1) * n_sizes
        )
        fill(weights, 0.0)
        add_multiple(by_power[power] / total, by_size, weights)
