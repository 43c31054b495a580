"""Faults in columns, and the words for them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, warn
from pygamsel.formula import factors
from pygamsel.formula.nodes import quote
from pygamsel.formula.spelling import MISSING_MARKS
from pygamsel.formula.table import Table
from pygamsel.formula.values import Factor, Numeric, Values

MAX_LEVELS = 1000
MANY_LEVELS = 100
FEW_LEVELS = 10

_CLEAN_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_LOOSE_NUMBER = re.compile(
    r"\s*[-\u2212+<>$€£(]{0,2}\s?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?[%°€$A-Za-zµ/)]{0,6}\s*"
)
_PUNCTUATED = re.compile(r"\s*[-+]?(\d+,\d+|\d{1,3}([.,'\u2019\s]\d{3})+([.,]\d+)?)\s*")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*")

_FACTOR_KINDS = ("text", "booleans", "numbered categories")


def is_plain(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(is_plain, value))
    return value is None or isinstance(value, str | int | float)


def show(values: Values, row: int) -> str:
    """One value as a message gives it."""
    if isinstance(values, Factor):
        return repr(values.levels[values.codes[row]])
    return f"{values.values[row]:g}"


def check_finite(values: Values, what: str, table: Table) -> None:
    if isinstance(values, Numeric) and (infinite := np.isinf(values.values)).any():
        raise GAMError(f"{what} is infinite in {table.row_name(np.nonzero(infinite)[0][0])}.")


def kind_of(values: Values) -> str:
    if isinstance(values, Factor):
        if factors.is_text(values):
            return "text"
        return "booleans" if factors.is_boolean(values) else "numbered categories"
    if values.unit == "date":
        return "dates" if values.timezone is None else "dates with a time zone"
    return "durations" if values.unit else "numbers"


def conform(values: Values, kind: str, name: str) -> Values:
    """A new column as the `kind` that training had, where that is beyond doubt."""
    found = kind_of(values)
    if found == kind:
        return values
    missing = factors.missing_rows(values)
    if missing.all():  # such a column has no type to speak of
        if kind in _FACTOR_KINDS:
            levels = factors.BOOLEAN_LEVELS if kind == "booleans" else ()
            return Factor(np.full(len(missing), Factor.MISSING), levels)
        unit = {"numbers": None, "durations": "duration"}.get(kind, "date")
        return Numeric(np.full(len(missing), np.nan), unit)
    if {found, kind} <= {"numbers", "booleans", "numbered categories"}:
        if kind == "numbered categories":
            return factors.as_factor(values)
        numeric = factors.as_numeric(values) if isinstance(values, Factor) else values
        if kind == "numbers":
            return numeric
        if np.isin(numeric.values[~missing], (0, 1)).all():
            return factors.logical(numeric.values)
    raise GAMError(f"Column {name!r} holds {found}, but the model was fitted on {kind}.")


def check_not_numbers(factor: Factor, name: str) -> None:
    """Refuse text that is numbers or dates. A few tidy codes, such as "1" and "2", pass."""
    count = len(factor.levels)
    levels = [str(level) for level in factor.levels[:: 1 + count // 2000]]
    insist = f"or write C({quote(name)}) if it is a factor."
    if count > FEW_LEVELS and 2 * sum(map(bool, map(_DATE.fullmatch, levels))) > len(levels):
        raise GAMError(
            f"Column {name!r} holds dates as text, such as {levels[len(levels) // 2]!r}. "
            f"Convert it with pandas.to_datetime, {insist}"
        )
    marks = [level for level in levels if level.strip().lower() in MISSING_MARKS]
    numeric = [level for level in levels if _LOOSE_NUMBER.fullmatch(level)]
    if 2 * len(numeric) <= len(levels) - len(marks):
        return
    is_many = len(numeric) > FEW_LEVELS or 2 * len(numeric) > max(len(factor.codes), 4)
    if is_many or marks or any(map(_PUNCTUATED.fullmatch, numeric)):
        untidy = (level for level in factor.levels if not _CLEAN_NUMBER.fullmatch(str(level)))
        raise GAMError(
            f"Column {name!r} holds numbers as text, such as {next(untidy, levels[0])!r}. "
            f"Convert it to numbers, {insist}"
        )


def check_not_identifiers(factor: Factor, name: str) -> None:
    count, rows, text = len(factor.levels), len(factor.codes), quote(name)
    if count >= FEW_LEVELS and 2 * count > rows:
        raise GAMError(
            f"Column {name!r} looks like identifiers: it has {count:,} distinct values in "
            f"{rows:,} rows, such as {factor.levels[0]!r}. Leave it out (as in '. - {text}'), "
            f"use re({text}), or write C({text}) if it is a factor."
        )
    if MANY_LEVELS < count <= MAX_LEVELS:
        warn(
            f"The text column {name!r} becomes a factor with {count} levels. "
            f"Consider re({text}), or write C({text}) if that is meant."
        )


def check_level_count(factor: Factor, text: str) -> None:
    if len(factor.levels) > MAX_LEVELS:
        raise GAMError(
            f"The factor {text} has {len(factor.levels):,} levels, and the limit is "
            f"{MAX_LEVELS:,}. Use re({text}), which has no limit."
        )
