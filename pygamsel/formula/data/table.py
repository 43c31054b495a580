"""The user's data, read a column at a time."""

from __future__ import annotations

import copy
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.formula.data.columns import (
    as_pandas,
    is_categorical,
    is_dask,
    is_polars,
    is_vector,
    read_column,
)
from pygamsel.formula.data.factors import as_factor, take_rows
from pygamsel.formula.data.spelling import unknown_column
from pygamsel.formula.data.text.conversion import COLUMN
from pygamsel.formula.data.values import Factor, Numeric, Values

# By a file's extension, where read_csv as it comes would not do.
_READERS = {
    **dict.fromkeys([".xlsx", ".xls", ".ods"], "read_excel"),
    **dict.fromkeys([".tsv", ".tab"], "read_table"),
    **{f".{name}": f"read_{name}" for name in ("parquet", "feather", "json")},
    ".dta": "read_stata",
    ".sav": "read_spss",
    ".sas7bdat": "read_sas",
}


class Table:
    """Rows of a pandas or polars frame, or of a dict of columns.

    A column is converted when it is first asked for, so those that a formula does not use may
    hold anything. Columns of floats are read-only views of the user's data until `copy_columns`.

    Examples
    --------
    >>> table = Table({"x": [1, 2, 3], "g": ["b", "a", "b"]})
    >>> table.take([2, 1]).column("g")
    Factor(codes=array([1, 0]), levels=('a', 'b'), unseen=())
    """

    def __init__(self, data: Any) -> None:
        if isinstance(data, Table):
            vars(self).update(vars(data))
            return
        if is_polars(data) and hasattr(data, "collect"):
            data = data.collect()
        if isinstance(data, pd.DataFrame):
            keys, index = data.columns.tolist(), data.index
        elif is_polars(data) and hasattr(data, "columns"):
            keys, index = data.columns, None
        elif isinstance(data, Mapping):
            data = dict(data)
            keys, index = list(data), _shared_index(data)
        else:
            raise GAMError(
                "The data must be a pandas or polars frame or a dict of columns, "
                f"not {type(data).__name__}.{_reading_hint(data)}"
            )
        self._data = data
        self._keys = {str(key): key for key in keys}
        self._repeated = {name for name, count in Counter(map(str, keys)).items() if count > 1}
        self._labelled = index is not None
        if index is None:
            index = pd.RangeIndex(_shared_length(data) if isinstance(data, dict) else len(data))
        elif isinstance(data, dict):
            _shared_length(data)
        self._index: pd.Index = index
        self._rows: np.ndarray | slice | None = None
        self._added: dict[str, Any] = {}
        self._whole: dict[str, Values] = {}  # all rows; shared with the tables taken from this one
        self._taken: dict[str, Values] = {}

    @classmethod
    def from_values(cls, columns: Mapping[str, Values]) -> Table:
        """A table of columns that are evaluated already, such as a grid to plot on."""
        return cls(columns)

    def __len__(self) -> int:
        return len(self._index)

    def __contains__(self, name: object) -> bool:
        return name in self._keys or name in self._added

    @property
    def index(self) -> pd.Index:
        """The user's row labels."""
        return self._index

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns, as text."""
        return (*self._keys, *self._added)

    def take(self, rows: Any) -> Table:
        """The rows at some positions, or in a slice."""
        if not isinstance(rows, slice):
            rows = np.asarray(rows)
            rows = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp, copy=False)
        table = copy.copy(self)
        table._index, table._taken = self._index[rows], {}
        if isinstance(self._rows, slice):
            span = range(self._rows.stop)[self._rows]
            table._rows = np.arange(span.start, span.stop)[rows]
        elif self._rows is not None:
            table._rows = self._rows[rows]
        elif isinstance(rows, slice):
            start, stop, step = rows.indices(len(self))
            table._rows = slice(start, stop) if step == 1 else np.arange(start, stop, step)
        else:
            table._rows = rows
        return table

    def copy_columns(self, names: Iterable[str]) -> None:
        """Make these columns independent of the user's data, at the cost of one copy."""
        for name in names:
            values = self.column(name)
            is_view = not isinstance(self._rows, np.ndarray)
            self._taken[name] = copy.deepcopy(values) if is_view else values
            self._whole.pop(name, None)  # it may be a converted copy

    def only(self, names: Iterable[str]) -> Table:
        """These columns and the row labels, with no reference to the frame that they came from."""
        table = Table({name: self.column(name) for name in names})
        table._index, table._labelled = self._index.copy(deep=True), self._labelled
        return table

    def column(self, name: str) -> Values:
        """One column. A factor keeps the levels of all the rows that this table was taken from."""
        if name not in self._taken:
            if name not in self._whole:
                raw = self.raw_column(name)
                is_read = isinstance(raw, Numeric | Factor)
                self._whole[name] = raw if is_read else read_column(raw, name)
            if self._rows is None:
                return self._whole[name]
            self._taken[name] = self._on_rows(self._whole[name])
        return self._taken[name]

    def factor(self, name: str) -> Factor:
        """One column as a factor, whatever its type."""
        values = self.column(name)
        if isinstance(values, Numeric) and (np.abs(values.values) >= 2**53).any():
            raw = self.raw_column(name)  # long integer identifiers would merge as floats
            if not isinstance(raw, Numeric) and raw.dtype.kind in "iu":
                codes, levels = pd.factorize(raw, sort=True)
                values = self._on_rows(Factor(codes, tuple(levels.tolist())))
        return as_factor(values)

    def declares_factor(self, name: str) -> bool:
        """Whether the column has a categorical type, as against plain text."""
        raw = self.raw_column(name)
        return isinstance(raw, Numeric | Factor) or is_categorical(raw)

    def row_name(self, position: int) -> str:
        """A row as a message names it."""
        (label,) = self._index[position : position + 1].tolist()
        return f"row {label!r}" if isinstance(label, str) else f"row {label}"

    def assignment(self, name: str, expression: str) -> str:
        """A line of code that replaces a column by a pandas expression in `COLUMN`."""
        column = f"data[{self._keys.get(name, name)!r}]"
        if is_polars(self._data):
            expression = expression.replace(COLUMN, f"pd.Series({column}.to_list())")
            return f"data = data.with_columns(**{{{name!r}: {expression}.to_numpy()}})"
        is_series = name in self._keys and isinstance(self._data[self._keys[name]], pd.Series)
        source = column if is_series else f"pd.Series({column})"
        return f"{column} = {expression.replace(COLUMN, source)}"

    def check_aligned(self, vector: Any, what: str) -> None:
        """Refuse a vector from outside the data that does not match it row for row."""
        if not is_vector(vector) or len(vector) != len(self):
            size = f"has {len(vector)}" if is_vector(vector) else "is not a vector"
            raise GAMError(f"{what} needs one value for each of the {len(self)} rows, but {size}.")
        if self._labelled and isinstance(vector, pd.Series) and not vector.index.equals(self.index):
            raise GAMError(
                f"{what} has another index than the data. Reindex it, or pass its "
                ".to_numpy() to match rows by position."
            )

    def with_columns(self, vectors: Mapping[str, Any]) -> Table:
        """This table with more columns, which match its rows."""
        if self._rows is not None:
            return Table({name: self.column(name) for name in self.names} | dict(vectors))
        table = copy.copy(self)
        table._added, table._whole = self._added | dict(vectors), dict(self._whole)
        table._taken = {}
        return table

    def _on_rows(self, values: Values) -> Values:
        return values if self._rows is None else take_rows(values, self._rows)

    def raw_column(self, name: str) -> Any:
        if name not in self:
            raise unknown_column(name, self.names)
        if name in self._repeated:
            raise GAMError(f"The data has more than one column named {name!r}. Rename one.")
        raw = self._added[name] if name in self._added else self._data[self._keys[name]]
        if isinstance(raw, Numeric | Factor):
            return raw
        if not is_vector(raw):
            if not pd.api.types.is_scalar(raw):
                raise GAMError(f"Column {name!r} must have one value for each row.")
            raw = [raw] * _shared_length(self._data)
        return as_pandas(raw)


def _reading_hint(data: Any) -> str:
    if is_dask(data):
        return " Only fitting and predict() take a Dask frame. Compute the rows that you need."
    if isinstance(data, str | os.PathLike) and "\n" not in (path := os.fsdecode(data)):
        reader = _READERS.get(PurePath(path).suffix.lower(), "read_csv")
        return f" Read the file first: pandas.{reader}({path!r})."
    is_text = isinstance(data, str | bytes) or hasattr(data, "read")
    return " Read it first, as with pandas.read_csv." if is_text else ""


def _shared_length(columns: Mapping[Any, Any]) -> int:
    """The number of rows of a dict. Single values repeat, and alone they make one row."""
    names: dict[int, Any] = {}
    for name, column in columns.items():
        if isinstance(column, Numeric | Factor):
            column = column.codes if isinstance(column, Factor) else column.values
        if is_vector(column) or getattr(column, "ndim", 0) > 1:
            names.setdefault(len(column), name)
    if len(names) > 1:
        sizes = ", ".join(f"{name!r} has {length}" for length, name in names.items())
        raise GAMError(f"The columns differ in length: {sizes}.")
    return next(iter(names), 1 if columns else 0)


def _shared_index(columns: Mapping[Any, Any]) -> pd.Index | None:
    series = [(name, x.index) for name, x in columns.items() if isinstance(x, pd.Series)]
    for name, index in series[1:]:
        if len(index) == len(series[0][1]) and not index.equals(series[0][1]):
            raise GAMError(f"Columns {series[0][0]!r} and {name!r} have different indexes.")
    return series[0][1] if series else None
