"""Radial functions about knots, beside a few polynomials."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from pygamsel.formula import Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.bases.kernels import Kernel, OddPowerSums
from pygamsel.terms.rows import floats
from pygamsel.terms.term import Basis

_BLOCK_ENTRIES = 100_000  # of distances, which then stay in the processor's cache


@dataclass(frozen=True)
class RadialBasis(Basis):
    """Combinations of the kernel about each knot, then the polynomials of degree below `order`."""

    variables: tuple[str, ...]
    origin: np.ndarray | None  # None for latitude and longitude, which go to the unit sphere
    kernel: Kernel
    knots: np.ndarray  # a row each, as `points` gives them; sorted if on a line
    weights: np.ndarray  # a row a knot
    order: int

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        points = self.points(values)
        return Banded.from_dense(np.hstack([self._radial(points), polynomials(points, self.order)]))

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        """Only the cubic spline goes on as a line, which is what the warning says."""
        if not (self.kernel.is_piecewise_polynomial(len(self.variables)) and self.order == 2):
            return False
        x, margin = self.points(values), 0.01 * np.ptp(self.knots)  # knots may be a sample
        return bool(np.any((x < self.knots[0] - margin) | (x > self.knots[-1] + margin)))

    def points(self, values: Mapping[str, Values]) -> np.ndarray:
        return located(np.column_stack([floats(values, x) for x in self.variables]), self.origin)

    def _radial(self, points: np.ndarray) -> np.ndarray:
        kernel, knots = self.kernel, self.knots
        if kernel.is_piecewise_polynomial(points.shape[1]):
            sums = OddPowerSums(points[:, 0], knots[:, 0], int(kernel.order))
            return kernel.factor * sums(self.weights)
        out = np.empty((len(points), self.weights.shape[1]))
        step = _BLOCK_ENTRIES // len(knots) + 1
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            out[rows] = kernel.between(points[rows], knots) @ self.weights
        return out


def located(points: np.ndarray, origin: np.ndarray | None) -> np.ndarray:
    """Less the origin; or without one, degrees of latitude and longitude as unit vectors."""
    if origin is not None:
        return np.asarray(points - origin)
    latitude, longitude = np.radians(points.T)
    ring = np.cos(latitude)
    return np.column_stack([ring * np.sin(longitude), ring * np.cos(longitude), np.sin(latitude)])


def exponents(dimension: int, order: int) -> list[tuple[int, ...]]:
    """Of the monomials of degree below `order`. The first variable's changes fastest."""
    return [x[::-1] for x in product(range(order), repeat=dimension) if sum(x) < order]


def polynomials(points: np.ndarray, order: int) -> np.ndarray:
    powers = exponents(points.shape[1], order)
    out = np.ones((len(points), len(powers)))
    for column, own in zip(out.T, powers, strict=True):
        for axis in np.repeat(np.arange(len(own)), own):
            column *= points[:, axis]
    return out
