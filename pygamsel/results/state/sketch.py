"""A bounded picture of where a variable lay, for grids and rugs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.formula import Factor, ModelFrame, Numeric, TermSpec
from pygamsel.formula.parse.specials import SMOOTHS
from pygamsel.results.state.extent import Extent
from pygamsel.terms import Term
from pygamsel.terms.rows import codes
from pygamsel.terms.smooths.by import ByBasis

SKETCH_SIZE = 400
MAX_RUG_POINTS = 4000
RUG_STEPS = 200
MAX_DISCRETE = 12  # values
MIN_TIES = 5  # rows for each of them


@dataclass(frozen=True)
class Sketch:
    """Evenly spaced order statistics, with both extremes, of what a variable is shown against."""

    column: str | None  # the one numeric column that it reads; if None it is its own axis
    axis: Numeric  # sorted
    values: Numeric  # the variable at those points
    # In a surface: `axis`, coarsely, on rows that all sketches share.
    rug_points: Numeric | None = None

    @property
    def extent(self) -> Extent:
        return Extent.of(self.axis.values)

    @property
    def is_discrete(self) -> bool:
        """Whether the rows share a few values, as on a rating scale."""
        distinct = len(np.unique(self.axis.values))
        return distinct <= MAX_DISCRETE and len(self.axis.values) >= MIN_TIES * distinct


def sketches_of(frame: ModelFrame, terms: Sequence[Term]) -> dict[str, Sketch]:
    """By numeric variable, and under the keys that `term_sketch` and `level_shares` read."""
    names = dict.fromkeys(name for term in terms for name in term.variables)
    sketches = {x: _sketch(frame, x) for x in names if isinstance(frame.values[x], Numeric)}
    for term in terms:
        if isinstance(basis := term.basis, ByBasis) and basis.level is not None:
            rows = np.flatnonzero(codes(frame.values, basis.by) == basis.level)
            numeric = [x for x in term.spec.variables if x in sketches]
            sketches |= {_key(x, term): _sketch(frame, x, rows) for x in numeric}
        elif term.spec.kind == "parametric" and len(term.variables) == 1:
            (name,) = term.variables
            if isinstance(factor := frame.values[name], Factor):
                ordered = Numeric(factor.codes[_ranked(factor.codes)].astype(float))
                sketches[_key(name, term)] = Sketch(None, ordered, ordered)
    return sketches


def term_sketch(sketches: Mapping[str, Sketch], name: str, term: Term) -> Sketch:
    """Over the rows of the term's own level, if it has one and the saved file knows them."""
    return sketches.get(_key(name, term)) or sketches[name]


def level_shares(sketches: Mapping[str, Sketch], term: Term, size: int) -> np.ndarray | None:
    """Of the rows in each level of a factor's main effect, to within one point of the sketch."""
    found = sketches.get(_key(term.variables[0], term))
    if found is None:
        return None
    return np.mean(found.axis.values == np.arange(size)[:, None], axis=1)


def _key(name: str, term: Term) -> str:
    return f"{name} in {term.label}"  # which is no variable's text


def _sketch(frame: ModelFrame, name: str, rows: np.ndarray | slice = slice(None)) -> Sketch:
    values, columns = frame.values[name], frame.variables[name].columns
    assert isinstance(values, Numeric)
    axis = frame.table.column(columns[0]) if len(columns) == 1 else None
    column = columns[0] if isinstance(axis, Numeric) else None
    if not isinstance(axis, Numeric):
        axis = own_axis(values)
    x = axis.values[rows]
    ranked = _ranked(x)
    specs = (term for spec in (frame.spec, *frame.further) for term in spec.terms)
    on_surface = any(is_surface(term) and name in term.variables for term in specs)
    rug_points = replace(axis, values=_rug_points(x, Extent.of(x[ranked]))) if on_surface else None
    values = replace(values, values=values.values[rows][ranked])
    return Sketch(column, replace(axis, values=x[ranked]), values, rug_points)


def _ranked(x: np.ndarray) -> np.ndarray:
    """The rows of the order statistics."""
    return np.argsort(x)[np.linspace(0, len(x) - 1, min(len(x), SKETCH_SIZE)).round().astype(int)]


def is_surface(spec: TermSpec) -> bool:
    return len(spec.variables) > 1 and spec.kind in SMOOTHS


def _rug_points(x: np.ndarray, extent: Extent) -> np.ndarray:
    rows = np.random.default_rng(0).choice(len(x), min(len(x), MAX_RUG_POINTS), replace=False)
    low, high = extent.near
    step = (high - low) / RUG_STEPS or 1.0
    return low + step * np.round((x[rows] - low) / step)


def own_axis(values: Numeric) -> Numeric:
    """The variable itself, or the first of its columns."""
    return values if values.values.ndim == 1 else Numeric(values.values[:, 0])
