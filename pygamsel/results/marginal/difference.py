"""The difference between two levels' curves, on the scale of the predictor."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, unknown
from pygamsel.fitting.uncertainty import Matrix
from pygamsel.formula import Factor, Table, Values
from pygamsel.formula.data.factors import as_series, take_rows
from pygamsel.results.effects import Effects, tabulate
from pygamsel.results.inference import effects
from pygamsel.results.inference.bands import limits, marginal
from pygamsel.results.inference.new_rows import table_of, warn_of_extrapolation
from pygamsel.results.state.coefficients import check_alpha
from pygamsel.results.state.extent import within
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.sketch import Sketch, term_sketch
from pygamsel.results.state.structure import Structure, members
from pygamsel.results.state.term_sum import TermSum
from pygamsel.terms import Term
from pygamsel.terms.smooths.by import ByBasis

MAX_LEVELS = 10  # of which every pair is compared unasked


def difference(
    fit: Fit,
    name: str,
    levels: Any,
    alpha: float,
    group_means: bool,
    points: int,
    data: Any,
    simultaneous: bool,
) -> Effects:
    check_alpha(alpha)
    effects.check_points(points)
    structure = fit.structure
    chosen = members(_curves(structure, name))
    term = structure.terms[chosen[0]]
    factor = _factor(structure, term)
    known = structure.variables[factor].levels or ()
    total = TermSum.of(structure, _with_means(structure, chosen, factor) if group_means else chosen)
    names, keys, numbers = [], [], []
    for pair in combinations(_codes(known, levels, factor), 2):
        shown, values, index = _rows(fit, chosen, factor, pair, points, data)
        before, after = (
            _at_level(
                structure, total, shown, values, factor, Factor(np.full(len(index), k), known)
            )
            for k in pair
        )
        names += [f"{known[pair[1]]} vs {known[pair[0]]}"] * len(index)
        keys.append(pd.DataFrame({axis: _shown(x) for axis, x in shown.items()}))
        numbers.append(_between(fit, total, before, after, len(index), alpha, simultaneous))
    return tabulate(
        pd.DataFrame({"contrast": names}),
        pd.concat(keys, ignore_index=True),
        pd.concat(numbers, ignore_index=True),
        f"difference in {term.split_from or term.label}" + _scale(structure, chosen[0]),
        0.0,
        alpha,
        {},
    )


def _scale(structure: Structure, t: int) -> str:
    link = structure.family.link
    if structure.owners[t]:
        return ", on its predictor's scale"
    return "" if link == "identity" else f", on the {link} scale"


def _curves(structure: Structure, name: str) -> int | tuple[int, ...]:
    """A smooth by a factor as a whole, also from the label of one level, or of its smooth alone."""
    splits = [
        x for x in structure.splits if x.replace(" ", "").startswith(f"{name}:".replace(" ", ""))
    ]
    found = structure.find(splits[0] if len(splits) == 1 else name)
    split = structure.terms[members(found)[0]].split_from
    return found if split is None else structure.splits[split]


def _factor(structure: Structure, term: Term) -> str:
    """The variable whose levels have curves: `by`, or else the last factor."""
    factors = [name for name in term.variables if structure.variables[name].levels is not None]
    if not factors or len(factors) == len(term.variables):
        raise GAMError(
            f"{term.label} has no curve for each level of a factor, as s(x, by=g) or x:g has. For"
            " other comparisons use average_contrasts()."
        )
    return factors[-1]


def _codes(known: tuple[Any, ...], levels: Any, factor: str) -> Sequence[int]:
    if levels is None and len(known) > MAX_LEVELS:
        raise GAMError(f"{factor} has {len(known):,} levels. Name those to compare as levels=.")
    if levels is None:
        return range(len(known))
    levels = list(dict.fromkeys(levels)) if pd.api.types.is_list_like(levels) else [levels]
    if len(levels) < 2:
        raise GAMError(f"levels must name two or more levels of {factor}.")
    for level in (level for level in levels if level not in known):
        raise unknown(f"level of {factor}:", level, map(repr, known))
    return [known.index(level) for level in levels]


def _with_means(structure: Structure, chosen: tuple[int, ...], factor: str) -> list[int]:
    """All terms of that predictor which read the factor, and nothing that the curves do not."""
    own = structure.terms[chosen[0]].variables
    readable = {
        x
        for name in own
        if len(structure.columns_of([name])) == 1
        for x in structure.columns_of([name])
    }
    of_factor = set(structure.columns_of([factor]))

    def belongs(term: Term) -> bool:
        others = structure.columns_of(name for name in term.variables if name not in own)
        reads_factor = of_factor.intersection(structure.columns_of(term.variables))
        return bool(reads_factor) and readable.issuperset(others)

    return [
        t for t in structure.terms_of(structure.owners[chosen[0]]) if belongs(structure.terms[t])
    ]


def _rows(
    fit: Fit, chosen: tuple[int, ...], factor: str, pair: tuple[int, int], points: int, data: Any
) -> effects.EffectRows:
    """Where to compare, in all variables of the term but the factor."""
    term = fit.structure.terms[chosen[0]]
    variables = tuple(name for name in term.variables if name != factor)
    curve = replace(term, spec=replace(term.spec, variables=variables, by=None))
    if data is not None:
        table = table_of(fit, data)
        values = fit.structure.evaluate(variables, table)
        if term.split_from is not None:
            warn_of_extrapolation(fit, [curve], table, values)
        return effects.axes_at(fit, curve, table, values), values, table.index
    terms = [fit.structure.terms[t] for t in chosen]
    own = [x for x in terms if isinstance(x.basis, ByBasis) and x.basis.level in pair]
    sketches = {name: _shared(fit, name, own) for name in variables if name in fit.sketches}
    return effects.grid_rows(curve, [effects.slices(fit, curve.spec, sketches, points)])


def _shared(fit: Fit, name: str, terms: list[Term]) -> Sketch:
    """Where both levels have rows, if there is such a stretch."""
    whole = fit.sketches[name]
    ranges = [term_sketch(fit.sketches, name, term).extent.near for term in terms]
    lows, highs = zip(whole.extent.near, *ranges, strict=True)
    rows = within(whole.axis.values, (max(lows), min(highs)))
    if len(np.unique(whole.axis.values[rows])) < 2:
        return whole
    axis, values = take_rows(whole.axis, rows), take_rows(whole.values, rows)
    return replace(whole, axis=axis, values=values)  # type: ignore[arg-type]


def _at_level(
    structure: Structure,
    total: TermSum,
    shown: Mapping[str, Values],
    values: Mapping[str, Values],
    factor: str,
    level: Factor,
) -> dict[str, Values]:
    known = {**values, factor: level}
    columns = {
        structure.columns_of([name])[0]: x for name, x in known.items() if isinstance(x, Factor)
    }
    others = {name for term in total.terms for name in term.variables} - known.keys()
    return known | structure.evaluate(others, Table.from_values({**shown, **columns}))


def _between(
    fit: Fit,
    total: TermSum,
    before: Mapping[str, Values],
    after: Mapping[str, Values],
    n: int,
    alpha: float,
    simultaneous: bool,
) -> pd.DataFrame:
    def chunks(width: int) -> Iterator[tuple[slice, Matrix]]:
        pairs = zip(total.matrices(before, n, width), total.matrices(after, n, width), strict=True)
        return ((rows, second - first) for (rows, first), (_, second) in pairs)

    value = total.value(after, fit.solution.coef, n) - total.value(before, fit.solution.coef, n)
    bands = np.full((3, n), np.nan)
    if fit.uncertainty is not None:
        bands = limits(chunks, value, marginal(fit.uncertainty, total.picked), alpha, simultaneous)
    return pd.DataFrame(np.c_[value, bands.T], columns=["estimate", "se", "lower", "upper"])


def _shown(values: Values) -> pd.Series:
    series = as_series(values)
    return (
        series.astype(pd.CategoricalDtype(values.levels)) if isinstance(values, Factor) else series
    )
