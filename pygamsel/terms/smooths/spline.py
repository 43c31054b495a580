"""The functions of one variable."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.errors import unknown
from pygamsel.formula import Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.cubic import cyclic_cubic, natural_cubic
from pygamsel.terms.bases.curve import Curves, Request, is_whole
from pygamsel.terms.bases.quantile import quantile_splines
from pygamsel.terms.bases.regression import b_splines, p_splines, straight
from pygamsel.terms.bases.sobolev import kernel_splines
from pygamsel.terms.bases.thin_plate import thin_plate_curve
from pygamsel.terms.rows import floats
from pygamsel.terms.smooths.space import Space
from pygamsel.terms.term import Basis

BASES: dict[str, Callable[[Request, np.ndarray], Curves]] = {
    "ps": p_splines,
    "bs": b_splines,
    "cr": natural_cubic,
    "cc": cyclic_cubic,
    "tp": thin_plate_curve,
    "ss": kernel_splines,
}


@dataclass(frozen=True)
class SplineBasis(Basis):
    """Splines in a variable mapped to the unit interval, or some combinations of them."""

    variable: str
    low: float
    width: float
    splines: BSplines
    cyclic: bool = False
    combinations: np.ndarray | None = None

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        unit = self._unit(values)
        raw = self.splines.evaluate(unit % 1 if self.cyclic else unit)
        return raw if self.combinations is None else Banded.from_dense(raw @ self.combinations)

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        return not self.cyclic and bool(np.any(np.abs(self._unit(values) - 0.5) > 0.5 + 1e-9))

    def _unit(self, values: Mapping[str, Values]) -> np.ndarray:
        return (floats(values, self.variable) - self.low) / self.width


def make_curves(name: Any, request: Request, x: np.ndarray) -> Curves:
    """The basis of this name, or the default one for None."""
    distinct = np.unique(x)
    if name is None and not is_whole(request.k, 3, 3):
        return quantile_splines(request, distinct)
    name = "cr" if name is None else name  # three functions are too few for cubic B-splines
    if not isinstance(name, str) or name not in BASES:
        raise request.error(str(unknown("basis", name, BASES)))
    if len(distinct) < 3 and name != "cc":
        return straight(request, distinct)
    return BASES[name](request, distinct)


def spline_space(variable: str, curves: Curves, x: np.ndarray, shares: np.ndarray) -> Space:
    splines = curves.splines
    middle = float(shares @ (x - curves.low)) / curves.width
    lines = {
        (variable,) * degree: curves.width**degree * splines.power(degree, middle)
        for degree in range(1, curves.order)
    }
    basis = SplineBasis(variable, curves.low, curves.width, splines, curves.cyclic)
    return Space(basis, np.ones(splines.size), lines, curves.coef, note=curves.note)
