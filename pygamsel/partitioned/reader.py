"""Evaluate a formula on one partition, as it was learnt on the sample."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.design.partitioned import Rows
from pygamsel.design.response import read_rows
from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.formula import Factor, ModelFrame, Table, Variable
from pygamsel.formula.data.factors import missing_rows
from pygamsel.formula.parse.syntax import parse_expression
from pygamsel.formula.rows import read_argument, weighted_rows


@dataclass(frozen=True)
class PartitionReader:
    frame: ModelFrame  # without rows
    columns: tuple[str, ...]  # that the formula reads
    responses: tuple[Variable, ...]
    weights: str | None
    missing: str

    @classmethod
    def of(
        cls, frame: ModelFrame, weights: str | None, missing: str, context: Mapping[str, Any]
    ) -> PartitionReader:
        responses = []
        for text, values in zip(frame.spec.response, frame.response, strict=True):
            variable = Variable.learn(parse_expression(text), frame.table, context)[0]
            responses.append(replace(variable, levels=getattr(values, "levels", None)))
        none = np.zeros(0)
        empty = replace(
            frame, table=Table({}), values={}, response=(), weights=None, offset=none, kept=none
        )
        return cls(empty, frame.table.names, tuple(responses), weights, missing)

    @property
    def inputs(self) -> list[str]:
        arguments = filter(None, [self.weights, self.frame.offset_column])
        return list(dict.fromkeys([*self.columns, *arguments]))

    def usable(self, table: Table) -> tuple[np.ndarray, int]:
        """The positions of the rows to use, and how many others lack a value."""
        is_wanted = np.ones(len(table), bool)
        if self.weights is not None:
            what, column = read_argument(self.weights, "weights", table)
            is_wanted = (
                weighted_rows(column.values, what, table) if column.values.any() else ~is_wanted
            )
        is_kept = is_wanted.copy()
        for name in self.inputs:
            lacking = missing_rows(table.column(name)) & is_wanted
            if self.missing == "raise" and lacking.any():
                raise GAMError(
                    f"Column {name!r} is missing in {table.row_name(int(lacking.argmax()))}."
                    " Pass missing='drop' to leave such rows out."
                )
            is_kept &= ~lacking
        return np.flatnonzero(is_kept), int(is_wanted.sum() - is_kept.sum())

    def with_new_levels(self, partition: pd.DataFrame, kept: np.ndarray) -> np.ndarray:
        """The position of a row for each level that the sample lacks."""
        found, table = [np.zeros(0, np.int64)], Table(partition).take(kept)
        for variable in (*self.frame.variables.values(), *self.responses):
            if variable.levels is not None:
                factor = variable.evaluate(table, quiet=True)
                assert isinstance(factor, Factor)
                places = kept[factor.codes == Factor.UNSEEN]
                found.append(places[_firsts(Table(partition).take(places), variable)])
        return np.unique(np.concatenate(found))

    def read(self, partition: pd.DataFrame, family: Family) -> Rows | None:
        table = Table(partition)
        kept = self.usable(table)[0]
        if not len(kept):
            return None
        table = table.take(kept) if len(kept) < len(table) else table
        frame = replace(
            self.frame,
            table=table,
            values={text: x.evaluate(table) for text, x in self.frame.variables.items()},
            response=tuple(x.evaluate(table) for x in self.responses),
            kept=kept,
        )
        offset, weights = frame.offset_of(frame.spec), None
        if frame.offset_column is not None:
            offset += read_argument(frame.offset_column, "offset", table)[1].values
        if self.weights is not None:
            weights = read_argument(self.weights, "weights", table)[1].values
        return frame.values, read_rows(replace(frame, offset=offset, weights=weights), family)[0]


def _firsts(table: Table, variable: Variable) -> np.ndarray:
    """Whether each row is the first with its values of the variable's columns."""
    columns = (table.column(name) for name in variable.columns)
    arrays = [x.codes if isinstance(x, Factor) else x.values for x in columns]
    return np.asarray(~pd.DataFrame(dict(enumerate(arrays))).duplicated())
