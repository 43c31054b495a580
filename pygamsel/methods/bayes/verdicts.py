"""From the posterior of the indicators to verdicts and Bayes factors."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc

from pygamsel.design import Design
from pygamsel.methods.bayes.priors.prior import Prior


def included_blocks(prior: Prior, probability: np.ndarray) -> np.ndarray:
    """Those more probably in than out. For a curve, that is given that its line is in."""
    included, curves = probability > 0.5, prior.nested
    included[curves] = included[curves - 1] & (2 * probability[curves] > probability[curves - 1])
    return included


def bayes_factors(
    design: Design, prior: Prior, probability: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """For each term under selection, the odds that it would have had from even prior odds.

    That takes out the share that is learnt from the other terms. The draws `states` are reweighted:
    each by 1 over the prior probability of the term's indicator, given the other indicators.
    """
    could_be_in = np.ones_like(states)
    could_be_in[:, prior.nested] = states[:, prior.nested - 1]
    firsts = prior.unit_starts[:-1]
    terms = np.array([design.blocks[b].term for b in firsts])
    # A term whose parts are selected separately has no single indicator.
    is_whole = np.bincount(terms + 1)[terms + 1] == 1
    is_judged = is_whole & [design.blocks[b].selected for b in firsts]
    factors = np.full(design.n_terms, np.nan)
    for pool in np.unique(prior.pool[firsts[is_judged]]):
        if prior.fixed_inclusion[pool] == 1:
            continue
        own, members = is_judged & (prior.pool[firsts] == pool), prior.pool == pool
        ins = states[:, members].sum(axis=1)
        outs = could_be_in[:, members].sum(axis=1) - ins
        is_in, chance = states[:, firsts[own]], probability[firsts[own]]
        weight_in = _mean_where(is_in, 1 / _next_chance(prior, pool, ins - 1, outs))
        weight_out = _mean_where(~is_in, 1 / (1 - _next_chance(prior, pool, ins, outs - 1)))
        with np.errstate(divide="ignore"):
            factors[terms[own]] = chance * weight_in / ((1 - chance) * weight_out)
    return factors


def _next_chance(prior: Prior, pool: int, ins: np.ndarray, outs: np.ndarray) -> np.ndarray:
    """That one more block of the pool is in: the mean of a beta distribution below its ceiling."""
    if not np.isnan(fixed := prior.fixed_inclusion[pool]):
        return np.full(len(ins), fixed)
    a, b = prior.inclusion_beta[pool, :, None] + np.maximum([ins, outs], 0)
    ceiling = prior.inclusion_ceiling[pool]
    mass, moment = betainc(a, b, ceiling), a / (a + b) * betainc(a + 1, b, ceiling)
    # Where the mass underflows, all of it is at the ceiling.
    return np.asarray(np.divide(moment, mass, out=np.full(len(a), ceiling), where=moment > 0))


def _mean_where(chosen: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each column of `chosen`, over its draws; over all draws if it has none."""
    chosen = chosen | ~chosen.any(axis=0)
    return np.asarray(values @ chosen / chosen.sum(axis=0))
