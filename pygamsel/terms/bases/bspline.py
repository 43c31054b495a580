"""B-splines that continue as straight lines beyond their range."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pygamsel.numerics.banded import Banded
from pygamsel.numerics.jit import kernel


@dataclass(frozen=True)
class BSplines:
    knots: np.ndarray  # with `degree` more on each side of the range
    degree: int = 3

    @classmethod
    def clamped(cls, breaks: np.ndarray, degree: int = 3) -> BSplines:
        return cls(np.concatenate([[breaks[0]] * degree, breaks, [breaks[-1]] * degree]), degree)

    @classmethod
    def even(cls, size: int, degree: int) -> BSplines:
        """Evenly spaced over the unit interval, and as in mgcv 0.1% beyond each end."""
        return cls(1.002 * (np.arange(-degree, size + 1) / (size - degree)) - 0.001, degree)

    @property
    def size(self) -> int:
        return len(self.knots) - self.degree - 1

    def evaluate(self, x: np.ndarray) -> Banded:
        values, start = np.empty((len(x), self.degree + 1)), np.empty(len(x), np.int64)
        x, knots = np.require(x, float, ["C", "W"]), self.knots
        if self.degree == 3 and len(knots) <= 64:
            _cubic(x, knots, np.zeros((3, len(knots))), values, start)
        else:
            _de_boor(x, knots, self.degree, values, start)
        return Banded(values, start, self.size)

    def line(self) -> np.ndarray:
        """Coefficients of f(x) = x: the Greville abscissae."""
        return np.convolve(self.knots[1:-1], np.full(self.degree, 1 / self.degree), "valid")

    def power(self, exponent: int, origin: float) -> np.ndarray:
        """Coefficients of (x - origin)^exponent, by Marsden's identity."""
        if exponent == 1:
            return self.line() - origin
        windows = sliding_window_view(self.knots[1:-1] - origin, self.degree)
        choices = combinations(range(self.degree), exponent)
        return np.asarray(np.mean([windows[:, list(x)].prod(axis=1) for x in choices], axis=0))

    def quadrature(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights of Gauss's rule, `count` between each two knots of the range."""
        breaks = self.knots[self.degree : len(self.knots) - self.degree]
        nodes, weights = _GAUSS[count]
        half = (breaks[1:] - breaks[:-1])[:, None] / 2
        return (breaks[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()

    def derivative(self, order: int) -> np.ndarray:
        """From coefficients to those of the derivative, a spline without the outer knots."""
        matrix = np.eye(self.size)
        for step in range(1, order + 1):
            knots, span = self.knots[step:-step], self.degree - step + 1
            matrix = span * np.diff(matrix, axis=0) / (knots[span:] - knots[:-span])[:, None]
        return matrix

    def roughness(self, order: int) -> np.ndarray:
        """The integrals of products of derivatives over the range."""
        lower = BSplines(self.knots[order : len(self.knots) - order], self.degree - order)
        nodes, weights = lower.quadrature(lower.degree + 1)
        at_nodes = lower.evaluate(nodes) @ self.derivative(order)
        return np.asarray((at_nodes.T * weights) @ at_nodes)

    def curves(self, order: int = 2) -> np.ndarray:
        """Coefficients of functions whose derivatives of this order are orthonormal on the range.

        The derivative is a spline of lower degree. It is whitened there and integrated back, which
        stays accurate where uneven knots make the penalty matrix itself all but singular.
        """
        lower = BSplines(self.knots[order : len(self.knots) - order], self.degree - order)
        if lower.degree == 1:  # the usual case, in closed form
            widths = np.diff(lower.knots[1:-1])
            gram = np.diag(np.convolve(widths, [1 / 3, 1 / 3]))
            np.fill_diagonal(gram[1:], widths / 6)  # Cholesky reads only the lower triangle
        else:
            nodes, weights = self.quadrature(lower.degree + 1)
            at_nodes = lower.evaluate(nodes)
            gram = at_nodes.cross(at_nodes, weights)
        coef = np.linalg.inv(np.linalg.cholesky(gram)).T
        for step in range(order, 0, -1):
            knots, span = self.knots[step : len(self.knots) - step], self.degree - step + 1
            areas = (knots[span:] - knots[:-span]) / span
            steps, coef = areas[:, None] * coef, np.zeros((len(coef) + 1, coef.shape[1]))
            steps.cumsum(axis=0, out=coef[1:])
        return coef


_GAUSS = {count: np.polynomial.legendre.leggauss(count) for count in range(1, 7)}


@kernel
def _de_boor(
    x: np.ndarray, knots: np.ndarray, degree: int, values: np.ndarray, start: np.ndarray
) -> None:
    last = len(knots) - degree - 2
    for i in range(len(x)):
        inside = min(max(x[i], knots[degree]), knots[last + 1])
        beyond = x[i] - inside
        span, count = degree, last - degree + 1
        while count > 1:
            half = count // 2
            span += half if knots[span + half] <= inside else 0
            count -= half
        row = values[i]
        row[0] = 1.0 + 0.0 * x[i]  # NaN stays NaN
        for j in range(1, degree + 1):
            # In the last step the tangent comes for free: the slope is degree * share.
            tangent = degree * beyond if j == degree else 0.0
            carried = 0.0
            for r in range(j):
                left, right = knots[span + r + 1 - j], knots[span + r + 1]
                share = row[r] / (right - left)
                row[r] = carried + (right - inside - tangent) * share
                carried = (inside - left + tangent) * share
            row[j] = carried
        start[i] = span - degree


@kernel
def _cubic(
    x: np.ndarray, knots: np.ndarray, inverse: np.ndarray, values: np.ndarray, start: np.ndarray
) -> None:
    """`_de_boor` unrolled, without branches or divisions: large fits spend much time here."""
    for j in range(3):
        for k in range(len(knots) - j - 1):
            inverse[j, k] = 1 / (knots[k + j + 1] - knots[k])
    low, high = knots[3], knots[len(knots) - 4]
    for i in range(len(x)):
        start[i] = 0
    for k in range(4, len(knots) - 4):
        knot = knots[k]
        for i in range(len(x)):
            start[i] += knot <= x[i]
    for i in range(len(x)):
        at, s = x[i], start[i] & 63  # the mask shows the compiler that no index is negative
        inside = low if at < low else high if at > high else at
        tangent = inside + 3 * (at - inside)
        a, b, c, d, e, f = (
            knots[s + 1],
            knots[s + 2],
            knots[s + 3],
            knots[s + 4],
            knots[s + 5],
            knots[s + 6],
        )
        p = (d - inside) * inverse[0, s + 3] * inverse[1, s + 2]
        q = (inside - c) * inverse[0, s + 3] * inverse[1, s + 3]
        u = (d - inside) * p * inverse[2, s + 1]
        v = ((inside - b) * p + (e - inside) * q) * inverse[2, s + 2]
        w = (inside - c) * q * inverse[2, s + 3]
        values[i, 0], values[i, 1] = (d - tangent) * u, (tangent - a) * u + (e - tangent) * v
        values[i, 2], values[i, 3] = (tangent - b) * v + (f - tangent) * w, (tangent - c) * w
