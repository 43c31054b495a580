"""From a family's formulas and its link, the functions that kernels call."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from pygamsel.families.core.mean import Mean
from pygamsel.numerics.elementary import exp, log
from pygamsel.numerics.jit import elementwise, ieee
from pygamsel.numerics.likelihood import FIRST_SHAPE, SCALE, Observations


@elementwise
def _derived(value: float, slope: float, complement: float) -> Mean:
    return Mean(value, slope, log(value), slope / value, log(complement), -slope / complement)


@elementwise
def _identity(eta: float) -> Mean:
    return _derived(eta, 1.0, 1 - eta)


@elementwise
def _log(eta: float) -> Mean:
    held = min(eta, 700.0)  # as exp holds it, or a likelihood with both could rise without limit
    value = exp(held)
    return Mean(value, value, held, 1.0, log(1 - value), value / (value - 1))


@elementwise
def _inverse(eta: float) -> Mean:
    return _derived(1 / eta, -1 / (eta * eta), 1 - 1 / eta)


@elementwise
def _sqrt(eta: float) -> Mean:
    return _derived(eta * eta, 2 * eta, 1 - eta * eta)


@elementwise
def _logit(eta: float) -> Mean:
    odds = exp(-abs(eta))
    value, log_total = (1.0 if eta > 0 else odds) / (1 + odds), log(1 + odds)
    below, above = (0.0, eta) if eta > 0 else (eta, 0.0)
    return Mean(
        value, value * (1 - value), below - log_total, 1 - value, -above - log_total, -value
    )


@elementwise
def _probit(eta: float) -> Mean:
    held = min(max(eta, -30.0), 30.0)
    tail = 0.5 * ieee.erfc(abs(held) / ieee.sqrt(2.0))
    value, complement = (1 - tail, tail) if held > 0 else (tail, 1 - tail)
    return _derived(value, exp(-0.5 * held * held) / ieee.sqrt(2 * np.pi), complement)


@elementwise
def _cloglog(eta: float) -> Mean:
    hazard = exp(min(max(eta, -34.0), 3.5))
    complement = exp(-hazard)
    return _derived(-ieee.expm1(-hazard), hazard * complement, complement)


@elementwise
def _cauchit(eta: float) -> Mean:
    value = ieee.atan2(1.0, -eta) / np.pi
    return _derived(value, 1 / (np.pi * (1 + eta * eta)), 1 - value)


INVERSE_LINKS = {
    link.__name__[1:]: link
    for link in (_identity, _log, _inverse, _sqrt, _logit, _probit, _cloglog, _cauchit)
}


@cache
def row_functions(
    family: Any, link: str, low: float, high: float, normalised: bool
) -> tuple[Callable[..., float], Callable[..., float] | None]:
    """The loop over rows for this class of family, and with `normalised` its constant's sum."""
    inverse_link, log_kernel, derivative = INVERSE_LINKS[link], family.log_kernel, family.score
    is_bounded = low > -np.inf or high < np.inf

    def rows(
        data: Observations, eta: np.ndarray, pointwise: np.ndarray, score: np.ndarray
    ) -> float:
        y, weights, given = data.y, data.weights, data.parameters
        precision, total = 1 / given[SCALE], 0.0
        shape = given[FIRST_SHAPE], given[FIRST_SHAPE + 1], given[FIRST_SHAPE + 2]
        for i in range(len(y)):
            response, mean, weight = y[i], inverse_link(eta[i]), weights[i] * precision
            value, slope = log_kernel(response, mean, shape), derivative(response, mean, shape)
            possible = not is_bounded or low < eta[i] < high
            value = weight * value if possible else -np.inf
            pointwise[i], score[i] = value, weight * slope if possible else 0.0
            total += value
        return total

    return rows, summed_normaliser(family.log_normaliser) if normalised else None


@cache
def summed_normaliser(log_normaliser: Callable[..., float]) -> Callable[..., float]:
    """The loop over the distinct values on which a family's `log_normaliser` depends."""

    def constant(data: Observations) -> float:
        given, total = data.parameters, 0.0
        shape = given[FIRST_SHAPE], given[FIRST_SHAPE + 1], given[FIRST_SHAPE + 2]
        for j in range(len(data.distinct)):
            total += data.counts[j] * log_normaliser(data.distinct[j], given[SCALE], shape)
        return total

    return constant


def no_constant(data: Observations) -> float:
    """In its place, for a likelihood whose rows leave nothing out."""
    return 0.0
