"""From a model frame to its terms."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence

import numpy as np

from pygamsel.errors import unknown, warn
from pygamsel.formula import Factor, ModelFrame, TermSpec
from pygamsel.terms.markov import field_term
from pygamsel.terms.parametric import parametric_term
from pygamsel.terms.random import random_term
from pygamsel.terms.rows import TrainingRows
from pygamsel.terms.smoothing_options import with_smoothing_options
from pygamsel.terms.smooths.build import smooth_terms
from pygamsel.terms.term import Term

BUILDERS: dict[str, Callable[[TermSpec, TrainingRows], Sequence[Term]]] = {
    "parametric": lambda spec, rows: [parametric_term(spec, rows)],
    "s": smooth_terms,
    "te": smooth_terms,
    "ti": smooth_terms,
    "t2": smooth_terms,
    "re": lambda spec, rows: [random_term(spec, rows)],
    "mrf": lambda spec, rows: [field_term(spec, rows)],
}


def build_terms(frame: ModelFrame, weights: np.ndarray, has_level: bool) -> tuple[Term, ...]:
    """Compile each term, in the formula's order. A factor `by` gives a term for each level."""
    rows = TrainingRows(frame, weights / weights.sum(), has_level)
    specs = frame.spec.terms
    built = {}
    # A line that two terms share goes to the first to claim it: a forced one, then the simpler.
    for spec in sorted(specs, key=_precedence):
        if spec.kind not in BUILDERS:
            raise unknown("kind of term", spec.kind, BUILDERS)
        if spec.options.get("pc") is not None:
            raise unknown(f"option of {spec.label}:", "pc", [])
        built[spec.label] = list(map(with_smoothing_options, BUILDERS[spec.kind](spec, rows)))
    terms = tuple(term for spec in specs for term in built[spec.label])
    terms = tuple(
        term.without_lines_of([term.line_from])
        if term.line_from and len(built[term.line_from][0].lines) > 1
        else term  # only a linear block that is this very line can stand for it
        for term in terms
    )
    constant = [x.label for x in terms if not x.parts and x.line_from is None and not x.lenders]
    if constant:
        warn(f"Constant over the rows used, so without effect: {', '.join(constant)}.")
    _warn_of_copies(frame, terms)
    return terms


def _precedence(spec: TermSpec) -> tuple[bool, bool, int]:
    return spec.selected, spec.kind != "parametric", len(spec.expressions)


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
