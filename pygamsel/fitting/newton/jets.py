"""Numbers that carry their first and second derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

STEP = 2e-3  # of central differences, for a function that bends over a unit


@dataclass(frozen=True)
class Jet:
    value: float
    gradient: np.ndarray
    hessian: np.ndarray

    __array_ufunc__ = None  # so that a numpy number on the left defers to these operators

    def placed(self, first: int, size: int) -> Jet:
        """Among `size` variables, of which its own start at `first`."""
        own = slice(first, first + len(self.gradient))
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        gradient[own], hessian[own, own] = self.gradient, self.hessian
        return Jet(self.value, gradient, hessian)

    def through(self, value: float, slope: float, bend: float) -> Jet:
        """A function of it, given that function's value and two derivatives."""
        hessian = slope * self.hessian + bend * np.outer(self.gradient, self.gradient)
        return Jet(value, slope * self.gradient, hessian)

    def __add__(self, other: Jet | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.gradient, self.hessian)
        sums = self.gradient + other.gradient, self.hessian + other.hessian
        return Jet(self.value + other.value, *sums)

    def __mul__(self, other: Jet | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.gradient * other, self.hessian * other)
        cross = np.outer(self.gradient, other.gradient)
        return Jet(
            self.value * other.value,
            self.value * other.gradient + other.value * self.gradient,
            self.value * other.hessian + other.value * self.hessian + cross + cross.T,
        )

    def __pow__(self, power: int) -> Jet:
        slope = power * self.value ** (power - 1)
        return self.through(self.value**power, slope, slope * (power - 1) / self.value)

    __radd__, __rmul__ = __add__, __mul__


def differences(
    function: Callable[[np.ndarray], Sequence[Any]], at_zero: Sequence[Any], size: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """First and second central differences of several arrays, over unit moves of the argument."""
    unit = np.eye(size)
    firsts = [np.empty((size, *np.shape(x))) for x in at_zero]
    seconds = [np.empty((size, size, *np.shape(x))) for x in at_zero]
    for d in range(size):
        for i, (above, below) in enumerate(zip(function(unit[d]), function(-unit[d]), strict=True)):
            firsts[i][d], seconds[i][d, d] = (above - below) / 2, above + below - 2 * at_zero[i]
    for d, e in combinations(range(size), 2):
        move = unit[d] + unit[e]
        for i, (above, below) in enumerate(zip(function(move), function(-move), strict=True)):
            along = above + below - 2 * at_zero[i]
            seconds[i][d, e] = seconds[i][e, d] = (along - seconds[i][d, d] - seconds[i][e, e]) / 2
    return firsts, seconds


def jet_of(function: Callable[[np.ndarray], float], point: np.ndarray, value: float) -> Jet:
    (first,), (second,) = differences(lambda x: [function(point + STEP * x)], [value], len(point))
    return Jet(value, first / STEP, second / STEP**2)
