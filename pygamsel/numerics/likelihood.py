"""A log-likelihood as kernels see it: data, and the addresses of a family's compiled functions.

No kernel holds any family's code, so a new family costs no kernel a compilation.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pygamsel.numerics.jit import address_of, call, inner

SCALE, FIRST_SHAPE, PARAMETERS = 0, 1, 5  # places in `Observations.parameters`, and their number
_NO_FUNCTION = -1
_FLOATS, _INTEGERS = np.zeros(0), np.zeros(0, np.int64)


class RiskTable(NamedTuple):
    """The risk sets of a partial likelihood. Event times count from 1, stratum after stratum."""

    first: np.ndarray = _INTEGERS  # a row: it is at risk after this time,
    stop: np.ndarray = _INTEGERS  # up to and including this one
    ends_stratum: np.ndarray = np.zeros(0, np.bool_)  # a time, from 0
    events_before: np.ndarray = _INTEGERS  # a time, and one more entry
    share: np.ndarray = _FLOATS  # an event: the mean weight of those at its time
    fraction: np.ndarray = _FLOATS  # an event: of the tied risk that has left its denominator
    hazard_factor: np.ndarray = _FLOATS  # an event: its step of the baseline over the estimate
    sums: np.ndarray = np.zeros((0, 0))  # working space, a row a time


class Observations(NamedTuple):
    y: np.ndarray = _FLOATS
    weights: np.ndarray = _FLOATS
    parameters: np.ndarray = _FLOATS  # the scale, then the family's shape
    distinct: np.ndarray = _FLOATS  # the values on which the normalising constant depends,
    counts: np.ndarray = _FLOATS  # and how much each of them counts
    risk_sets: RiskTable = RiskTable()
    trials: np.ndarray = _FLOATS


class CompiledLikelihood(NamedTuple):
    """For least squares the caller keeps residuals, and only `target` is set."""

    is_least_squares: bool
    target: np.ndarray  # the least-squares residual at zero coefficients
    rows: int  # the address of (observations, eta, pointwise, score) -> total
    constant: int  # of (observations) -> the log normalising constant
    observations: Observations

    @classmethod
    def least_squares(cls, target: np.ndarray) -> CompiledLikelihood:
        return cls(True, target, _NO_FUNCTION, _NO_FUNCTION, Observations())

    @classmethod
    def compile(
        cls, factory: Factory, key: tuple[Any, ...], data: Observations
    ) -> CompiledLikelihood:
        """`factory(*key)` gives the two functions, and must do so in any process."""
        rows, constant = factory(*key)
        addresses = (
            address_of(rows, data, _FLOATS, _FLOATS, _FLOATS, returns=True),
            _NO_FUNCTION if constant is None else address_of(constant, data, returns=True),
        )
        _recipes[addresses] = factory, key
        return cls(False, _FLOATS, *addresses, data)

    def with_parameters(self, parameters: np.ndarray) -> CompiledLikelihood:
        """For one thread: with these parameters, and working space of its own."""
        sets = self.observations.risk_sets
        sets = sets._replace(hazard_factor=sets.hazard_factor.copy(), sums=sets.sums.copy())
        own = self.observations._replace(parameters=parameters, risk_sets=sets)
        return self._replace(observations=own)

    def __reduce__(self) -> tuple[Any, ...]:
        """An address means nothing in another process."""
        if self.is_least_squares:
            return CompiledLikelihood.least_squares, (self.target,)
        return CompiledLikelihood.compile, (*_recipes[self.rows, self.constant], self.observations)


Factory = Callable[..., tuple[Callable[..., float], Callable[..., float] | None]]
_recipes: dict[tuple[int, int], tuple[Factory, tuple[Any, ...]]] = {}


@inner
def evaluate(
    likelihood: CompiledLikelihood, eta: np.ndarray, pointwise: np.ndarray, score: np.ndarray
) -> float:
    """Fill in each row's log-likelihood and its derivative in eta, and return the total.

    Terms without eta are left out. With several predictors, `eta` and `score` hold all rows of one
    after all rows of the other. `likelihood` must be passed by reference.
    """
    return call(likelihood.rows, (likelihood.observations, eta, pointwise, score))


@inner
def log_normaliser(likelihood: CompiledLikelihood) -> float:
    """What `evaluate` leaves out, as far as it involves the scale or the shape."""
    return call(likelihood.constant, (likelihood.observations,))
