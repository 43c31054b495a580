"""`ti(a, b, bs='pair')`: the interaction of any two numbers or factors, with room for sharp edges.

Along a number its prior is Brownian motion, the covariance of a step at a random place, but with
its linear trend independent of the rest. Across a factor's levels it is independent. Both are
centred, and the pair's covariance is their product.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula import Factor, TermSpec, Values
from pygamsel.numerics.banded import Banded
from pygamsel.numerics.far_values import pulled_in
from pygamsel.numerics.linalg import signed
from pygamsel.terms.random import LevelBasis
from pygamsel.terms.rows import TrainingRows, floats, known_codes
from pygamsel.terms.smooths.space import Space
from pygamsel.terms.term import Basis

KNOTS = 33
RANK_SHARE = 0.75  # in the scale along which a number's motion runs; the rest is its own
# A pair keeps the products of most prior variance: so many, or so many a level up to the last
COLUMNS, COLUMNS_A_LEVEL, MAX_COLUMNS = 48, 4, 150
_NEGLIGIBLE = 1e-9  # a function's share of a margin's variance


@dataclass(frozen=True)
class Margin:
    """Functions of one variable: centred, orthogonal, and in order of their prior variance."""

    variable: str
    knots: np.ndarray | None  # of broken lines, which are level beyond them; None for a factor
    functions: np.ndarray  # a row for each knot or level; each has mean square 1
    variances: np.ndarray  # which sum to 1

    @classmethod
    def of(cls, variable: str, values: Mapping[str, Values], shares: np.ndarray) -> Margin:
        column = values[variable]
        if isinstance(column, Factor):
            knots, root = None, np.eye(len(column.levels))
        else:
            knots, places = _knots(column.values)
            root = np.tri(len(knots), len(knots) - 1, -1) * np.sqrt(np.diff(places))
        hats = cls(variable, knots, root, np.zeros(0)).hats(values)
        means, products = hats.sums(shares), hats.cross(hats, shares)
        root = root - means @ root
        if knots is not None and len(knots) > 2:
            line = _line(knots, means)  # a function of its own, so that x * z is one column
            line /= np.sqrt(line @ products @ line)
            slopes = line @ products @ root
            root = np.column_stack([np.linalg.norm(slopes) * line, root - np.outer(line, slopes)])
        variances, vectors = np.linalg.eigh(root.T @ products @ root)
        kept = np.flatnonzero(variances > _NEGLIGIBLE * variances.max(initial=0))[::-1]
        kept = kept[: MAX_COLUMNS * (len(root) > 1)]
        functions = signed(root @ vectors[:, kept] / np.sqrt(variances[kept]))
        return cls(variable, knots, functions, variances[kept] / variances[kept].sum())

    def hats(self, values: Mapping[str, Values]) -> Banded:
        """Each row's weights on the knots or levels."""
        size = len(self.functions)
        if self.knots is None:
            complaint = f"No interaction was fitted for the new level of {self.variable}:"
            known_codes(values, self.variable, complaint)
            return LevelBasis(self.variable, size).evaluate(values)
        place = np.interp(floats(values, self.variable), self.knots, np.arange(size))
        start = np.minimum(np.nan_to_num(place).astype(np.int64), max(size - 2, 0))
        weights = np.column_stack([start + 1 - place, place - start])
        return Banded(np.ascontiguousarray(weights[:, :size]), start, size)

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        if self.knots is None:
            return False
        x = floats(values, self.variable)
        return bool(np.any((x < self.knots[0]) | (x > self.knots[-1])))


@dataclass(frozen=True)
class PairBasis(Basis):
    """Products of one function from each of two margins."""

    margins: tuple[Margin, ...]
    products: np.ndarray  # for each margin, the function that each column takes from it

    @classmethod
    def of(cls, first: Margin, second: Margin) -> PairBasis:
        variances = np.outer(first.variances, second.variances)
        levels = max((len(x.variances) for x in (first, second) if x.knots is None), default=0)
        count = np.clip(COLUMNS_A_LEVEL * levels, COLUMNS, MAX_COLUMNS)
        best = np.argsort(-variances, axis=None, kind="stable")[:count]
        return cls((first, second), np.array(np.divmod(best, max(variances.shape[1], 1))))

    @property
    def variances(self) -> np.ndarray:
        """Of each column's coefficient."""
        first, second = (x.variances[k] for x, k in zip(self.margins, self.products, strict=True))
        return np.asarray(first * second)

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        first, second = (
            x.hats(values) @ x.functions[:, k]
            for x, k in zip(self.margins, self.products, strict=True)
        )
        return Banded.from_dense(first * second)

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        return any(margin.extrapolates(values) for margin in self.margins)


def pair_space(spec: TermSpec, rows: TrainingRows) -> Space:
    if spec.kind != "ti" or len(spec.variables) != 2 or spec.by or set(spec.options) != {"bs"}:
        raise GAMError(
            f"{spec.label}: write ti(a, b, bs='pair'), with no other variable or option."
        )
    basis = PairBasis.of(*(Margin.of(x, rows.values, rows.shares) for x in spec.variables))
    return Space(basis, None, {}, np.diag(np.sqrt(basis.variances)), kind="whole")


def _knots(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values that were seen, and where they lie on the motion's scale, from 0 to 1.

    Ranks are half among rows and half among distinct values, lest a heap of ties take every knot.
    """
    distinct, counts = np.unique(x, return_counts=True)
    if len(distinct) == 1:
        return distinct, np.zeros(1)
    by_row = np.cumsum(counts) - counts / 2
    ranks = ((by_row - by_row[0]) / np.ptp(by_row) + np.linspace(0, 1, len(distinct))) / 2
    if len(distinct) > KNOTS:
        wanted = np.interp(np.linspace(0, 1, KNOTS), ranks, np.arange(len(distinct)))
        chosen = np.unique(wanted.round().astype(np.int64))
        distinct, ranks = distinct[chosen], ranks[chosen]
    unit = (distinct - distinct[0]) / np.ptp(distinct)
    return distinct, RANK_SHARE * ranks + (1 - RANK_SHARE) * unit


def _line(knots: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Centred, and level beyond Tukey's fences, so that far values do not take all its variance."""
    low, high = np.interp([0.25, 0.75], np.cumsum(shares), knots)
    line = pulled_in(knots, low, high, 1.5)
    return np.asarray((line - shares @ line) / np.ptp(line))
