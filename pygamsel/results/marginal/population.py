"""The rows to average over, and the scenarios in which some of their columns are changed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, warn
from pygamsel.formula import Factor, Numeric, Table, Values
from pygamsel.formula.data.factors import as_series, missing_rows, take_rows
from pygamsel.results.inference.new_rows import offset_of, per_row
from pygamsel.results.marginal.columns import ModelColumns
from pygamsel.results.state.fit import Fit, with_rows


@dataclass(frozen=True)
class Move:
    """A change to each row's own value. `apply` gives the new ones, and a factor for each row."""

    column: str
    apply: Callable[[np.ndarray], tuple[np.ndarray, Any]]


@dataclass(frozen=True)
class Scenarios:
    """In each, every row gets the same value of some columns. After that one column may move."""

    count: int
    settings: Mapping[str, Values]  # by column, its value in each scenario
    move: Move | None = None

    @property
    def columns(self) -> set[str]:
        return {*self.settings, *([self.move.column] if self.move else [])}

    def changed(
        self, table: Table, columns: Iterable[str], rows: np.ndarray, scenarios: np.ndarray
    ) -> tuple[Table, Any]:
        """These columns for each pair of a row and a scenario, and the move's factors."""
        values = {
            name: take_rows(self.settings[name], scenarios)
            if name in self.settings
            else take_rows(table.column(name), rows)
            for name in columns
        }
        factors = 1.0
        if self.move is not None and self.move.column in values:
            if not isinstance(before := values[self.move.column], Numeric):
                raise GAMError(
                    f"Column {self.move.column!r} must hold numbers or dates to be moved."
                )
            moved, factors = self.move.apply(before.values)
            values[self.move.column] = replace(before, values=moved)
        return Table.from_values(values), factors


@dataclass(frozen=True)
class Population:
    table: Table  # complete rows
    values: Mapping[str, Values]  # of the terms' variables, and of the formulas' offsets
    offsets: np.ndarray  # predictors x rows
    weights: np.ndarray
    group: np.ndarray  # for each row, its position in `groups`
    groups: pd.DataFrame  # the values of `by`; without it, one row and no column

    @classmethod
    def of(
        cls,
        fit: Fit,
        columns: ModelColumns,
        table: Table,
        is_training: bool,
        by: Any,
        weights: Any,
        offset: Any,
    ) -> Population:
        if weights is None and is_training:
            weights = with_rows(fit, "An average").compiled.design.response.weights
        weights = per_row(1.0 if weights is None else weights, "weights", table)
        if (weights < 0).any():
            raise GAMError(
                f"The weight of {table.row_name(int((weights < 0).argmax()))} is negative."
            )
        values = columns.structure.evaluate(columns.variables, table)
        offsets = offset_of(fit, table, is_training, offset)
        offsets = offsets.reshape(fit.structure.n_predictors, len(table))
        factors = _grouping(table, by, is_training)
        lacking = np.isnan(weights + offsets.sum(axis=0))
        for column in (*values.values(), *factors.values()):
            lacking |= missing_rows(column)
        rows = np.flatnonzero(~lacking & (weights > 0))
        if not len(rows):
            raise GAMError("No rows are left to average: none is complete and has weight.")
        if lacking.any():
            warn(f"Left out {lacking.sum():,} of {len(table):,} rows for missing values.")
        codes = np.array([0 * weights, *(x.codes for x in factors.values())], int)[:, rows]
        first, group = _distinct_columns(codes)
        shown = {name: _levels_at(x, rows[first]) for name, x in factors.items()}
        whole = cls(
            table, values, offsets, weights, 0 * lacking, pd.DataFrame(shown, range(len(first)))
        )
        return replace(whole if len(rows) == len(table) else whole.take(rows), group=group)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def shares(self) -> np.ndarray:
        """Of each row in its group's average."""
        return np.asarray(self.weights / np.bincount(self.group, self.weights)[self.group])

    def take(self, rows: np.ndarray | slice) -> Population:
        values = {name: take_rows(column, rows) for name, column in self.values.items()}
        arrays = self.offsets[:, rows], self.weights[rows], self.group[rows]
        return Population(self.table.take(rows), values, *arrays, self.groups)

    def sample(self, size: int) -> Population:
        """At most so many rows of each group, and always the same ones."""
        counts = np.bincount(self.group)
        if counts.max() <= size:
            return self
        order = np.lexsort((np.random.default_rng(0).random(len(self)), self.group))
        rank = np.arange(len(self)) - np.repeat(np.cumsum(counts) - counts, counts)
        return self.take(np.sort(order[rank < size]))

    def probe(self, scenarios: Scenarios, columns: Iterable[str]) -> tuple[Table, Any]:
        """Changed rows, among which every row and every scenario occurs."""
        places = np.arange(max(len(self), scenarios.count))
        return scenarios.changed(self.table, columns, places % len(self), places % scenarios.count)


def _grouping(table: Table, by: Any, is_training: bool) -> dict[str, Factor]:
    is_list = isinstance(by, list | tuple)
    names = [] if by is None else list(by) if is_list else [by]
    for name in names:
        if not isinstance(name, str):
            raise GAMError(f"by must be the name of a column, or a list of names, not {name!r}.")
        if is_training and name not in table:
            raise GAMError(
                f"by={name!r} is no column of the formula, and the results keep no others. Pass"
                " the frame as data=."
            )
    return {name: table.factor(name) for name in names}


def _distinct_columns(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each first occurs, in sorted order, and for each column which one it is."""
    key = codes[0]
    for row in codes[1:]:
        key = np.unique(key * (row.max() + 1) + row, return_inverse=True)[1]
    return np.unique(key, return_index=True)[1], key


def _levels_at(factor: Factor, rows: np.ndarray) -> pd.Categorical:
    used = as_series(replace(factor, codes=np.unique(factor.codes[rows])))
    return pd.Categorical(as_series(take_rows(factor, rows)), used)
