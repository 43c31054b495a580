"""Making and reshaping factors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.formula.data.values import Factor, Numeric, Values

BOOLEAN_LEVELS = (False, True)


def missing_rows(values: Values) -> np.ndarray:
    if isinstance(values, Factor):
        return values.codes == Factor.MISSING
    missing = np.isnan(values.values)
    return missing if missing.ndim == 1 else missing.any(axis=1)


def take_rows(values: Values, rows: np.ndarray | slice) -> Values:
    if isinstance(values, Factor):
        return replace(values, codes=values.codes[rows])
    return replace(values, values=values.values[rows])


def logical(truth: np.ndarray) -> Factor:
    """The boolean factor of floats that are 0, 1 or NaN."""
    codes = np.where(np.isnan(truth), Factor.MISSING, truth != 0)
    return Factor(codes.astype(np.intp), BOOLEAN_LEVELS)


def is_boolean(factor: Factor) -> bool:
    return bool(factor.levels) and all(isinstance(level, bool) for level in factor.levels)


def is_text(factor: Factor) -> bool:
    return any(isinstance(level, str) for level in factor.levels)


def by_level(factor: Factor, entries: Sequence[Any], missing: Any = np.nan) -> np.ndarray:
    """For each row, the entry of its level."""
    return np.array([*entries, missing, missing], dtype=type(missing))[factor.codes]


def sorted_factor(codes: np.ndarray, labels: Sequence[Any]) -> Factor:
    """Sort the levels, and merge those that are equal."""
    return recode(Factor(codes, tuple(labels)), sorted(set(labels)))


def recode(factor: Factor, levels: Sequence[Any]) -> Factor:
    """The same rows as codes into other levels."""
    position = {level: code for code, level in enumerate(levels)}
    new = [position.get(level, Factor.UNSEEN) for level in factor.levels]
    codes = np.array([*new, Factor.UNSEEN, Factor.MISSING], dtype=np.intp)[factor.codes]
    unseen = factor.unseen
    if Factor.UNSEEN in new:
        strangers = pd.unique(factor.codes[codes == Factor.UNSEEN])
        unseen += tuple(factor.levels[code] for code in strangers if code >= 0)
    return Factor(codes, tuple(levels), unseen)


def seen_levels(factor: Factor) -> tuple[Any, ...]:
    counts = np.bincount(factor.codes[factor.codes >= 0], minlength=len(factor.levels))
    return tuple(factor.levels[code] for code in np.flatnonzero(counts))


def as_factor(values: Values) -> Factor:
    """A level for each distinct number or date."""
    if isinstance(values, Factor):
        return values
    codes, uniques = pd.factorize(values.values, sort=True)
    if values.unit == "date":
        stamps = as_series(replace(values, values=uniques))
        return sorted_factor(codes, [str(stamp).removesuffix(" 00:00:00") for stamp in stamps])
    return Factor(codes, tuple(int(x) if x % 1 == 0 else x for x in uniques.tolist()))


def as_series(values: Values) -> pd.Series:
    """The rows as a user would hold them."""
    if isinstance(values, Factor):
        labels = np.array([*values.levels, None, None], dtype=object)
        return pd.Series(labels[values.codes]).infer_objects()
    if values.unit is None:
        return pd.Series(values.values, copy=True)
    milliseconds = np.round(values.values * 86_400_000)
    if values.unit == "duration":
        return pd.Series(pd.to_timedelta(milliseconds, unit="ms"))
    stamps = pd.Series(pd.to_datetime(milliseconds, unit="ms", utc=True))
    return stamps.dt.tz_convert(values.timezone)


def combine(first: Factor, second: Factor, first_fastest: bool = False) -> Factor:
    """A level such as "a:b" for each pair that occurs."""
    width = len(second.levels)
    present = (first.codes >= 0) & (second.codes >= 0)
    pairs, inverse = np.unique((first.codes * width + second.codes)[present], return_inverse=True)
    codes = np.full(len(present), Factor.MISSING, dtype=np.intp)
    codes[present] = inverse
    labels = (
        f"{first.levels[pair // width]}:{_piece(second.levels[pair % width])}"
        for pair in pairs.tolist()
    )
    combined = Factor(codes, tuple(labels))
    if not first_fastest:
        return combined
    return recode(combined, [combined.levels[j] for j in np.argsort(pairs % width, kind="stable")])


def _piece(level: Any) -> str:
    """Quoted if need be, so that "a:b" with "c" differs from "a" with "b:c"."""
    return repr(level) if ":" in str(level) else str(level)


def as_numeric(factor: Factor) -> Numeric:
    """The numbers that the levels spell. Raises ValueError for one that spells none."""
    seen = set(seen_levels(factor))
    return Numeric(by_level(factor, [float(x) if x in seen else np.nan for x in factor.levels]))
