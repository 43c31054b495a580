"""mgcv's terms as ours, each with its penalties in mgcv's own coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pygamsel.formula import ModelFrame, TermSpec, Values
from pygamsel.terms.parametric import ParametricBasis, parametric_term
from pygamsel.terms.penalised.components import components_of
from pygamsel.terms.penalised.reference import reference_term
from pygamsel.terms.random import LevelBasis, random_term
from pygamsel.terms.rows import TrainingRows, floats, set_up_values
from pygamsel.terms.smoothing_options import given_parameters
from pygamsel.terms.term import Reference, ReferencePenalty, Term


def build_terms(
    frame: ModelFrame, weights: np.ndarray, has_level: bool, *, big: bool
) -> tuple[Term, ...]:
    """In the formula's order. `big` asks for the conventions of `bam`."""
    specs = frame.spec.terms
    linear = tuple(spec for spec in specs if spec.kind == "parametric")
    only_linear = replace(frame, spec=replace(frame.spec, terms=linear))  # R codes factors so
    rows = TrainingRows(only_linear, weights / weights.sum(), has_level)
    built = {spec.label: [_parametric(spec, rows)] for spec in linear}
    built |= {spec.label: [_random(spec, rows)] for spec in specs if spec.kind == "re"}
    smooths = [spec for spec in specs if spec.label not in built]
    values: Mapping[str, Values] = frame.values
    if big:
        names = list(dict.fromkeys(name for spec in smooths for name in spec.expressions))
        values = set_up_values(values, names, len(weights))
    for component in components_of(smooths, values, has_level, big):
        built.setdefault(component.spec.label, []).append(reference_term(component, rows, values))
    return tuple(term for spec in specs for term in built.get(spec.label, ()))


def _parametric(spec: TermSpec, rows: TrainingRows) -> Term:
    """Not centred, as in R. Inside sel() it has a ridge."""
    term = parametric_term(spec, rows)
    assert isinstance(term.basis, ParametricBasis) and term.transform is not None
    slopes = term.slopes and replace(term.slopes, origin=0 * term.slopes.origin)
    term = replace(term, center=-term.basis.origin @ term.transform, slopes=slopes)
    if not (spec.selected and term.size):
        return term
    ridge = ReferencePenalty(np.ones(term.size), np.ones(term.size), 1.0, np.nan)
    return replace(term, reference=Reference(np.eye(term.size), (ridge,)))


def _random(spec: TermSpec, rows: TrainingRows) -> Term:
    term = random_term(spec, rows)
    if not term.parts:
        return term
    basis, ones = term.basis, np.ones(term.size)
    assert isinstance(basis, LevelBasis)
    size = np.max(floats(rows.values, basis.slope) ** 2) if basis.slope else 1.0
    (given,) = given_parameters(spec.label, spec.options.get("sp"), 1)
    ridge = ReferencePenalty(size / basis.unit**2 * ones, size * ones, 1 / size, given)
    return replace(term, reference=Reference(np.diag(ones / basis.unit), (ridge,)))
