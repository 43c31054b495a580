"""The steps for the spike-and-slab prior of Scheipl, Fahrmeir and Kneib (2012).

A block's coefficients, over their `column_sd`, are alpha xi, with

    alpha ~ N(0, gamma tau^2),   xi_k ~ N(m_k, 1),   m_k = +1 or -1,   tau^2 ~ InverseGamma(a, b),

and gamma = 1 (the slab) with probability w, or else v0 (the spike). Given alpha and m, the
coefficients are normal with mean alpha m and variance alpha^2, so the block sampler can draw them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pygamsel.methods.bayes.state import IN, IN_SPIKE, ChainPosition, Context
from pygamsel.methods.bayes.updates.proposal import accept, evaluate_proposal, keep_component
from pygamsel.numerics.columns import add_multiple, block_scores, dot
from pygamsel.numerics.jit import ieee, inner, segment, window
from pygamsel.numerics.variates import draw_gamma

_CERTAIN = 1e3  # log odds
_TRADES, _TRADE_STEP = 2, 1.4  # of the random walk on log alpha; over the root of the columns


class Expanded(NamedTuple):
    """The prior's constants, and a chain's values of its parameters."""

    a: float
    b: float
    v0: float
    rescales: bool  # as published, which is not exact
    # Blocks
    is_judged: np.ndarray  # the others stay in the slab
    in_slab: np.ndarray
    slab_chance: np.ndarray  # its probability given the rest, for the posterior mean
    alpha: np.ndarray
    tau_squared: np.ndarray
    # Columns
    prior_mean: np.ndarray  # alpha m column_sd


def open_sweep(context: Context, rng: np.random.Generator, state: Expanded) -> None:
    """Draw the prior's parameters, then take the prior mean off the coefficients.

    The block sampler's steps assume a mean of zero. Given the indicators, w is Beta(1 + blocks in
    the slab, 1 + blocks in the spike).
    """
    in_slab = in_spike = 1.0
    for block in range(len(state.alpha)):
        in_slab += state.is_judged[block] and state.in_slab[block]
        in_spike += state.is_judged[block] and not state.in_slab[block]
    shared_log_odds = ieee.log(draw_gamma(in_slab, rng) / draw_gamma(in_spike, rng))
    variance, noise_variance = context.position.variance, context.hyper.noise_variance[0]
    # The block sampler multiplies variances by the noise variance, and this prior does not.
    variance[0] = context.prior.size_variances[context.prior.slab[0], 0] / noise_variance
    for block in range(1, len(state.alpha)):
        log_odds = shared_log_odds if state.is_judged[block] else _CERTAIN
        if state.rescales:
            _rescale(context, state, block, log_odds, rng)
            _update_alpha(context, state, block, _CERTAIN if state.in_slab[block] else -np.inf, rng)
        else:
            state.slab_chance[block] = _update_alpha(context, state, block, log_odds, rng)
        _update_expansion(context, state, block, rng)
        variance[block] = state.alpha[block] ** 2 / noise_variance
    add_multiple(-1.0, state.prior_mean, context.position.coef)


def close_sweep(context: Context, rng: np.random.Generator, state: Expanded) -> None:
    """Put the prior mean back. The indicators are set for the record alone."""
    add_multiple(1.0, state.prior_mean, context.position.coef)
    add_multiple(1.0, state.prior_mean, context.expectations.coef)
    for block in range(len(state.alpha)):
        context.position.indicator[block] = IN if state.in_slab[block] else IN_SPIKE
        context.expectations.is_in[block] = state.slab_chance[block]


@inner
def _update_alpha(
    context: Context, state: Expanded, block: int, log_odds: float, rng: np.random.Generator
) -> float:
    """Draw gamma and alpha together, given xi. Returns the probability of the slab.

    The fit is linear in alpha, so this is the unit update for one column, X xi, and two components.
    """
    starts = context.columns.starts
    position, curvature, alpha = context.position, context.curvature, state.alpha[block]
    coef, first = segment(position.coef, starts, block), curvature.matrix_starts[block]
    diagonal, information = segment(curvature.diagonal, starts, block), 0.0
    for k in range(len(coef)):
        if first < 0:
            information += diagonal[k] * coef[k] ** 2
        else:
            information += coef[k] * dot(
                coef, window(curvature.hessians, first + k * len(coef), first + (k + 1) * len(coef))
            )
    information /= alpha**2 * context.hyper.noise_variance[0]
    tau_squared = state.tau_squared[block]
    slab = tau_squared / (1 + tau_squared * information)  # posterior variances
    spike = state.v0 * tau_squared / (1 + state.v0 * tau_squared * information)
    log_odds_at_zero = log_odds + 0.5 * ieee.log(state.v0 * slab / spike)

    target = _score(context, block, alpha, position) + information * alpha
    log_evidence, chance = _weigh(target, slab, spike, log_odds_at_zero)
    in_slab = rng.random() < chance
    variance = slab if in_slab else spike
    new = variance * target + ieee.sqrt(variance) * rng.standard_normal()
    keep_component(context, block)
    proposed, blocks = (
        segment(context.proposal.coef, starts, block),
        window(context.work.blocks, block, block + 1),
    )
    for k in range(len(coef)):
        proposed[k] = coef[k] * new / alpha

    is_exact = is_accepted = context.likelihood.is_least_squares
    if not is_exact:
        log_ratio = evaluate_proposal(context, blocks)
        back = _score(context, block, alpha, context.proposal) + information * new
        log_ratio += log_evidence - new * (target - 0.5 * information * new)
        log_ratio -= _weigh(back, slab, spike, log_odds_at_zero)[0]
        log_ratio += alpha * (back - 0.5 * information * alpha)
        is_accepted = rng.random() < ieee.exp(log_ratio)
    if is_accepted:
        accept(context, blocks)
        state.alpha[block], state.in_slab[block] = new, in_slab
    return chance if is_exact else _slab_chance(state, block, log_odds)


@inner
def _score(context: Context, block: int, alpha: float, at: ChainPosition) -> float:
    """The log-likelihood's derivative in alpha."""
    starts = context.columns.starts
    block_scores(context.columns, block, at.residual, at.score)
    total = dot(segment(context.position.coef, starts, block), segment(at.score, starts, block))
    return total / (alpha * context.hyper.noise_variance[0])


@inner
def _weigh(
    target: float, slab: float, spike: float, log_odds_at_zero: float
) -> tuple[float, float]:
    """log Z up to a constant, and the posterior probability of the slab."""
    log_odds = log_odds_at_zero + 0.5 * (slab - spike) * target**2
    log_sum = max(log_odds, 0.0) + ieee.log1p(ieee.exp(-abs(log_odds)))
    return 0.5 * spike * target**2 + log_sum, 1 / (1 + ieee.exp(-log_odds))


@inner
def _rescale(
    context: Context, state: Expanded, block: int, log_odds: float, rng: np.random.Generator
) -> None:
    """As published: scale xi to a mean absolute value of 1, then draw tau^2 and gamma."""
    starts = context.columns.starts
    coef = segment(context.position.coef, starts, block)
    column_sd, total = segment(context.prior.column_sd[0], starts, block), 0.0
    for k in range(len(coef)):
        total += abs(coef[k]) / column_sd[k]
    if total > 0:
        state.alpha[block] = ieee.copysign(total / len(coef), state.alpha[block])
    _draw_tau_squared(state, block, rng)
    state.slab_chance[block] = _slab_chance(state, block, log_odds)
    state.in_slab[block] = rng.random() < state.slab_chance[block]


@inner
def _draw_tau_squared(state: Expanded, block: int, rng: np.random.Generator) -> None:
    """InverseGamma(a + 1 / 2, b + alpha^2 / (2 gamma))."""
    squares = state.alpha[block] ** 2 / (1.0 if state.in_slab[block] else state.v0)
    state.tau_squared[block] = (state.b + squares / 2) / draw_gamma(state.a + 0.5, rng)


@inner
def _slab_chance(state: Expanded, block: int, log_odds: float) -> float:
    """Given alpha and tau^2: the prior odds times N(alpha; 0, tau^2) / N(alpha; 0, v0 tau^2)."""
    squares = state.alpha[block] ** 2 * (1 / state.v0 - 1) / state.tau_squared[block]
    return 1 / (1 + ieee.exp(-log_odds - 0.5 * (ieee.log(state.v0) + squares)))


@inner
def _update_expansion(
    context: Context, state: Expanded, block: int, rng: np.random.Generator
) -> None:
    """Draw each sign m with log odds 2 xi. The exact sampler also draws tau^2.

    Before that it trades alpha against xi at fixed coefficients, by a random walk on log alpha.
    """
    starts = context.columns.starts
    coef, mean = (
        segment(context.position.coef, starts, block),
        segment(state.prior_mean, starts, block),
    )
    column_sd, alpha = segment(context.prior.column_sd[0], starts, block), state.alpha[block]
    squares = agreement = 0.0
    for k in range(len(coef)):
        xi = coef[k] / (alpha * column_sd[k])
        sign = 1.0 if rng.random() * (1 + ieee.exp(-2 * xi)) < 1 else -1.0
        mean[k] = sign * column_sd[k]
        squares, agreement = squares + xi * xi, agreement + sign * xi
    if not state.rescales:
        variance = state.tau_squared[block] * (1.0 if state.in_slab[block] else state.v0)
        for _ in range(_TRADES):
            step = _TRADE_STEP / ieee.sqrt(len(coef)) * rng.standard_normal()
            factor = ieee.exp(step)
            log_ratio = 0.5 * alpha**2 * (1 - factor**2) / variance
            log_ratio += 0.5 * squares * (1 - factor**-2) - agreement * (1 - 1 / factor)
            if rng.random() < ieee.exp(log_ratio - (len(coef) - 1) * step):
                alpha, squares, agreement = alpha * factor, squares / factor**2, agreement / factor
        state.alpha[block] = alpha
        _draw_tau_squared(state, block, rng)
    for k in range(len(coef)):
        mean[k] *= alpha
