"""One column of any type to `Numeric` or `Factor`."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.formula.data.factors import logical, sorted_factor
from pygamsel.formula.data.values import Factor, Numeric, Values

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_DATES = {"datetime64", "datetime", "date", "period"}
_DURATIONS = {"timedelta64", "timedelta"}


def is_dask(data: Any) -> bool:
    return hasattr(data, "map_partitions") and hasattr(data, "columns")


def is_polars(data: Any) -> bool:
    return type(data).__module__.startswith("polars")


def is_vector(value: Any) -> bool:
    """Whether `value` could be a column."""
    if isinstance(value, list | tuple | range):
        return True
    is_array = hasattr(value, "__array__") and not isinstance(value, type | np.generic)
    return is_array and len(getattr(value, "shape", (0,))) == 1


def as_pandas(raw: Any) -> Any:
    """A numpy array of numbers as it is; anything else as a Series."""
    if isinstance(raw, pd.Series):
        return raw
    if is_polars(raw):
        return _from_polars(raw)
    if hasattr(raw, "to_pandas"):
        return raw.to_pandas()
    if type(raw) is np.ndarray and raw.dtype.kind in "fiu":
        return raw
    return pd.Series(raw)


def _from_polars(column: Any) -> Any:
    """Without `to_pandas`, which needs pyarrow."""
    dtype = column.dtype
    if hasattr(dtype, "categories") and type(dtype).__name__ == "Enum":
        return pd.Series(
            pd.Categorical(column.to_numpy(), dtype.categories.to_list(), ordered=True)
        )
    if dtype.is_integer() and column.null_count():
        integers = column.fill_null(0).to_numpy()
        return pd.Series(pd.arrays.IntegerArray(integers, column.is_null().to_numpy()))
    if dtype.is_nested():
        return pd.Series(column.to_list())
    series = as_pandas(column.to_numpy())
    if zone := getattr(dtype, "time_zone", None):
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series.astype("category") if type(dtype).__name__ == "Categorical" else series


def read_column(column: Any, name: str) -> Values:
    """Read the result of `as_pandas`. Floats are not copied, and cannot be written to."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiu":
        array = column if isinstance(column, np.ndarray) else column.to_numpy()
        view = array.astype(float, copy=False).view()
        view.flags.writeable = False
        return Numeric(view)
    if isinstance(dtype, pd.CategoricalDtype):
        levels = tuple(_level(level) for level in dtype.categories)
        return Factor(column.cat.codes.to_numpy().astype(np.intp), levels)
    if is_categorical(column):  # Arrow's dictionary type
        import pyarrow

        column = pyarrow.array(column).to_pandas()
        if not column.cat.ordered:  # the dictionary is in order of appearance
            column = column.cat.reorder_categories(sorted(column.cat.categories))
        return read_column(column, name)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind not in _NUMBERS and dtype == np.dtype(object) and column.hasnans:
        kind = pd.api.types.infer_dtype(column.dropna())
    try:
        if kind in _NUMBERS or kind == "boolean":
            numbers = column.to_numpy(dtype=float, na_value=np.nan)
            return logical(numbers) if kind == "boolean" else Numeric(numbers)
        if kind in _DATES:
            return _dates(column, kind)
        if kind in _DURATIONS:
            return Numeric(_days(column.astype("timedelta64[us]").to_numpy()), "duration")
        if kind != "complex":
            codes, uniques = pd.factorize(column)
            return sorted_factor(codes, [_text(level) for level in uniques.tolist()])
    except (TypeError, ValueError) as error:
        raise GAMError(f"Column {name!r} cannot be read as {kind} values: {error}") from None
    raise GAMError(f"Column {name!r} holds complex numbers.")


def is_categorical(column: Any) -> bool:
    """Whether the column's type declares it a factor."""
    dtype = column.dtype
    return isinstance(dtype, pd.CategoricalDtype) or str(dtype).startswith("dictionary")


def _dates(column: pd.Series, kind: str) -> Numeric:
    if kind == "period":
        column = pd.Series(pd.PeriodIndex(column).to_timestamp())
    present = column.dropna()
    zone = getattr(present.iloc[0], "tzinfo", None) if len(present) else None
    stamps = pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_localize(None).to_numpy()
    days = _days(stamps - np.datetime64(0, "s"))
    return Numeric(days, "date", None if zone is None else _zone_name(present.iloc[0]))


def _zone_name(stamp: Any) -> str:
    """A name that pandas reads back. dateutil's zones print as code, so they need another."""
    name = str(stamp.tzinfo)
    if not name.startswith("tz"):
        return name
    known = re.search(r"zoneinfo/([\w/+-]+)", name)
    return known[1] if known else str(datetime.timezone(stamp.utcoffset()))


def _days(durations: np.ndarray) -> np.ndarray:
    return durations / np.timedelta64(1, "D")


def _text(level: Any) -> str:
    return level.decode(errors="replace") if isinstance(level, bytes) else str(level)


def _level(level: Any) -> Any:
    if isinstance(level, np.generic):
        level = level.item()
    return level if type(level) in (str, int, float, bool) else _text(level)
