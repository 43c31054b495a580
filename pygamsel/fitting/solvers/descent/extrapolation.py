"""Two guesses ahead of block descent. Either is taken only if it lowers the objective."""

from __future__ import annotations

import numpy as np

from pygamsel.fitting.solvers.descent.dispatch import penalty_value
from pygamsel.fitting.solvers.descent.state import (
    ACTIVE,
    ANDERSON_STEPS,
    DescentScratch,
    DescentState,
    Trail,
)
from pygamsel.fitting.solvers.proximal.table import PenaltyTable
from pygamsel.numerics.columns import (
    KernelColumns,
    add_multiple,
    copy,
    dot,
    fill,
)
from pygamsel.numerics.jit import inner, window
from pygamsel.numerics.likelihood import CompiledLikelihood, evaluate

_TREND = 0.9  # of the last change; steps shorten as lambda falls
_JITTER = 1e-10  # on the diagonal of Anderson's equations, relatively
_LARGEST_WEIGHT = 1e5  # beyond it, a mixture of iterates is mostly rounding error


@inner
def follow_trend(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    table: PenaltyTable,
    state: DescentState,
    scratch: DescentScratch,
    lam: float,
) -> None:
    """Start at a new lambda from the line through the last two solutions."""
    _extend(state.coef, state.coef_trail)
    _extend(state.residual, state.residual_trail)
    _extend(state.eta, state.eta_trail)
    _move_if_better(columns, likelihood, table, state, scratch, lam)


@inner
def remember(state: DescentState, row: int) -> None:
    """Keep the present iterate in this row of the trails."""
    copy(state.coef, state.coef_trail.iterates[row])
    copy(state.eta, state.eta_trail.iterates[row])
    if len(state.residual_trail.trial):
        copy(state.residual, state.residual_trail.iterates[row])


@inner
def extrapolate(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    table: PenaltyTable,
    state: DescentState,
    scratch: DescentScratch,
    lam: float,
) -> None:
    """Anderson extrapolation: the mixture of the last iterates whose steps cancel best.

    With the steps b_i - b_(i-1) as the columns of U, that is sum_i c_i b_i, where
    c = (U'U)^-1 1 / 1'(U'U)^-1 1 minimises |Uc| subject to sum(c) = 1.
    """
    if _solve_mixture(state.coef_trail.iterates, scratch.system, scratch.mixture):
        _mix(scratch.mixture, state.coef_trail)
        _mix(scratch.mixture, state.residual_trail)
        _mix(scratch.mixture, state.eta_trail)
        _move_if_better(columns, likelihood, table, state, scratch, lam)


@inner
def _solve_mixture(iterates: np.ndarray, system: np.ndarray, mixture: np.ndarray) -> bool:
    """Write c to `mixture`. False if the steps are too nearly dependent to give one."""
    right = ANDERSON_STEPS
    for i in range(ANDERSON_STEPS):
        for j in range(i + 1):
            a, b, c, d = iterates[i + 1], iterates[i], iterates[j + 1], iterates[j]
            total = 0.0
            for k in range(len(a)):
                total += (a[k] - b[k]) * (c[k] - d[k])
            system[i, j] = system[j, i] = total
        system[i, i] *= 1 + _JITTER
        system[i, right] = 1.0
    for i in range(ANDERSON_STEPS):  # Gauss-Jordan, as a kernel cannot allocate for LAPACK
        if system[i, i] == 0:
            return False
        for j in range(ANDERSON_STEPS):
            if j != i:
                add_multiple(-system[j, i] / system[i, i], system[i], system[j])
    total = 0.0
    for i in range(ANDERSON_STEPS):
        mixture[i] = system[i, right] / system[i, i]
        total += mixture[i]
    for i in range(ANDERSON_STEPS):
        if not abs(mixture[i]) < _LARGEST_WEIGHT * abs(total):
            return False
        mixture[i] /= total
    return True


@inner
def _mix(mixture: np.ndarray, trail: Trail) -> None:
    fill(trail.trial, 0.0)
    for i in range(len(mixture)):
        add_multiple(mixture[i], trail.iterates[i + 1], trail.trial)


@inner
def _extend(now: np.ndarray, trail: Trail) -> None:
    trial, previous = trail.trial, trail.previous
    for k in range(len(trial)):
        trial[k], previous[k] = now[k] + _TREND * (now[k] - previous[k]), now[k]


@inner
def _move_if_better(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    table: PenaltyTable,
    state: DescentState,
    scratch: DescentScratch,
    lam: float,
) -> None:
    """Move to the trails' trial point if the objective is lower there."""
    if not table.has_objective:
        return
    coef, residual, eta = state.coef_trail.trial, state.residual_trail.trial, state.eta_trail.trial
    now = _objective(
        columns, likelihood, table, state, scratch, lam, state.coef, state.residual, state.eta
    )
    if _objective(columns, likelihood, table, state, scratch, lam, coef, residual, eta) < now:
        copy(coef, state.coef)
        copy(eta, state.eta)
        copy(residual if likelihood.is_least_squares else scratch.trial_residual, state.residual)
        for group in range(len(table.kind)):
            b = window(coef, columns.starts[group], columns.starts[group + 1])
            if dot(b, b) > 0:
                state.status[group] = ACTIVE


@inner
def _objective(
    columns: KernelColumns,
    likelihood: CompiledLikelihood,
    table: PenaltyTable,
    state: DescentState,
    scratch: DescentScratch,
    lam: float,
    coef: np.ndarray,
    residual: np.ndarray,
    eta: np.ndarray,
) -> float:
    """Up to a constant. Unless it is least squares, this fills `scratch.trial_residual`."""
    if not likelihood.is_least_squares:
        loss = -evaluate(likelihood, eta, scratch.log_likelihoods, scratch.trial_residual)
    elif columns.on_rows:
        loss = dot(residual, residual) / 2
    else:  # b'X'Xb / 2 - b'X'y, where the residual is X'y - X'Xb
        loss = -(dot(coef, likelihood.target) + dot(coef, residual)) / 2
    total = loss * state.inverse_information
    for group in range(len(table.kind)):
        start = columns.starts[group]
        b = window(coef, start, columns.starts[group + 1])
        if dot(b, b) > 0:
            total += penalty_value(table, group, start, lam, b, scratch)
    return total
