"""What every basis in one variable comes to: B-splines on the unit interval, and a penalty."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pygamsel.formula import Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.recipe import Recipe
from pygamsel.terms.rows import floats
from pygamsel.terms.term import Basis


@dataclass(frozen=True)
class SplineBasis(Basis):
    """Splines in a variable mapped to the unit interval, or some combinations of them."""

    variable: str
    low: float
    width: float
    splines: BSplines
    cyclic: bool = False
    combinations: np.ndarray | None = None

    @classmethod
    def over(
        cls, recipe: Recipe, low: float, high: float, splines: BSplines, cyclic: bool = False
    ) -> SplineBasis:
        return cls(recipe.only_variable, low, high - low, splines, cyclic)

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        unit = self._unit(values)
        raw = self.splines.evaluate(unit % 1 if self.cyclic else unit)
        return raw if self.combinations is None else Banded.from_dense(raw @ self.combinations)

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        return not self.cyclic and bool(np.any(np.abs(self._unit(values) - 0.5) > 0.5 + 1e-9))

    def _unit(self, values: Mapping[str, Values]) -> np.ndarray:
        return (floats(values, self.variable) - self.low) / self.width


@dataclass(frozen=True)
class Curves:
    """Polynomials of degree below `order`, which are free, and the penalised functions."""

    basis: SplineBasis
    coef: np.ndarray  # of the penalised functions, whose penalty is the identity
    order: int = 2
    sites: np.ndarray | None = None  # where its parameters are function values, if they are
    note: str | None = None


def quantiles(distinct: np.ndarray, count: int) -> np.ndarray:
    """Of the distinct values, so that ties never put two knots in one place."""
    ranks = np.arange(count) * (len(distinct) - 1) / max(count - 1, 1)
    return np.interp(ranks, np.arange(len(distinct)), distinct)


def interpolate(splines: BSplines, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The coefficients of functions that lie in the splines' span on the unit interval."""
    from scipy.interpolate import make_interp_spline

    sites = splines.line().clip(0, 1)
    return np.asarray(make_interp_spline(sites, function(sites), splines.degree, splines.knots).c)


def whiten(splines: BSplines, coef: np.ndarray, order: int) -> np.ndarray:
    """Combinations of these functions whose derivatives of this order are orthonormal.

    It works on a root of their `roughness`, which uneven knots make all but singular.
    """
    from scipy.interpolate import BSpline

    nodes, weights = splines.quadrature(splines.degree - order + 1)
    root = BSpline(splines.knots, coef, splines.degree)(nodes, order) * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(root, axis=0)
    _, singular, rotation = np.linalg.svd(root / norms, full_matrices=False)
    keep = singular > 1e-12 * singular[0]
    return np.asarray(coef / norms @ rotation[keep].T / singular[keep])
