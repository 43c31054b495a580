"""Smooths of one variable."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula import TermSpec, Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.mixed import measure, mixed_term
from pygamsel.terms.rows import TrainingRows, floats
from pygamsel.terms.term import Basis, Term

DEFAULT_SIZE = 20
MAX_SIZE = 1000


@dataclass(frozen=True)
class SplineBasis(Basis):
    """Splines in a variable mapped to the unit interval."""

    variable: str
    low: float
    width: float
    splines: BSplines

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        return self.splines.evaluate((floats(values, self.variable) - self.low) / self.width)

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        unit = (floats(values, self.variable) - self.low) / self.width
        return bool(np.any(np.abs(unit - 0.5) > 0.5 + 1e-9))


def smooth_term(spec: TermSpec, rows: TrainingRows) -> Term:
    if len(spec.variables) > 1 or spec.by or set(spec.options) - {"k", "knots"}:
        raise GAMError(f"{spec.text}: s() takes one variable, and the options k and knots.")
    (variable,) = spec.variables
    distinct = np.unique(rows.numbers(spec, variable))
    breaks, note = _breaks(spec, distinct)
    low, width = breaks[0], breaks[-1] - breaks[0]
    splines = BSplines.clamped((breaks - low) / width)
    basis = SplineBasis(variable, low, width, splines)
    owner = rows.claim_line(spec, variable)
    term = mixed_term(
        spec,
        basis,
        measure(rows, basis),
        width * splines.line()[:, None],
        [f"{spec.label}[linear]"],
        splines.curves() if len(distinct) > 2 else None,
        shared=[owner is not None],
    )
    return replace(term, line_from=owner, note=note)


def _breaks(spec: TermSpec, distinct: np.ndarray) -> tuple[np.ndarray, str | None]:
    """The knots, ends included, and a note if there are fewer than were asked for."""
    size = spec.options.get("k", DEFAULT_SIZE)
    if np.ndim(size) or size not in range(4, MAX_SIZE + 1):
        raise GAMError(f"{spec.label}: k must be a whole number from 4 to {MAX_SIZE}, not {size}.")
    count = len(distinct)
    if count == 1:
        return distinct[0] + np.array([0, 1 + abs(distinct[0])]), None
    if "knots" in spec.options:
        return np.union1d(_given_knots(spec), distinct[[0, -1]]), None
    # Quantiles of the distinct values, so that ties never put two knots in one place.
    ranks = np.linspace(0, count - 1, min(int(size) - 2, count))
    note = None
    if count < size:
        outcome = "it is linear" if count == 2 else f"its basis has {count} functions"
        note = f"{spec.label} has {count} distinct values, so {outcome}."
    return np.interp(ranks, np.arange(count), distinct), note


def _given_knots(spec: TermSpec) -> np.ndarray:
    try:
        knots = np.asarray(spec.options["knots"], float).ravel()
    except (TypeError, ValueError):
        knots = np.array([np.nan])
    if not np.isfinite(knots).all() or len(knots) > MAX_SIZE:
        raise GAMError(f"{spec.label}: knots must be at most {MAX_SIZE} finite numbers.")
    if "k" in spec.options:
        raise GAMError(f"{spec.label}: give k or knots, not both.")
    return knots
