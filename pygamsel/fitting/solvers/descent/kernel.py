"""The compiled loops of block descent. `BlockDescent` states the problem and the algorithm."""

from __future__ import annotations

import math

import numpy as np

from pygamsel.fitting.solvers.descent.dispatch import proximal
from pygamsel.fitting.solvers.descent.extrapolation import extrapolate, follow_trend, remember
from pygamsel.fitting.solvers.descent.state import (
    ACTIVE,
    ANDERSON_STEPS,
    SCREENED,
    STRONG,
    DescentScratch,
    DescentState,
)
from pygamsel.fitting.solvers.proximal.table import FIXED_RIDGE, RIDGE, PenaltyTable
from pygamsel.numerics.columns import (
    KernelColumns,
    block_scores,
    copy,
    dot,
    shift_residual,
)
from pygamsel.numerics.jit import ZERO, by_reference, inner, kernel, window
from pygamsel.numerics.likelihood import CompiledLikelihood, evaluate

_SHUFFLED_PASSES = 24  # at each lambda
_FIRST_RATIO = 1.15  # stands in for the last lambda over this one, at the first of a call
_LEAST_SCREEN = 0.5  # the strong rule screens at no less than this share of lambda
_LAMBDA_RANGE, _LAMBDA_PRECISION = (1e-50, 1e50), 1e-10

# The search for a group's curvature, where the loss is not quadratic
_MAX_ATTEMPTS = 100
_MOST_EXCESS = 1.3  # a step stands if the curvature along it is at most this times that assumed
_MOST_FALL, _MOST_RISE = 0.7, 4.0  # factors on the assumed curvature, from one step to the next
_OUT_OF_RANGE = -1e250  # a log-likelihood below it means that the predictor is not valid


@kernel
def descend(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    table: PenaltyTable,
    state: DescentState,
    scratch: DescentScratch,
    lambdas: np.ndarray,
    tolerances: np.ndarray,
    max_passes: int,
    path: np.ndarray,
    gradients: np.ndarray,
) -> bool:
    """Solve at each lambda in turn, into the rows of `path` and `gradients`.

    Returns whether all converged: no group's step, on the gradient's scale, beat the tolerance.
    """
    columns, likelihood = by_reference(columns), by_reference(likelihood)
    table, state, scratch = by_reference(table), by_reference(state), by_reference(scratch)
    if not likelihood.is_least_squares:
        evaluate(likelihood, state.eta, scratch.log_likelihoods, state.residual)
    converged, order, seed = True, state.order, 1
    for position in range(len(lambdas)):
        lam, tolerance = lambdas[position], tolerances[position]
        # The strong rule: would the last gradient let a group in at 2 lam - the last lam?
        ratio = lambdas[position - 1] / lam if position else _FIRST_RATIO
        screen = lam * max(2 - ratio, _LEAST_SCREEN)
        for group in range(len(table.kind)):
            if state.status[group] != ACTIVE:
                is_strong = _would_enter(columns, table, state, scratch, group, screen)
                state.status[group] = STRONG if is_strong else SCREENED
        follow_trend(columns, likelihood, table, state, scratch, lam)
        # A pass visits the groups with a status from `lowest` to `highest`. The active ones are
        # settled; then the strong set is checked, and last all the others.
        lowest, highest, passes, remembered = STRONG, ACTIVE, 0, ZERO
        while True:
            # A random order is much faster where all columns share a common factor. Should that
            # not do, extrapolation takes over, which needs the same order from pass to pass.
            if passes < _SHUFFLED_PASSES or remembered == 0:
                for i in range(1, len(order)):  # Fisher-Yates, on a linear congruential generator
                    seed = (seed * 1103515245 + 12345) % 2**31
                    j = (seed >> 8) % (i + 1)
                    order[i], order[j] = order[j], order[i]
            largest = 0.0
            for group in order:
                if lowest <= state.status[group] <= highest:
                    largest = max(
                        largest, _update(columns, likelihood, table, state, scratch, group, lam)
                    )
            passes += 1
            if largest <= tolerance:
                if lowest == SCREENED:
                    break
                lowest = highest = lowest - 1
            elif passes >= max_passes:
                converged = False
                break
            else:
                remembered = remembered if lowest == ACTIVE else 0
                lowest = highest = ACTIVE
                remember(state, remembered)
                remembered += 1
                if remembered > ANDERSON_STEPS:
                    extrapolate(columns, likelihood, table, state, scratch, lam)
                    remembered = 0
        copy(state.coef, path[position])
        copy(state.gradient, gradients[position])
    return converged


@kernel
def find_lambda_max(
    columns: KernelColumns, table: PenaltyTable, state: DescentState, scratch: DescentScratch
) -> float:
    """The least lambda at which no group leaves zero, by bisection on the logarithm."""
    columns, table = by_reference(columns), by_reference(table)
    state, scratch = by_reference(state), by_reference(scratch)
    low = _LAMBDA_RANGE[0]
    for group in range(len(table.kind)):
        selects = table.kind[group] != FIXED_RIDGE and table.kind[group] != RIDGE
        if selects and _would_enter(columns, table, state, scratch, group, low):
            high = _LAMBDA_RANGE[1]
            while high > low * (1 + _LAMBDA_PRECISION):
                middle = math.sqrt(low) * math.sqrt(high)
                if _would_enter(columns, table, state, scratch, group, middle):
                    low = middle
                else:
                    high = middle
            low = high
    return low


@inner
def _would_enter(
    columns: KernelColumns,
    table: PenaltyTable,
    state: DescentState,
    scratch: DescentScratch,
    group: int,
    lam: float,
) -> bool:
    """Whether a proximal step from zero, on the group's last gradient, leaves zero."""
    start, stop = columns.starts[group], columns.starts[group + 1]
    proposal, gradient = window(scratch.proposal, start, stop), window(state.gradient, start, stop)
    curvature = 1.0 + table.least_curvature[group]
    proximal(table, group, start, lam, curvature, gradient, proposal, scratch)
    return dot(proposal, proposal) > 0


@inner
def _update(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    table: PenaltyTable,
    state: DescentState,
    scratch: DescentScratch,
    group: int,
    lam: float,
) -> float:
    """One proximal gradient step for a group. Returns c |step|, its length as a gradient.

    The loss is replaced by a quadratic with its gradient and the curvature c S, so the step's
    target is z = c S b - dloss/db. For least squares c is a known bound. Otherwise the curvature
    along the step is measured, and a step that assumed too little is done again.
    """
    start, stop = columns.starts[group], columns.starts[group + 1]
    coef, gradient = window(state.coef, start, stop), window(state.gradient, start, stop)
    target, proposal = window(scratch.target, start, stop), window(scratch.proposal, start, stop)
    step, spectrum = window(scratch.step, start, stop), window(table.spectrum, start, stop)
    least_squares = likelihood.is_least_squares
    block_scores(columns, group, state.residual, state.gradient)
    for k in range(len(coef)):
        gradient[k] *= state.inverse_information
    for _ in range(_MAX_ATTEMPTS):
        curvature = max(state.curvature[group], table.least_curvature[group])
        for k in range(len(coef)):
            target[k] = gradient[k] + curvature * spectrum[k] * coef[k]
        proximal(table, group, start, lam, curvature, target, proposal, scratch)
        squares = 0.0
        for k in range(len(coef)):  # a residual falls by X step, and a predictor rises
            step[k] = proposal[k] - coef[k] if least_squares else coef[k] - proposal[k]
            squares += spectrum[k] * step[k] ** 2
        if squares == 0:
            return 0.0
        if least_squares:
            shift_residual(columns, group, scratch.step, state.residual)
            break
        eta, residual = scratch.trial_eta, scratch.trial_residual
        old_eta, old_residual = state.eta, state.residual
        copy(old_eta, eta)
        shift_residual(columns, group, scratch.step, eta)
        measured = _MOST_RISE * curvature
        if evaluate(likelihood, eta, scratch.log_likelihoods, residual) > _OUT_OF_RANGE:
            secant = 0.0
            for i in range(len(eta)):
                secant += (old_residual[i] - residual[i]) * (eta[i] - old_eta[i])
            measured = secant * state.inverse_information / squares
        if measured <= _MOST_EXCESS * curvature:
            state.curvature[group] = max(measured, _MOST_FALL * curvature)
            copy(eta, old_eta)
            copy(residual, old_residual)
            break
        most = _MOST_RISE * curvature
        state.curvature[group] = measured if measured < most else most  # also if that is NaN
    else:
        return 0.0
    copy(proposal, coef)
    state.status[group] = ACTIVE if dot(coef, coef) > 0 else STRONG
    for k in range(len(coef)):  # what the step leaves of the gradient
        gradient[k] = target[k] - curvature * spectrum[k] * coef[k]
    return curvature * math.sqrt(squares)
