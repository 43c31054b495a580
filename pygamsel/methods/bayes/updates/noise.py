"""Draw the noise variance of least squares, another family's dispersion, or its constants."""

from __future__ import annotations

import numpy as np

from pygamsel.fitting.sampling.constants import log_prior
from pygamsel.methods.bayes.state import OUT, Context
from pygamsel.methods.bayes.updates.proposal import refresh_exact_rows, residual_squares
from pygamsel.numerics.columns import add_multiple
from pygamsel.numerics.jit import ieee, inner, segment
from pygamsel.numerics.likelihood import evaluate, log_normaliser
from pygamsel.numerics.variates import draw_gamma

_ATTEMPTS, _WIDEST_STEP = 4, 4.0  # of the random walk on the log dispersion
_CONSTANT_ATTEMPTS = 3  # in all, but one at least for each constant


def update_noise_variance(context: Context, rng: np.random.Generator) -> None:
    """A Gibbs step. With d coefficients that are not zero, each of prior variance sigma^2 v,

    sigma^2 ~ InverseGamma(noise_shape + d / 2, noise_rate + (RSS + sum of coef^2 / v) / 2),

    where `noise_shape` already has the rows' n / 2.
    """
    starts = context.columns.starts
    prior, position = context.prior, context.position
    squares, count = max(residual_squares(context, position), 0.0), 0
    for block in range(len(prior.slab)):
        if prior.scales_with_noise and position.indicator[block] != OUT:
            coef = segment(position.coef, starts, block)
            column_sd = segment(prior.column_sd[position.power_index[block]], starts, block)
            total = 0.0
            for k in range(len(coef)):
                total += (coef[k] / column_sd[k]) ** 2
            squares, count = squares + total / position.variance[block], count + len(coef)
    gamma = draw_gamma(prior.noise_shape + count / 2, rng)
    context.hyper.noise_variance[0] = (prior.noise_rate + squares / 2) / gamma


def update_dispersion(context: Context, rng: np.random.Generator) -> None:
    """Random-walk Metropolis on the logarithm of a scale, or of 1 / theta.

    Its root is half-Cauchy with median sqrt(m), so the logarithm of d has a density in proportion
    to sqrt(d) / (m + d). The steps widen from one that suits n informative rows to one that suits
    the prior alone.
    """
    prior, parameters = context.prior, context.hyper.parameters
    place, median = prior.dispersion_place, prior.dispersion_median
    step = ieee.sqrt(12 / len(context.whole.pointwise))
    growth = ieee.sqrt(_WIDEST_STEP / step)
    for attempt in range(_ATTEMPTS):
        old = parameters[place]
        new = old * ieee.exp(step * rng.standard_normal())
        step *= growth if attempt else 1.0
        if new >= prior.dispersion_floor:
            prior_ratio = ieee.sqrt(new / old) * (median + old) / (median + new)
            _try_parameter(context, place, new, ieee.log(prior_ratio), rng)
    refresh_exact_rows(context)


def update_constants(context: Context, rng: np.random.Generator) -> None:
    """Random-walk Metropolis on each of a general family's, which the summary then follows."""
    constants, summary, position = context.constants, context.summary, context.position
    count = len(constants.places)
    for attempt in range(max(count, _CONSTANT_ATTEMPTS // count * count)):
        j = attempt % count
        place, centre, spread = constants.places[j], constants.centre[j], constants.spread[j]
        old = context.hyper.parameters[place]
        new = old + constants.step[j] * rng.standard_normal()
        log_ratio = log_prior(new, centre, spread, constants.df[j])
        log_ratio -= log_prior(old, centre, spread, constants.df[j])
        if _try_parameter(context, place, new, log_ratio, rng) and len(summary.target_slopes):
            scores = position.summary_score if summary.is_beside_rows else position.residual
            add_multiple(new - old, summary.target_slopes[j], scores)
            add_multiple(new - old, summary.target_slopes[j], summary.target)
    refresh_exact_rows(context)


@inner
def _try_parameter(
    context: Context, place: int, new: float, log_prior_ratio: float, rng: np.random.Generator
) -> bool:
    whole, parameters = context.whole, context.hyper.parameters
    old, before = parameters[place], log_normaliser(whole.likelihood)
    parameters[place] = new  # which the likelihood reads
    total = evaluate(whole.likelihood, whole.eta, whole.pointwise, whole.score)
    gain = (total - whole.log_likelihood[0]) + (log_normaliser(whole.likelihood) - before)
    if rng.random() < ieee.exp(gain + log_prior_ratio):
        whole.log_likelihood[0] = total
        return True
    parameters[place] = old
    return False
