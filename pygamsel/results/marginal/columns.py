"""The data's columns that a model reads, and the values to try for them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, unknown
from pygamsel.formula import Factor, Numeric, Table, Values, Variable
from pygamsel.formula.data.conformity import FACTOR_KINDS
from pygamsel.formula.data.factors import as_factor, as_series, missing_rows, seen_levels, take_rows
from pygamsel.formula.evaluate.functions import FACTOR_FUNCTIONS
from pygamsel.formula.parse.syntax import parse_expression
from pygamsel.results.state.sketch import Sketch
from pygamsel.results.state.structure import Structure

SLICES = (0.1, 0.5, 0.9)  # the quantiles of a number that is not a grid's first
QUARTILES = (0.25, 0.75)


@dataclass(frozen=True)
class Points:
    """Values of one column."""

    values: Values
    are_levels: bool

    def __len__(self) -> int:
        return len(missing_rows(self.values))

    @property
    def shown(self) -> pd.Series:
        series = as_series(self.values)
        if not self.are_levels:
            return series
        if series.dtype.kind == "f" and not (series % 1).any():
            series = series.astype(int)
        return pd.Series(pd.Categorical(series, series.unique()))


@dataclass(frozen=True)
class ModelColumns:
    """Default values come from the training rows, or else from `table`."""

    structure: Structure
    sketches: Mapping[str, Sketch]
    table: Table

    @property
    def variables(self) -> tuple[str, ...]:
        offsets = (text for spec in self.structure.specs for text in spec.offsets)
        return tuple(dict.fromkeys([*self.structure.term_variables, *offsets]))

    @property
    def covariates(self) -> list[str]:
        """All but those of offsets, and the groups of random effects."""
        own = (x for x in self.structure.term_variables if not self.structure.variables[x].grouping)
        return list(self.structure.columns_of(own))

    def requested(self, argument: Any, name: str) -> dict[str, Any]:
        """From a column, a list or a dict: by column, what was given for it, or None."""
        if not isinstance(argument, Mapping):
            is_list = isinstance(argument, Iterable) and not isinstance(argument, str)
            argument = dict.fromkeys(map(str, argument if is_list else [argument]))
        known = self.structure.columns_of(self.variables)
        for column in map(str, argument):
            if column not in known:
                raise unknown(f"column of the model in {name}:", column, known)
        return {str(column): given for column, given in argument.items()}

    def readers(self, column: str) -> list[Variable]:
        variables = (self.structure.variables[name] for name in self.variables)
        return [variable for variable in variables if column in variable.columns]

    def has_slope(self, column: str) -> bool:
        """Whether it holds numbers, and no factor is made of them."""
        is_factor = any(variable.levels is not None for variable in self.readers(column))
        return not (is_factor or self._holds_levels(column))

    def given(self, column: str, values: Any) -> Points:
        series = pd.Series(list(values) if pd.api.types.is_list_like(values) else [values])
        if series.empty or series.isna().any():
            raise GAMError(f"The values for {column!r} must be one or more, and none missing.")
        read = Table({column: series.drop_duplicates()}).column(column)
        return Points(read, isinstance(read, Factor) or self._own_levels(column) is not None)

    def grid(self, column: str, points: int | None) -> Points:
        """Every level. For a number so many points, without far values, or else three quantiles."""
        if levels := self._levels(column):
            return levels
        if points is None:
            return self._quantiles(column, SLICES)
        sketch = self.sketch(column)
        numbers = np.linspace(*sketch.extent.near, points)
        if not (sketch.axis.values % 1).any():
            numbers = numbers.round()
        numbers = np.unique(sketch.axis.values if sketch.is_discrete else numbers)
        return Points(replace(sketch.axis, values=numbers), False)

    def to_compare(self, column: str) -> Points:
        """Every level, or a number's quartiles."""
        return self._levels(column) or self._quantiles(column, QUARTILES)

    def sketch(self, column: str) -> Sketch:
        for variable in self.readers(column):
            if (found := self.sketches.get(variable.text)) and found.column == column:
                return found
        values = self._seen(column)
        assert isinstance(values, Numeric)
        ordered = replace(values, values=np.sort(values.values))
        return Sketch(column, ordered, ordered)

    def rug(self, column: str) -> pd.Series | None:
        found = (self.sketches.get(variable.text) for variable in self.readers(column))
        return next((as_series(x.axis) for x in found if x and x.column == column), None)

    def _quantiles(self, column: str, levels: tuple[float, ...]) -> Points:
        """Values that occur. If they all tie, the extremes."""
        axis = self.sketch(column).axis
        numbers = np.quantile(axis.values, levels, method="nearest")
        numbers = numbers if np.ptp(numbers) else axis.values[[0, -1]]
        return Points(replace(axis, values=np.unique(numbers)), False)

    def _levels(self, column: str) -> Points | None:
        levels = self._own_levels(column)
        if levels is None and self._holds_levels(column):
            levels = seen_levels(as_factor(self._seen(column)))
        return None if levels is None else replace(self.given(column, levels), are_levels=True)

    def _holds_levels(self, column: str) -> bool:
        states = (variable.state for variable in self.readers(column))
        return any(x.get("columns", {}).get(column, "text") in FACTOR_KINDS for x in states)

    def _own_levels(self, column: str) -> tuple[Any, ...] | None:
        """The levels of a factor that is the column itself, under its own labels."""
        for variable in self.readers(column):
            node = parse_expression(variable.text)
            is_relabelled = "labels" in dict(node.keywords) or len(node.args) > 2
            if node.calls(*FACTOR_FUNCTIONS) and len(variable.columns) == 1 and not is_relabelled:
                node = node.args[0]
            if node.kind == "name" and variable.levels is not None:
                return variable.levels
        return None

    def _seen(self, column: str) -> Values:
        if column in self.table and (known := ~missing_rows(self.table.column(column))).any():
            return take_rows(self.table.column(column), known)
        raise GAMError(
            f"Neither these results nor the data say what values {column!r} takes. Give them, as in"
            f" {{{column!r}: [1, 2]}}."
        )
