"""Each penalty's value, proximal step and degrees of freedom, against its formula written again."""

from types import SimpleNamespace
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.integrate import quad

from pygamsel.fitting.solvers.descent.dispatch import degrees_of_freedom, penalty_value, proximal
from pygamsel.fitting.solvers.proximal.heredity import Heredity, PartScratch
from pygamsel.fitting.solvers.proximal.mcp import Mcp
from pygamsel.fitting.solvers.proximal.norm import GroupNorm
from pygamsel.fitting.solvers.proximal.quadratic import FixedRidge, RidgePenalty
from pygamsel.fitting.solvers.proximal.scad import Scad
from pygamsel.fitting.solvers.proximal.table import tabulate
from pygamsel.fitting.solvers.proximal.two_norms import TwoNorms

LAM = 0.8
M, R = np.array([0.0, 1, 2, 5]), np.array([0.0, 0.1, 0.5, 2])


def integral(slope, size, kinks):
    return quad(slope, 0, size, points=[kink for kink in kinks if kink < size])[0]


T = 1.5 * LAM
CASES = {
    "fixed ridge": (FixedRidge(R), lambda b: R @ b**2 / 2),
    "ridge": (RidgePenalty(M), lambda b: LAM * M @ b**2 / 2),
    "group lasso": (GroupNorm(1.5), lambda b: T * norm(b)),
    "norm": (GroupNorm(1.5, 1 + M, R), lambda b: T * np.sqrt((1 + M) @ b**2) + R @ b**2 / 2),
    "scad": (
        Scad(1.5, 3.7),
        lambda b: integral(lambda x: min(T, max(3.7 * T - x, 0) / 2.7), norm(b), [T, 3.7 * T]),
    ),
    "mcp": (Mcp(1.5, 3.0), lambda b: integral(lambda x: max(T - x / 3, 0), norm(b), [3 * T])),
    "two norms": (TwoNorms(M), lambda b: LAM * (norm(b) + np.sqrt(M @ b**2))),
    "heredity": (
        Heredity([1, 1, 2], [[], [], [0, 1]], 0.5),
        lambda b: LAM * (norm(b[[0, 2, 3]]) + norm(b[1:]) + 0.5 * norm(b[2:])),
    ),
}


class Scratch(NamedTuple):
    parts: PartScratch


@numba.njit
def step_and_value(table, scratch, curvature, target, out):
    zero = np.int64(0)
    proximal(table, zero, zero, np.float64(LAM), curvature, target, out, scratch)
    return penalty_value(table, zero, zero, np.float64(LAM), out, scratch)


def solve(penalty, target, curvature=1.0):
    table, coef = tabulate([penalty], [np.ones(4)]), np.zeros(4)
    value = step_and_value(table, Scratch(PartScratch.of(table)), curvature, target, coef)
    return SimpleNamespace(table=table, coef=coef, value=value)


@pytest.mark.many_cases
@pytest.mark.parametrize("name", CASES)
def test_the_step_minimises_the_formula_with_a_quadratic(name):
    penalty, formula = CASES[name]
    rng = np.random.default_rng(0)
    for length in (0.5, 2, 4, 12):  # one on each stretch of SCAD
        target = rng.normal(size=4)
        target *= length / norm(target)
        found = solve(penalty, target, 1.3)
        assert_allclose(found.value, formula(found.coef), atol=1e-10)
        points = found.coef + np.vstack([np.zeros(4), 1e-4 * rng.normal(size=(40, 4))])
        objective = [1.3 * b @ b / 2 - target @ b + formula(b) for b in points]
        assert np.argmin(objective) == 0


@pytest.mark.parametrize("name", ["fixed ridge", "ridge", "group lasso"])
def test_degrees_of_freedom_are_the_divergence_of_the_step(name):
    penalty, target = CASES[name][0], np.array([1.0, -2, 0.5, 1.5])
    found = solve(penalty, target)
    slopes = [(solve(penalty, target + h).coef - found.coef) @ h / 1e-14 for h in 1e-7 * np.eye(4)]
    gradient = target - found.coef
    edf = degrees_of_freedom(found.table, np.array([0, 4]), found.coef[None], gradient[None])
    assert_allclose(edf[0], slopes, atol=1e-6)
