"""Move and Swap through the models, or go through them all; and draw coefficients."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pygamsel.fitting.sampling.record import Record
from pygamsel.methods.hyperg.cholesky import ModelFactor, back_substitute, ridge_penalty
from pygamsel.methods.hyperg.marginal import (
    LEAST_RESIDUAL,
    ModelScratch,
    log_likelihood,
    log_posterior,
)
from pygamsel.methods.hyperg.space import NO_BLOCK, ModelSpace
from pygamsel.numerics.columns import KernelColumns, add_multiple, dot
from pygamsel.numerics.jit import by_reference, inner, kernel, window
from pygamsel.numerics.likelihood import CompiledLikelihood
from pygamsel.numerics.variates import draw_gamma, draw_index

_SWAP, _MOVE, _JUMP = range(3)
_FAR_JUMPS = 0.3  # the share of jumps that may land anywhere on the grid
_SIMPLEST = 4  # the alternatives among which the others stay, where the verdict is decided


class Walker(NamedTuple):
    """The state of a chain."""

    model: np.ndarray
    visits: np.ndarray  # terms x alternatives: the sweeps of this round that ended there


class Proposals(NamedTuple):
    """How the search visits each term. None of it changes the posterior."""

    rates: np.ndarray  # the probability of trying a Move, and that of trying a jump
    partners: np.ndarray  # the term that it is most correlated with
    swap_rates: np.ndarray  # the probability of trying a Swap with that


@kernel
def walk(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    space: ModelSpace,
    factor: ModelFactor,
    scratch: ModelScratch,
    proposals: Proposals,
    probabilities: np.ndarray,
    log_posteriors: np.ndarray,
    walker: Walker,
    record: Record,
    first: int,
    stop: int,
    rng: np.random.Generator,
) -> None:
    """Run the sweeps from `first` to `stop`, and record every `record.thin`-th.

    Enumeration shares this kernel, so that all is compiled once. Both of its arrays are empty, or
    have an entry for every model: `log_posteriors` is filled first, and given `probabilities`, a
    sweep is an independent draw from them.
    """
    columns, likelihood, space = (
        by_reference(columns),
        by_reference(likelihood),
        by_reference(space),
    )
    factor, scratch, record = by_reference(factor), by_reference(scratch), by_reference(record)
    model, counts = walker.model, space.terms.counts
    for number in range(len(log_posteriors)):
        _unravel(number, counts, model)
        log_posteriors[number] = log_posterior(columns, likelihood, space, factor, scratch, model)
    for sweep in range(first, stop):
        if len(probabilities):
            _unravel(draw_index(probabilities, len(probabilities), rng.random()), counts, model)
        else:
            _sweep(columns, likelihood, space, factor, scratch, proposals, model, rng)
        for term in range(len(model)):
            walker.visits[term, model[term]] += 1
        if (sweep + 1) % record.thin == 0:
            log_posterior(columns, likelihood, space, factor, scratch, model)
            _draw(
                columns,
                likelihood,
                space,
                factor,
                scratch,
                model,
                record,
                sweep // record.thin,
                rng,
            )


@inner
def _unravel(number: int, counts: np.ndarray, model: np.ndarray) -> None:
    """The model with this number, as `np.unravel_index` gives it."""
    for term in range(len(model) - 1, -1, -1):
        model[term], number = number % counts[term], number // counts[term]


@inner
def _sweep(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    space: ModelSpace,
    factor: ModelFactor,
    scratch: ModelScratch,
    proposals: Proposals,
    model: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Up to three Metropolis steps for each term.

    jump
        To any alternative, or to another of the simplest ones.
    Move
        One step up or down its grid.
    Swap
        Exchange alternatives with its partner.

    All are symmetric, so each is accepted with probability min(1, p(new | y) / p(old | y)). Move
    and Swap are those of Sabanés Bové, Held and Kauermann (2011).
    """
    counts = space.terms.counts
    current = log_posterior(columns, likelihood, space, factor, scratch, model)
    for step in range(3 * len(model) - 1, -1, -1):  # backwards, which keeps most of the factor
        term = other = space.order[step // 3]
        kind, old, uniform = step % 3, model[term], rng.random()
        if kind == _SWAP:
            other = proposals.partners[term]
            swaps = uniform < proposals.swap_rates[term] and old < counts[other]
            new = model[other] if swaps else old
        elif rng.random() >= proposals.rates[term]:
            continue
        elif kind == _MOVE:
            new = old + (1 if uniform < 0.5 else -1)
        elif rng.random() < _FAR_JUMPS:
            new = int(uniform * counts[term])
        else:
            new = (old + 1 + int(uniform * (_SIMPLEST - 1))) % _SIMPLEST if old < _SIMPLEST else old
        if new == old or not 0 <= new < counts[term]:
            continue
        model[other], model[term] = old, new
        trial = log_posterior(columns, likelihood, space, factor, scratch, model)
        uniform = rng.random()
        if trial > -np.inf and (trial >= current or uniform < math.exp(trial - current)):
            current = trial
        else:
            model[other], model[term] = new, old


@inner
def _draw(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    space: ModelSpace,
    factor: ModelFactor,
    scratch: ModelScratch,
    model: np.ndarray,
    record: Record,
    draw: int,
    rng: np.random.Generator,
) -> None:
    """Draw the parameters of the model in `factor`, and record them.

    With R, E and m as in `marginal`::

        g                 ~ its posterior on the nodes
        scale | g         ~ InverseGamma(m / 2, (R + E / (1 + g)) / 2), or 1 if it is known
        L'coef | g, scale ~ N(s L^-1 X'Wz, s scale)

    s is g / (1 + g) in the lines' rows of the factor L, and 1 in the others.
    """
    size, first_line, solved = factor.size[0], factor.first_line[0], factor.solved
    equations, terms, shares = space.equations, space.terms, space.g.prior_share
    prior_share = shares[draw_index(scratch.g_posterior, len(shares), rng.random())]
    scale, coef, total = 1.0, record.coef[draw], equations.sum_of_squares
    explained = dot(window(solved, first_line, size), window(solved, first_line, size))
    residual = max(total - dot(window(solved, 0, size), solved), LEAST_RESIDUAL * total)
    if likelihood.is_least_squares:
        scale = (
            (residual + explained * prior_share) / 2 / draw_gamma(equations.residual_df / 2, rng)
        )
    misfit = residual
    for noise in range(2):  # without it for the mean, which the estimate averages; then the draw
        for i in range(size):
            s = 1 - prior_share if i >= first_line else 1.0
            value = s * solved[i] + noise * math.sqrt(s * scale) * rng.standard_normal()
            scratch.right[i] = value
            misfit += noise * (value - solved[i]) ** 2
        back_substitute(factor, scratch.right, coef)
        add_multiple((1.0 - noise) * record.thin, coef, record.mean)
    if likelihood.is_least_squares:
        misfit -= ridge_penalty(factor, coef)
    else:
        misfit = -2 * log_likelihood(columns, likelihood, space, scratch, coef)
    record.misfit[draw], record.dispersion[draw], record.states[draw, 0] = misfit, scale, True
    for term in range(len(model)):
        line, curve = terms.line_block[term], terms.curve_block[term]
        if line != NO_BLOCK:
            record.states[draw, line] = model[term] > 0
        if curve != NO_BLOCK:
            ridge = terms.ridges[term, model[term]]
            record.states[draw, curve] = ridge < np.inf
            record.block_sd[curve] += record.thin * math.sqrt(scale / ridge)
