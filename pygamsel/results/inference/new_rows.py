"""The rows to predict for: their variables, offsets and weights, and whether they lie outside."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, warn
from pygamsel.formula import Table, Values
from pygamsel.formula.expand.pairs import is_pair
from pygamsel.formula.rows import read_argument
from pygamsel.results.state.fit import Fit, with_rows
from pygamsel.results.state.structure import Structure
from pygamsel.results.state.term_sum import TermSum
from pygamsel.terms import Term
from pygamsel.terms.rows import floats


@dataclass(frozen=True)
class PredictedRows:
    """Some rows with their estimated predictors, from which every kind of prediction starts."""

    fit: Fit  # without the excluded terms
    table: Table
    values: Mapping[str, Values]
    offset: np.ndarray  # predictors x rows
    eta: np.ndarray  # the same, with the offset

    @classmethod
    def of(cls, fit: Fit, kept: Fit, data: Any, offset: Any) -> PredictedRows:
        """`kept` is `fit` without the excluded terms."""
        structure, coef = kept.structure, fit.solution.coef
        table, values = rows_of(fit, data, structure)
        offset = structure.family.split(offset_of(fit, table, data is None, offset))
        sums = [x.value(values, coef, len(table)) for x in TermSum.predictors(structure)]
        return cls(kept, table, values, offset, offset + sums)

    def __len__(self) -> int:
        return len(self.table)


def table_of(fit: Fit, data: Any) -> Table:
    if data is None:
        return with_rows(fit, "Prediction without data").compiled.frame.table
    return Table(_as_frame(fit.structure, data) if isinstance(data, pd.Series) else data)


def _as_frame(structure: Structure, series: pd.Series) -> pd.DataFrame:
    """A Series is one row, unless its name is a column of the model and its labels are not."""
    columns = structure.columns_of(structure.variables)
    if str(series.name) in columns and not series.index.astype(str).isin(columns).any():
        return series.to_frame()
    return series.to_frame().T.infer_objects()


def rows_of(
    fit: Fit, data: Any, structure: Structure | None = None
) -> tuple[Table, Mapping[str, Values]]:
    """With the variables of `structure`, which may exclude some of the fit's terms."""
    if data is None:
        frame = with_rows(fit, "Prediction without data").compiled.frame
        return frame.table, frame.values
    table, structure = table_of(fit, data), structure or fit.structure
    values = structure.evaluate(structure.term_variables, table)
    warn_of_extrapolation(fit, [structure.terms[t] for t in structure.used], table, values)
    return table, values


def weights_of(table: Table, argument: Any) -> np.ndarray:
    weights = per_row(1.0 if argument is None else argument, "weights", table)
    if (weights <= 0).any():
        raise GAMError("The weights of new responses must be positive.")
    return weights


def per_row(argument: Any, name: str, table: Table) -> np.ndarray:
    if np.isscalar(argument) and not isinstance(argument, str):
        argument = np.full(len(table), argument)
    return np.array(read_argument(argument, name, table)[1].values)


def offset_of(fit: Fit, table: Table, is_training: bool, argument: Any) -> np.ndarray:
    """The formula's offsets, plus `argument` in the place of the model's own `offset=`.

    Those of several predictors follow one another, and `argument` is for the first.
    """
    structure = fit.structure
    if argument is None and is_training:
        return with_rows(fit, "Prediction without data").compiled.design.offset
    if argument is None and structure.offset_is_array:
        raise GAMError(
            "The model's offset was an array, so new rows need one too. Pass offset=, or offset=0"
            " for none."
        )
    argument = structure.offset_column if argument is None else argument
    totals = np.zeros((structure.n_predictors, len(table)))
    if argument is not None:
        totals[0] = per_row(argument, "offset", table)
    for total, spec in zip(totals, structure.specs, strict=True):
        values = structure.evaluate(spec.offsets, table)
        for text in spec.offsets:
            total += floats(values, text)
    return totals.ravel()


def warn_of_extrapolation(
    fit: Fit, terms: Iterable[Term], table: Table, values: Mapping[str, Values]
) -> None:
    outside: dict[str, set[str]] = {}  # by term: how its curves go on
    pairs: list[str] = []
    for term in (term for term in terms if term.parts):
        if is_pair(term.spec):
            pairs += [term.label] * term.basis.extrapolates(values)
            continue
        variables = (fit.structure.variables[name] for name in term.variables)
        ways = {way for variable in variables for way in variable.continuations(table)}
        if ways := ways | ({"linearly"} if term.basis.extrapolates(values) else set()):
            outside[term.label.rpartition(" ~ ")[2]] = ways
    if labels := [*outside, *pairs]:
        named = ", ".join(labels[:5]) + f" and {len(labels) - 5} more" * (len(labels) > 5)
        how = " or ".join(sorted(set().union(*outside.values()), reverse=True))
        beyond = f" Curves continue {how}." * bool(outside) + " Pairs stay level." * bool(pairs)
        warn(f"Some rows lie outside the training range of {named}.{beyond}")
