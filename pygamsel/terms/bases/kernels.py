"""Functions of the distance between two points, from which isotropic smooths are made."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb, factorial

import numpy as np
from scipy.special import spence

_TINY = 1e-300
_BLOCK_ENTRIES = 100_000  # of distances, which then stay in the processor's cache
# By smoothness: the polynomial in distance / range that multiplies exp(-distance / range)
MATERN = {1.5: (1, 1), 2.5: (1 / 3, 1, 1), 3.5: (1 / 15, 2 / 5, 1, 1)}
MAX_ORDER = 6  # of the derivatives in a penalty
_NAMES = ("power", "spherical", "exponential", "matern", "sphere")


@dataclass(frozen=True)
class Kernel:
    """`factor` times a function of r, the distance over `reach`.

    =============  ===========================================================================
    name           function, with p for `order`
    =============  ===========================================================================
    power          r^p, times log r if p is even (Duchon 1977)
    spherical      1 - 3r/2 + r^3/2 up to r = 1, then 0
    exponential    exp(-r^p)
    matern         Matérn's correlation of smoothness p
    sphere         between points on the unit sphere: the spline's for p = 0 (Wendelberger 1981),
                   and else a pseudospline's (Wahba 1981)
    =============  ===========================================================================
    """

    name: str
    order: float
    reach: float = 1.0
    factor: float = 1.0

    @classmethod
    def duchon(cls, power: int) -> Kernel:
        """The power kernel, signed so that its penalty is positive."""
        return cls("power", power, factor=1.0 if power // 2 % 2 else -1.0)

    @property
    def is_sound(self) -> bool:
        has_order = (
            self.order in MATERN if self.name == "matern" else 0 <= self.order < 2 * MAX_ORDER
        )
        return self.name in _NAMES and has_order and self.reach > 0

    def between(self, points: np.ndarray, knots: np.ndarray) -> np.ndarray:
        from scipy.spatial.distance import cdist

        squares = cdist(points / self.reach, knots / self.reach, "sqeuclidean")
        values = getattr(self, f"_{self.name}")(squares)
        values *= self.factor
        return np.asarray(values)

    def sums(self, points: np.ndarray, knots: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """`between(points, knots) @ weights`, without forming the matrix."""
        if self.is_piecewise_polynomial(points.shape[1]):
            return self.factor * OddPowerSums(points[:, 0], knots[:, 0], int(self.order))(weights)
        out = np.empty((len(points), weights.shape[1]))
        step = _BLOCK_ENTRIES // len(knots) + 1
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            out[rows] = self.between(points[rows], knots) @ weights
        return out

    def is_piecewise_polynomial(self, dimension: int) -> bool:
        return dimension == 1 and self.name == "power" and self.order % 2 == 1

    def _power(self, squares: np.ndarray) -> np.ndarray:
        if self.order % 2:
            values = np.sqrt(squares)
        else:
            values = squares + _TINY
            np.log(values, out=values)
            values /= 2
        for _ in range(int(self.order // 2)):
            values *= squares
        return np.asarray(values)

    def _spherical(self, squares: np.ndarray) -> np.ndarray:
        r = np.minimum(np.sqrt(squares), 1)
        return np.asarray(1 - r * (3 - r * r) / 2)

    def _exponential(self, squares: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(-(squares ** (self.order / 2))))

    def _matern(self, squares: np.ndarray) -> np.ndarray:
        r = np.sqrt(squares)
        values = np.zeros_like(r)
        for coefficient in MATERN[self.order]:
            values *= r
            values += coefficient
        values *= np.exp(np.negative(r, out=r), out=r)
        return values

    def _sphere(self, squares: np.ndarray) -> np.ndarray:
        haversine, order = np.clip(squares / 4, _TINY, 1), int(self.order)
        if order == 0:
            return np.asarray((1 - np.pi**2 / 6 + spence(haversine)) / (4 * np.pi))
        # q_m, the integral over (0, 1) of u^m / sqrt(u^2 + 4 haversine (1 - u)), by parts
        root = np.sqrt(haversine)
        before = np.log1p(1 / root)
        q = 1 - 2 * root + 2 * haversine * before
        for m in range(2, order + 1):
            before, q = q, (1 + 2 * haversine * ((2 * m - 1) * q - 2 * (m - 1) * before)) / m
        return np.asarray((q / factorial(order) - 1 / factorial(order + 1)) / (2 * np.pi))


class OddPowerSums:
    """sum_j weights_j |x - knots_j|^power on a line, in time linear in the points and knots.

    The power is odd, so the sum is a polynomial between the knots, which are sorted.
    """

    def __init__(self, x: np.ndarray, knots: np.ndarray, power: int) -> None:
        self._moments = np.vander(-knots, power + 1).T.copy()
        binomials = [2 * comb(power, j) for j in range(power + 1)]
        self._powers = (np.vander(x, power + 1, increasing=True) * binomials).T.copy()
        # At its own point a knot adds nothing, on whichever side it is counted.
        self._below = None if x is knots else np.searchsorted(knots, x)

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        sums = (weights.T[..., None, :] * self._moments).cumsum(axis=-1)
        halves = sums[..., -1:] / 2  # the knots below a point, less those above it
        if self._below is not None:
            sums = np.concatenate([0 * halves, sums], axis=-1).take(self._below, axis=-1)
        return np.asarray(np.einsum("...ji,ji->i...", sums - halves, self._powers))
