"""One model's posterior probability, with its coefficients, g and the scale integrated out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pygamsel.methods.hyperg.cholesky import ModelFactor, back_substitute, factorise, ridge_penalty
from pygamsel.methods.hyperg.space import ModelSpace
from pygamsel.numerics.columns import KernelColumns, copy, dot, shift_residual
from pygamsel.numerics.elementary import exp, log
from pygamsel.numerics.jit import inner, window
from pygamsel.numerics.likelihood import CompiledLikelihood, evaluate

LEAST_RESIDUAL = 1e-13  # as a share of the sum of squares; less is rounding error
_SPARE_DF = 2  # that the lines must leave


class ModelScratch(NamedTuple):
    """Working space for one model at a time."""

    g_posterior: np.ndarray  # on the nodes, not normalised: that of the model evaluated last
    # an entry a column
    right: np.ndarray  # a right-hand side for `back_substitute`
    mode: np.ndarray  # of the coefficients
    step: np.ndarray  # what `shift_residual` is to take off
    # an entry a row; empty for least squares
    eta: np.ndarray
    residual: np.ndarray
    log_likelihoods: np.ndarray

    @classmethod
    def of(cls, space: ModelSpace) -> ModelScratch:
        by_column = np.zeros((3, len(space.equations.target)))
        by_row = np.zeros((3, len(space.equations.offset)))
        return cls(np.zeros(len(space.g.log_weights)), *by_column, *by_row)


@inner
def log_posterior(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    space: ModelSpace,
    factor: ModelFactor,
    scratch: ModelScratch,
    model: np.ndarray,
) -> float:
    """log p(y | model) + log p(model), up to a constant. It leaves the model in `factor`.

    The number q of the p selected terms that are in is uniform, so p(model) is proportional to
    q! (p - q)! times the prior of each term's alternative given that it is in.
    """
    if not factorise(space, model, factor):
        return -np.inf
    terms, count_in, count_out = space.terms, 0.0, 0.0
    total = _log_marginal(columns, likelihood, space, factor, scratch)
    for term in range(len(model)):
        total += terms.log_priors[term, model[term]]
        if terms.selected[term] and model[term]:
            count_in += 1
        elif terms.selected[term]:
            count_out += 1
    return total + math.lgamma(count_in + 1) + math.lgamma(count_out + 1)


@inner
def _log_marginal(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    space: ModelSpace,
    factor: ModelFactor,
    scratch: ModelScratch,
) -> float:
    """log p(y | model) of the model in `factor`, up to a constant.

    Its k lines explain the generalised sum of squares E, and leave R. With m residual degrees of
    freedom before the lines, p(y | model, g) is proportional to::

        |V|^(-1/2) (1 + g)^(-k/2) (R + E / (1 + g))^(-m/2)          for least squares
        |V|^(-1/2) (1 + g)^(-k/2) exp(-(R + E / (1 + g)) / 2)       for a known scale

    The second is that of the working model. Laplace's approximation corrects it by the ratio of
    the likelihood to its quadratic model, at the posterior mean of the coefficients.
    """
    size, first_line, equations = factor.size[0], factor.first_line[0], space.equations
    lines = size - first_line
    if lines and lines >= equations.residual_df - _SPARE_DF:
        return -np.inf
    head, tail = window(factor.solved, 0, first_line), window(factor.solved, first_line, size)
    before_lines, explained = dot(head, head), dot(tail, tail)
    residual = equations.sum_of_squares - before_lines - explained
    if likelihood.is_least_squares:
        residual = max(residual, LEAST_RESIDUAL * equations.sum_of_squares)
    value, shrinkage = _integrate_g(
        space, residual, explained, lines, likelihood.is_least_squares, scratch.g_posterior
    )
    for i in range(first_line):
        value -= 0.5 * factor.log_determinants[i]
    if likelihood.is_least_squares:
        return value
    for i in range(size):
        scratch.right[i] = factor.solved[i] * (shrinkage if i >= first_line else 1.0)
    back_substitute(factor, scratch.right, scratch.mode)
    quadratic = before_lines + shrinkage * (2 - shrinkage) * explained
    quadratic += ridge_penalty(factor, scratch.mode)
    return value + log_likelihood(columns, likelihood, space, scratch, scratch.mode) - quadratic / 2


@inner
def _integrate_g(
    space: ModelSpace,
    residual: float,
    explained: float,
    lines: int,
    has_scale: bool,
    posterior: np.ndarray,
) -> tuple[float, float]:
    """The log of the integral over g but for |V|, and the posterior mean of g / (1 + g)."""
    share, log_share, log_weights = (
        space.g.prior_share,
        space.g.log_prior_share,
        space.g.log_weights,
    )
    for i in range(len(share)):
        posterior[i] = residual + explained * share[i]
    if has_scale:
        df = space.equations.residual_df
        for i in range(len(share)):
            posterior[i] = df * log(posterior[i])
    for i in range(len(share)):
        posterior[i] = log_weights[i] + 0.5 * (lines * log_share[i] - posterior[i])
    best, total = -np.inf, 0.0
    for i in range(0, len(share), 4):  # near enough to the largest to prevent overflow
        best = posterior[i] if posterior[i] > best else best
    for i in range(len(share)):
        posterior[i] = exp(posterior[i] - best)
        total += posterior[i]
    return best + math.log(total), 1 - dot(posterior, share) / total


@inner
def log_likelihood(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    space: ModelSpace,
    scratch: ModelScratch,
    coef: np.ndarray,
) -> float:
    """The family's own, not its quadratic model."""
    eta, step = scratch.eta, scratch.step
    copy(space.equations.offset, eta)
    for k in range(len(coef)):
        step[k] = -coef[k]
    for b in range(len(columns.starts) - 1):
        block = window(coef, columns.starts[b], columns.starts[b + 1])
        if dot(block, block) > 0:
            shift_residual(columns, b, step, eta)
    return evaluate(likelihood, eta, scratch.log_likelihoods, scratch.residual)
