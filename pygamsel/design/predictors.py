"""Which formula belongs to which of a family's predictors, and the terms of them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.families import FAMILIES, Family
from pygamsel.families.lookup import with_second_predictor
from pygamsel.formula import FormulaSpec, ModelFrame
from pygamsel.terms import Term

# From a frame, its weights and whether the model has a level
TermBuilder = Callable[[ModelFrame, np.ndarray, bool], tuple[Term, ...]]


def with_formulas(family: Family, frame: ModelFrame) -> Family:
    """The family with a predictor for each parameter that has a formula."""
    if family.shares_formula:
        return family
    for spec in frame.further:
        name, known = spec.response_text, family.further_parameters
        if name in known or (known and not name):
            continue
        problem = (
            f"The {family.name} family has no parameter {name!r} for the formula {spec.text!r}."
        )
        takers = [x for x, kind in FAMILIES.items() if name in kind.further_parameters]
        own = f"A further formula can be for {known[0]}." if known else "It takes one formula."
        raise GAMError(
            f"{problem} {own}" + f" These families have {name}: {', '.join(takers)}." * bool(takers)
        )
    if len(frame.further) > 1:
        raise GAMError(f"There are two formulas for {family.further_parameters[0]}. Keep one.")
    return with_second_predictor(family, bool(frame.further))


def predictor_formulas(frame: ModelFrame, family: Family) -> tuple[FormulaSpec, ...]:
    """One for each predictor. A class without a formula of its own has the first."""
    if not family.shares_formula:
        return frame.spec, *frame.further
    if frame.offset_column is not None or frame.offset_is_array:
        raise GAMError("With a predictor for each class, put offset() in the classes' formulas.")
    names, own = family.predictors, {}
    for position, spec in enumerate(frame.further, 1):
        if not spec.response_text and position >= len(names):
            raise GAMError(f"There are more formulas than the {len(names)} that the classes need.")
        name = spec.response_text or names[position]
        if name == str(family.classes[0]):
            raise GAMError(
                f"The class {name!r} is the one that the others are compared with, so it has no"
                " formula. To change that, put another class first in a categorical column."
            )
        if name not in names:
            raise unknown(f"class of {frame.spec.response_text}:", name, names)
        if name in own:
            raise GAMError(f"There are two formulas for the class {name!r}. Keep one.")
        own[name] = spec
    return tuple(own.get(name, frame.spec) for name in names)


def label_prefixes(family: Family) -> list[str]:
    """What comes before the label of each predictor's terms."""
    prefixes = [f"{name} ~ " for name in family.predictors]
    return prefixes if family.shares_formula else ["", *prefixes[1:]]


def build_predictors(
    frame: ModelFrame,
    formulas: Sequence[FormulaSpec],
    family: Family,
    weights: np.ndarray,
    build: TermBuilder,
) -> tuple[tuple[Term, ...], tuple[int, ...]]:
    """All terms, and the predictor of each. Formulas that say the same are compiled once."""
    built: dict[object, tuple[Term, ...]] = {}
    terms: list[Term] = []
    owners: list[int] = []
    for k, (spec, prefix) in enumerate(zip(formulas, label_prefixes(family), strict=True)):
        key = spec.intercept, *((x.text, x.selected) for x in spec.terms)
        if key not in built:
            built[key] = build(replace(frame, spec=spec), weights, spec.intercept)
        terms += [_prefixed(term, prefix) if prefix else term for term in built[key]]
        owners += [k] * len(built[key])
    return tuple(terms), tuple(owners)


def _prefixed(term: Term, prefix: str) -> Term:
    slopes = term.slopes
    return replace(
        term,
        spec=replace(term.spec, label=prefix + term.label),
        slopes=slopes and replace(slopes, names=tuple(prefix + x for x in slopes.names)),
        line_from=term.line_from and prefix + term.line_from,
        lenders=tuple(prefix + x for x in term.lenders),
        split_from=term.split_from and prefix + term.split_from,
    )
