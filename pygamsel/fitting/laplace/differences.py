"""Derivatives by central differences."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

STEP = 2e-3  # for a function that bends over a unit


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


def gradient_and_hessian(
    function: Callable[[np.ndarray], float], point: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    if not len(point):
        return np.zeros(0), np.zeros((0, 0))
    centre = [function(point)]
    (first,), (second,) = differences(lambda x: [function(point + STEP * x)], centre, len(point))
    return first / STEP, second / STEP**2


def first_differences(function: Callable[[np.ndarray], Any], point: np.ndarray) -> np.ndarray:
    """The function's derivative in each entry of `point`, along a first axis."""
    moves = STEP * np.eye(len(point))
    return np.array([function(point + x) - function(point - x) for x in moves]) / (2 * STEP)
