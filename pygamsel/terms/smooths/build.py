"""Smooth terms: `s`, `te`, `ti` and `t2`, with or without `by`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula import Factor, TermSpec
from pygamsel.formula.expand.pairs import is_pair
from pygamsel.terms.mixed import mean_of, measure, mixed_term
from pygamsel.terms.options import recipe_of
from pygamsel.terms.rows import TrainingRows
from pygamsel.terms.smooths.by import ByBasis
from pygamsel.terms.smooths.pair import pair_space
from pygamsel.terms.smooths.penalised import is_penalised_form, penalised_space
from pygamsel.terms.smooths.space import Space
from pygamsel.terms.smooths.spline import spline_space
from pygamsel.terms.smooths.surface import surface_space
from pygamsel.terms.smooths.tensor import tensor_space
from pygamsel.terms.term import Product, Term

MAX_LEVEL_COLUMNS = 5000


def smooth_terms(spec: TermSpec, rows: TrainingRows) -> list[Term]:
    """One term, or one for each level of a factor `by`."""
    space = _space(spec, rows)
    if spec.by is not None:
        if isinstance(factor := rows.values[spec.by], Factor):
            return _level_terms(spec, rows, space, spec.by, factor)
        lines = space.lines if space.constant is None else {(): space.constant, **space.lines}
        lines = {(*key, spec.by): coef for key, coef in lines.items()}
        space = replace(space, basis=ByBasis(space.basis, spec.by), lines=lines)
    owners = {key: owner for key in space.lines if (owner := _claim(spec, rows, key))}
    term = _term(spec, rows, space, owners)
    if len(space.lines) == len(owners) == 1 and spec.by is None:
        return [replace(term, line_from=next(iter(owners.values())))]
    return [term.without_lines_of(owners.values())]


def _space(spec: TermSpec, rows: TrainingRows) -> Space:
    if is_pair(spec):
        return pair_space(spec, rows)
    if is_penalised_form(spec):
        return penalised_space(spec, rows)
    for name in spec.variables:
        rows.numbers(spec, name)  # or else an error
    if spec.kind != "s":
        return tensor_space(spec, rows)
    recipe = recipe_of(spec, rows.values, follows_mgcv=False)
    return (spline_space if len(spec.variables) == 1 else surface_space)(recipe, rows)


def _claim(spec: TermSpec, rows: TrainingRows, key: Product) -> str | None:
    """The other term that has this line, if any."""
    if len(set(key)) < len(key):
        return None
    if spec.kind == "ti" and len(key) > 1:
        # Its product is of centred variables, which is x:z only beside the lower products.
        lower = (frozenset(key) - {name} for name in spec.variables)
        if not all(product in rows.line_owners for product in lower):
            return None
    return rows.claim_line(spec, *key)


def _level_terms(
    spec: TermSpec, rows: TrainingRows, space: Space, by: str, factor: Factor
) -> list[Term]:
    size = len(factor.levels) * (len(space.lines) + space.curves.shape[1])
    if size > MAX_LEVEL_COLUMNS:
        raise GAMError(
            f"{spec.label} would have {size:,} columns for the {len(factor.levels):,} levels of"
            f" {by}, and the limit is {MAX_LEVEL_COLUMNS:,}. Use a smaller k, or random slopes."
        )
    if space.constant is not None:  # each level's function sums to zero over all rows
        mean, constant = mean_of(rows, space.basis, spec.variables), space.constant
        lines = {key: coef - constant * (mean @ coef) for key, coef in space.lines.items()}
        curves = space.curves - np.outer(constant, mean @ space.curves)
        space = replace(space, lines=lines, curves=curves)
    # The levels' lines add up to the common one. Unless selection is to choose among them,
    # the first level goes without its own, as in a factor's contrasts.
    common = {} if spec.selected else rows.line_owners
    owners = {key: common[frozenset(key)] for key in space.lines if frozenset(key) in common}
    owners = {key: owner for key, owner in owners.items() if len(set(key)) == len(key)}
    terms = []
    for code, level in enumerate(factor.levels):
        own = replace(space, basis=ByBasis(space.basis, by, code))
        term = _term(replace(spec, label=f"{spec.label}[{level}]"), rows, own, owners)
        terms.append(replace(term, split_from=spec.label).without_lines_of(owners.values()))
        owners, space = {}, replace(space, note=None)
    return terms


def _term(spec: TermSpec, rows: TrainingRows, space: Space, lent: Collection[Product]) -> Term:
    keys = list(space.lines)
    is_simple = len(spec.variables) == 1 and keys == [spec.variables]
    centred = rows.has_level or (spec.by is None and space.constant is not None)
    term = mixed_term(
        spec,
        space.basis,
        measure(rows, space.basis, spec.expressions, centred=centred),
        np.array([*space.lines.values()]).reshape(len(keys), len(space.curves)).T,
        [f"{spec.label}[{'linear' if is_simple else ':'.join(key)}]" for key in keys],
        space.curves,
        shared=[key in lent for key in keys],
        kinds=("linear", space.kind),
        shares=space.shares,
        complete=spec.kind != "s" or len(spec.expressions) > 1 or "bs" in spec.options,
    )
    if not space.are_polynomials:
        return replace(term, note=space.note, slopes=None)
    return replace(term, note=space.note, lines=tuple(key for key in keys if key not in lent))
