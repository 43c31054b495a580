"""Propose new components for one or two units, whose coefficients the caller integrates out."""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.state import IN, OUT, ChainPosition, Context
from pygamsel.methods.bayes.updates.proposal import propose_component
from pygamsel.numerics.jit import ieee, inner
from pygamsel.numerics.variates import draw_index


@inner
def propose_components(
    context: Context, first: int, second: int, rng: np.random.Generator
) -> float:
    """Nudge one block's size, redraw one unit's components from the prior, or swap the two units'.

    The three are equally likely, and half of the moves leave a line as it is.

    The proposal must hold the present components. Returns the log ratio of the priors, times that
    of the reverse proposal to this one.
    """
    prior, position, choice = context.prior, context.position, int(3 * rng.random())
    starts, first_slot = prior.unit_starts, int(rng.random() < 0.5)
    if choice < 2:
        unit = first if rng.random() < 0.5 else second
        first_slot = min(first_slot, starts[unit + 1] - starts[unit] - 1)
        if choice == 0:
            return _nudge(context, starts[unit] + first_slot, rng)
        _draw_from_prior(context, unit, first_slot, rng)
        return 0.0  # the prior cancels against the proposal
    slots = min(starts[first + 1] - starts[first], starts[second + 1] - starts[second])
    for slot in range(min(first_slot, slots - 1), slots):
        one, two = starts[first] + slot, starts[second] + slot
        if prior.slab[one] != prior.slab[two]:
            break
        for block, other in ((one, two), (two, one)):
            size, power = position.size_index[other], position.power_index[other]
            propose_component(context, block, position.indicator[other], size, power)
    ratio = 1.0
    for unit in (first, second):
        ratio *= _chance(context, unit, context.proposal) / _chance(context, unit, position)
    return ieee.log(ratio)


@inner
def _nudge(context: Context, block: int, rng: np.random.Generator) -> float:
    """A size far out in the prior's tail is reached only in steps."""
    position, slab = context.position, context.prior.slab[block]
    n_sizes, power = context.prior.n_sizes[slab], position.power_index[block]
    old, step = position.size_index[block], int(4 * rng.random()) - 2
    new = old + step + (step >= 0)
    if position.indicator[block] != IN or not 0 <= new < n_sizes:
        return -np.inf
    propose_component(context, block, IN, new, power)
    weights = context.hyper.component_weights[slab]
    return ieee.log(weights[power * n_sizes + new] / weights[power * n_sizes + old])


@inner
def _draw_from_prior(
    context: Context, unit: int, first_slot: int, rng: np.random.Generator
) -> None:
    prior, start = context.prior, context.prior.unit_starts[unit]
    is_in = first_slot == 0 or context.position.indicator[start] == IN
    for block in range(start + first_slot, prior.unit_starts[unit + 1]):
        is_in = is_in and rng.random() < context.hyper.inclusion[prior.pool[block]]
        slab = prior.slab[block]
        n_sizes, weights = prior.n_sizes[slab], context.hyper.component_weights[slab]
        component = draw_index(weights, n_sizes * prior.n_powers[slab], rng.random())
        indicator = IN if is_in else OUT
        propose_component(context, block, indicator, component % n_sizes, component // n_sizes)


@inner
def _chance(context: Context, unit: int, at: ChainPosition) -> float:
    """The prior probability of a unit's indicators."""
    prior, chance, is_allowed = context.prior, 1.0, True
    for block in range(prior.unit_starts[unit], prior.unit_starts[unit + 1]):
        inclusion = context.hyper.inclusion[prior.pool[block]] if is_allowed else 0.0
        is_allowed = at.indicator[block] == IN
        chance *= inclusion if is_allowed else 1 - inclusion
    return chance
