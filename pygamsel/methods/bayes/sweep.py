"""One sweep of the sampler: its steps in order, and the loop that runs them.

Each step leaves the posterior invariant. It is compiled by itself, when a model first needs it.
`state.py` describes what the steps work on, and docs/methods/bayes.md the model.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.dispersion import is_drawn
from pygamsel.methods.bayes.groups import Groups
from pygamsel.methods.bayes.state import Context
from pygamsel.methods.bayes.updates.collapsed import update_collapsed
from pygamsel.methods.bayes.updates.damped import update_damped
from pygamsel.methods.bayes.updates.group import update_groups
from pygamsel.methods.bayes.updates.hyperparameters import update_hyperparameters
from pygamsel.methods.bayes.updates.noise import (
    update_constants,
    update_dispersion,
    update_noise_variance,
)
from pygamsel.methods.bayes.updates.random_effect import update_level_variances, update_levels
from pygamsel.methods.bayes.updates.recording import record_sweep
from pygamsel.methods.bayes.updates.stretch import update_stretch
from pygamsel.methods.bayes.updates.surrogate import close_transition, open_transition
from pygamsel.methods.bayes.updates.unit import update_units
from pygamsel.numerics.jit import addresses_of, by_reference, kernel, run
from pygamsel.numerics.likelihood import evaluate

# step(context, rng), or step(context, rng, extra) if it needs the state of a method's own prior
Step = Callable[..., None]
OCCASIONAL_STEPS = (
    open_transition,
    close_transition,
    update_collapsed,
    update_damped,
    update_stretch,
    update_levels,
    update_constants,
)


def indicator_steps(
    approximation: Approximation, groups: Groups, extra: list[Step], is_stretching: bool
) -> tuple[list[Step], list[Step]]:
    """The sweep of `method="bayes"`, forwards and backwards. Only a transition runs backwards."""
    moves = coefficient_steps(approximation, groups) + extra
    if any(block.indexed for block in approximation.design.blocks):
        moves.append(update_level_variances)

    def sweep(ordered: list[Step]) -> list[Step]:
        steps = [update_hyperparameters, *ordered]
        if approximation.transition_sweeps:
            steps = [open_transition, *steps * approximation.transition_sweeps, close_transition]
        return [
            *steps,
            *[update_stretch] * is_stretching,
            *noise_steps(approximation),
            record_sweep,
        ]

    return sweep(moves), sweep(moves[::-1])


def coefficient_steps(approximation: Approximation, groups: Groups) -> list[Step]:
    """Every unit given the others. The other two only make the chain mix faster."""
    steps: list[Step] = [update_units]
    has_random_effect = any(block.indexed for block in approximation.design.blocks)
    if has_random_effect and not approximation.likelihood.is_least_squares:
        steps.append(update_levels)
    if len(groups.rate):
        steps.append(update_groups)
    return steps


def noise_steps(approximation: Approximation) -> list[Step]:
    family = approximation.design.family
    if family.is_least_squares:
        return [update_noise_variance]
    if not approximation.sees_all_rows:
        return []
    if len(approximation.constants.places):
        return [update_constants]
    return [update_dispersion] if is_drawn(family) else []


def run_sweeps(
    steps: Sequence[Sequence[Step]],
    context: Context,
    extra: Any,
    sweeps: range,
    rng: np.random.Generator,
) -> None:
    """Change the context in place.

    `steps` has the forward ones, and perhaps the backward ones. `extra` is a named tuple, for the
    steps that take it.
    """
    takes_extra = np.array([step.__code__.co_argcount == 3 for step in steps[0]])
    addresses = addresses_of(chain(*steps), context, rng, extra)
    table = np.array(addresses).reshape(len(steps), -1)
    _run_sweeps(table, takes_extra, context, extra, sweeps.start, sweeps.stop, rng)


@kernel
def _run_sweeps(
    addresses: np.ndarray,
    takes_extra: np.ndarray,
    whole_context: Context,
    whole_extra: Any,
    first: int,
    stop: int,
    rng: np.random.Generator,
) -> None:
    context, extra = by_reference(whole_context), by_reference(whole_extra)
    position = context.position
    if not context.likelihood.is_least_squares:
        position.log_likelihood[0] = evaluate(
            context.likelihood, position.eta, position.pointwise, position.residual
        )
    for sweep in range(first, stop):
        context.visits.sweep[0] = sweep
        for step in range(len(takes_extra)):
            address = addresses[context.visits.is_backward[0], step]
            if takes_extra[step]:
                run(address, (context, rng, extra))
            else:
                run(address, (context, rng))
