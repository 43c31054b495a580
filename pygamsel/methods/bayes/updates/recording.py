"""Write a sweep down."""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.state import IN, OUT, Context
from pygamsel.methods.bayes.updates.proposal import surrogate_log_likelihood
from pygamsel.numerics.columns import add_multiple, copy
from pygamsel.numerics.jit import ieee, inner, segment
from pygamsel.numerics.likelihood import SCALE, log_normaliser


def record_sweep(context: Context, rng: np.random.Generator) -> None:
    """Add to the sums over all sweeps, and keep the draw if its turn has come.

    A block's degrees of freedom, given the others, are the sum of v e / (1 + v e) over its
    eigenvalues e, at its prior variance v.
    """
    starts = context.columns.starts
    position, record, sweep = context.position, context.record, context.visits.sweep[0]
    add_multiple(1.0, context.expectations.coef, record.mean)
    add_multiple(1.0, context.expectations.is_in, record.probability)
    for block in range(len(position.indicator)):
        variance, power = position.variance[block], position.power_index[block]
        eigenvalues = segment(context.curvature.eigenvalues[power], starts, block)
        if position.indicator[block] != OUT and len(eigenvalues):
            edf = 0.0
            for k in range(len(eigenvalues)):
                edf += variance * eigenvalues[k] / (1 + variance * eigenvalues[k])
            record.edf[block] += edf
            first_sd = context.prior.column_sd[power, starts[block]]
            record.block_sd[block] += first_sd * ieee.sqrt(
                variance * context.hyper.noise_variance[0]
            )
    if (sweep + 1) % record.thin == 0:
        _keep_draw(context, sweep // record.thin)


@inner
def note_draw(context: Context, blocks: np.ndarray) -> None:
    """Let these blocks' present values stand for their expectations."""
    position, expectations, starts = context.position, context.expectations, context.columns.starts
    for block in blocks:
        expectations.is_in[block] = position.indicator[block] == IN
        copy(segment(position.coef, starts, block), segment(expectations.coef, starts, block))


@inner
def _keep_draw(context: Context, draw: int) -> None:
    position, record, parameters = context.position, context.record, context.hyper.parameters
    copy(position.coef, record.coef[draw])
    for block in range(len(position.indicator)):
        record.states[draw, block] = position.indicator[block] == IN
    places, place, whole = context.constants.places, context.prior.dispersion_place, context.whole
    for j in range(len(places)):
        record.constants[draw, j] = parameters[places[j]]
    record.dispersion[draw] = context.hyper.noise_variance[0] * parameters[place]
    fit = (
        surrogate_log_likelihood(context)
        if whole.likelihood.is_least_squares
        else whole.log_likelihood[0]
    )
    if (place != SCALE or len(places)) and not whole.likelihood.is_least_squares:
        fit += log_normaliser(whole.likelihood)  # at different shapes only the whole compares
    record.misfit[draw] = -2 * fit * parameters[SCALE]
