"""A formula bound to its data."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pygamsel.design.assemble import assemble
from pygamsel.design.blocks import PairPool
from pygamsel.design.correlation import Lags
from pygamsel.design.design import Design
from pygamsel.design.predictors import (
    TermBuilder,
    build_predictors,
    predictor_formulas,
    with_formulas,
)
from pygamsel.design.response import read_response
from pygamsel.errors import GAMError, GAMWarning
from pygamsel.families import Family
from pygamsel.formula import FormulaSpec, ModelFrame
from pygamsel.formula.expand.pairs import pair_spec
from pygamsel.terms import Term, build_terms
from pygamsel.terms.rows import TrainingRows
from pygamsel.terms.smooths.build import smooth_terms


@dataclass(frozen=True)
class Compiled:
    frame: ModelFrame
    terms: tuple[Term, ...]
    design: Design
    event: str | None  # the level of a categorical response that counts as 1
    formulas: tuple[FormulaSpec, ...]  # one for each predictor
    term_predictors: tuple[int, ...]
    lags: Lags | None = None  # if the errors are correlated


def compile_frame(frame: ModelFrame, family: Family, build: TermBuilder = build_terms) -> Compiled:
    family = with_formulas(family, frame)
    if frame.pairs and family.shares_formula:
        raise GAMError(
            "pairs() searches one predictor, and a multinomial model has one for each class. Name"
            " the pairs, as in sel(ti(a, b, bs='pair')), or search one class against the rest."
        )
    response, event, classes = read_response(frame, family)
    family = family.bound(response, classes)
    # A baseline or the cut points take up any constant, whatever the formula says.
    if family.couples_rows or (family.classes and family.is_ordered):
        frame = replace(frame, spec=replace(frame.spec, intercept=True))
    formulas = predictor_formulas(frame, family)
    intercepts = _intercepts(formulas, family)
    terms, owners = build_predictors(frame, formulas, family, response.weights, build)
    used = {k for term, k in zip(terms, owners, strict=True) if term.parts}
    for k, spec in enumerate(formulas):
        if not intercepts[k] and k not in used:
            raise GAMError(
                f"{spec.text!r} has no coefficient to estimate. Add a term that varies"
                + ("." if family.couples_rows else ", or keep the intercept.")
            )
    if len(formulas) > 1:
        first = response.offset if formulas[0] is frame.spec else frame.offset_of(formulas[0])
        further = np.column_stack([frame.offset_of(spec) for spec in formulas[1:]])
        response = replace(response, offset=first, further_offsets=further)
    design = assemble(terms, frame.values, response, family, intercepts, owners)
    if response.strata is not None:
        _check_varies_within(design, response.strata)
    return Compiled(frame, terms, design, event, formulas, owners)


def with_pairs(
    compiled: Compiled, pairs: Sequence[Sequence[str]], pools: Sequence[PairPool]
) -> Compiled:
    """With these pairs of variables under selection, after the first formula's terms."""
    if not pairs:
        return compiled
    frame, design, specs = compiled.frame, compiled.design, tuple(map(pair_spec, pairs))
    weights, place = design.response.weights, compiled.term_predictors.count(0)
    rows = TrainingRows(frame, weights / weights.sum(), frame.spec.intercept)
    added = [term for spec in specs for term in smooth_terms(spec, rows)]
    terms = (*compiled.terms[:place], *added, *compiled.terms[place:])
    owners = (0,) * len(added) + compiled.term_predictors
    intercepts = _intercepts(compiled.formulas, design.family)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GAMWarning)  # of aliased columns, which has been given
        design = assemble(terms, frame.values, design.response, design.family, intercepts, owners)
    pool_of = dict(enumerate(pools, place))
    blocks = tuple(replace(block, pool=pool_of.get(block.term)) for block in design.blocks)
    spec = replace(frame.spec, terms=frame.spec.terms + specs)
    formulas = (spec, *compiled.formulas[1:])
    design, frame = replace(design, blocks=blocks), replace(frame, spec=spec)
    return Compiled(frame, terms, design, compiled.event, formulas, owners, compiled.lags)


def _intercepts(formulas: Sequence[FormulaSpec], family: Family) -> list[bool]:
    return [spec.intercept and not family.couples_rows for spec in formulas]


def _check_varies_within(design: Design, strata: np.ndarray) -> None:
    """Each stratum's baseline absorbs whatever is constant within the strata."""
    fixed = design.predictor(np.eye(design.size, design.fixed_block.size))
    within = fixed - pd.DataFrame(fixed).groupby(strata).transform("mean").to_numpy()
    values, vectors = np.linalg.eigh(within.T @ within / design.n)
    if len(values) and values[0] < 1e-10:
        row = np.abs(design.to_terms[:, : len(values)] @ vectors[:, 0]).argmax()
        label = design.terms[np.searchsorted(design.term_starts, row, "right") - 1].label
        raise GAMError(
            f"{label} does not vary within the strata, so its effect cannot be estimated."
        )
