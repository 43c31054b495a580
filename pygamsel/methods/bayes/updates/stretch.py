"""Multiply all coefficients by one factor.

Where a model nearly separates the rows, the data fix its direction but hardly its length, and no
single term can change that length by much.
"""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.state import IN, OUT, Context
from pygamsel.methods.bayes.updates.proposal import refresh_exact_rows
from pygamsel.numerics.columns import copy, fill
from pygamsel.numerics.elementary import exp, log
from pygamsel.numerics.jit import ieee, inner, segment, window
from pygamsel.numerics.likelihood import evaluate
from pygamsel.numerics.products import add_rows
from pygamsel.numerics.variates import draw_index

_STEPS = (0.3, 0.1)  # of the random walk on the factor's logarithm
_TINY = 1e-300


def update_stretch(context: Context, rng: np.random.Generator) -> None:
    """Metropolis steps with the sizes and their distributions summed out, which are then drawn.

    The hyperparameters must be drawn again before any other step reads them.
    """
    position, whole, starts = context.position, context.whole, context.columns.starts
    for block in range(len(position.indicator)):
        coef, total = segment(position.coef, starts, block), 0.0
        column_sd = segment(context.prior.column_sd[position.power_index[block]], starts, block)
        for k in range(len(coef)):
            total += (coef[k] / column_sd[k]) ** 2
        context.work.stretch.squares[block] = total
    factor, log_prior = 1.0, _log_prior(context, 1.0)
    for step in _STEPS:
        trial = factor * ieee.exp(step * rng.standard_normal())
        copy(whole.eta, whole.trial_eta)
        _stretch(whole.trial_eta, whole.at_origin, trial)
        total = evaluate(whole.likelihood, whole.trial_eta, whole.pointwise, whole.score)
        trial_prior = _log_prior(context, trial)
        if rng.random() < ieee.exp(total + trial_prior - whole.log_likelihood[0] - log_prior):
            factor, log_prior, whole.log_likelihood[0] = trial, trial_prior, total
    if factor == 1:
        return
    _draw_sizes(context, factor, rng)
    for k in range(len(position.coef)):
        position.coef[k] *= factor
    _stretch(whole.eta, whole.at_origin, factor)
    if context.likelihood.is_least_squares:
        _stretch(position.residual, context.summary.target, factor)
    elif context.summary.is_beside_rows:
        _stretch(position.summary_score, context.summary.target, factor)
        _stretch(position.eta, context.summary.exact_origin, factor)
    refresh_exact_rows(context)


@inner
def _stretch(vector: np.ndarray, origin: np.ndarray, factor: float) -> None:
    for i in range(len(vector)):
        vector[i] = origin[i] + factor * (vector[i] - origin[i])


@inner
def _log_prior(context: Context, factor: float) -> float:
    """Of the stretched coefficients, with the Jacobian. It leaves the distributions' weights."""
    prior, position, space = context.prior, context.position, context.work.stretch
    starts, total, n_distributions = context.columns.starts, 0.0, space.by_distribution.shape[1]
    for slab in range(len(prior.n_sizes)):
        copy(prior.distribution_log_weights[slab], space.by_distribution[slab])
    for block in range(len(position.indicator)):
        if position.indicator[block] == OUT:
            continue
        total += (starts[block + 1] - starts[block]) * ieee.log(factor)
        if prior.off_grid[block]:
            total -= 0.5 * factor**2 * space.squares[block] / position.variance[block]
            continue
        slab, mixed = prior.slab[block], space.mixed
        total += _weigh_sizes(context, block, factor)
        fill(mixed, _TINY)
        by_size = window(space.by_size, 0, prior.n_sizes[slab])
        add_rows(by_size, space.distributions[slab], 0, n_distributions, mixed)
        by_distribution = space.by_distribution[slab]
        for distribution in range(n_distributions):
            by_distribution[distribution] += log(mixed[distribution])
    for slab in range(len(prior.n_sizes)):
        by_distribution, evidence = space.by_distribution[slab], 0.0
        total += _exponentiate(by_distribution)
        for distribution in range(n_distributions):
            evidence += by_distribution[distribution]
        total += ieee.log(evidence)
    return total


@inner
def _weigh_sizes(context: Context, block: int, factor: float) -> float:
    """The block's density under each size, over the largest of them, whose logarithm it returns."""
    prior, space, starts = context.prior, context.work.stretch, context.columns.starts
    slab, width = prior.slab[block], starts[block + 1] - starts[block]
    by_size, variances = window(space.by_size, 0, prior.n_sizes[slab]), prior.size_variances[slab]
    squares = factor**2 * space.squares[block]
    for j in range(len(by_size)):
        by_size[j] = -0.5 * (width * log(variances[j]) + squares / variances[j])
    return _exponentiate(by_size)


@inner
def _exponentiate(logs: np.ndarray) -> float:
    largest = logs[0]
    for j in range(len(logs)):
        largest = logs[j] if logs[j] > largest else largest
    for j in range(len(logs)):
        logs[j] = exp(logs[j] - largest)
    return largest


@inner
def _draw_sizes(context: Context, factor: float, rng: np.random.Generator) -> None:
    prior, position, space = context.prior, context.position, context.work.stretch
    _log_prior(context, factor)
    for slab in range(len(prior.n_sizes)):
        chances = space.by_distribution[slab]
        distribution = draw_index(chances, len(chances), rng.random())
        for block in range(len(position.indicator)):
            is_on_grid = position.indicator[block] == IN and not prior.off_grid[block]
            if is_on_grid and prior.slab[block] == slab:
                _weigh_sizes(context, block, factor)
                for j in range(prior.n_sizes[slab]):
                    space.by_size[j] *= space.distributions[slab, j, distribution]
                size_index = draw_index(space.by_size, prior.n_sizes[slab], rng.random())
                position.size_index[block] = size_index
                position.variance[block] = prior.size_variances[slab, size_index]
