"""From a model frame to its terms."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence

import numpy as np

from pygamsel.errors import unknown, warn
from pygamsel.formula import Factor, ModelFrame, TermSpec
from pygamsel.terms.parametric import parametric_term
from pygamsel.terms.random import random_term
from pygamsel.terms.rows import TrainingRows
from pygamsel.terms.smooth import smooth_term
from pygamsel.terms.term import Term

BUILDERS: dict[str, Callable[[TermSpec, TrainingRows], Term]] = {
    "parametric": parametric_term,
    "s": smooth_term,
    "re": random_term,
}


def build_terms(frame: ModelFrame, weights: np.ndarray, has_level: bool) -> tuple[Term, ...]:
    """Compile each term, in the formula's order."""
    rows = TrainingRows(frame, weights / weights.sum(), has_level)
    specs = frame.spec.terms
    built = {}
    # A line that two terms share goes to the first to claim it: a forced one, then the simpler.
    for spec in sorted(specs, key=lambda s: (s.selected, s.kind != "parametric", len(s.variables))):
        if spec.kind not in BUILDERS:
            raise unknown("kind of term", spec.kind, BUILDERS)
        built[spec.label] = BUILDERS[spec.kind](spec, rows)
    terms = tuple(built[spec.label] for spec in specs)
    constant = [term.label for term in terms if not term.parts and term.line_from is None]
    if constant:
        warn(f"Constant over the rows used, so without effect: {', '.join(constant)}.")
    _warn_of_copies(frame, terms)
    return terms


def _warn_of_copies(frame: ModelFrame, terms: Sequence[Term]) -> None:
    seen: dict[int, tuple[str, np.ndarray]] = {}
    pairs = []
    for name in dict.fromkeys(name for term in terms if term.parts for name in term.variables):
        column = frame.values[name]
        array = np.ascontiguousarray(column.codes if isinstance(column, Factor) else column.values)
        first, other = seen.setdefault(zlib.crc32(array[:4096].data), (name, array))
        apart = set(frame.variables[first].columns).isdisjoint(frame.variables[name].columns)
        if first != name and apart and np.array_equal(array, other):
            pairs.append(f"{first} and {name}")
    if pairs:
        warn(f"Exact copies, whose effects cannot be told apart: {'; '.join(pairs)}.")
