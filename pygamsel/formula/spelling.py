"""Names and levels that differ only as a spreadsheet's export makes them differ."""

from __future__ import annotations

from collections.abc import Iterable

from pygamsel.errors import GAMError, unknown, warn
from pygamsel.formula.factors import seen_levels
from pygamsel.formula.nodes import quote
from pygamsel.formula.values import Factor

MISSING_MARKS = {"", "?", "-", "--", ".", "na", "n/a", "n.a.", "nan", "null", "missing"}
MISSING_MARKS |= {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
_BYTE_ORDER_MARKS = ("\ufeff", "\xef\xbb\xbf")  # the second is the first read as Latin-1


def check_no_lookalike(name: str, columns: Iterable[str]) -> None:
    """For a name that is no column, refuse a header that was plainly meant to be it."""
    for column in columns:
        if column == name or name not in column:
            continue
        if column.strip() == name:
            fix = "has spaces around it. Use data.rename(columns=str.strip)"
        elif any(column.removeprefix(x).strip().strip('"') == name for x in _BYTE_ORDER_MARKS):
            fix = "starts with a byte-order mark. Read the file with encoding='utf-8-sig'"
        else:
            continue
        raise GAMError(f"Unknown column {name!r}. The header {column!r} {fix}.")


def unknown_column(name: str, columns: tuple[str, ...]) -> GAMError:
    check_no_lookalike(name, columns)
    for column in columns:
        for separator in ";\t,|":
            if separator in column and name in (x.strip(' "') for x in column.split(separator)):
                return GAMError(
                    f"Unknown column {name!r}. It is part of the header {column[:60]!r}: read the"
                    f" file with sep={separator!r}."
                )
    return unknown("column", name, columns)


def check_levels(factor: Factor, name: str) -> None:
    """Padding never means anything. Case may, as in the genotypes Aa and aa, so it only warns."""
    levels = [str(level) for level in seen_levels(factor)]
    insist = f"or write C({quote(name)}) if that is meant."
    if pair := _twins(levels, [" ".join(level.split()) for level in levels]):
        raise GAMError(
            f"Column {name!r} has the levels {pair}, which differ only in spaces. Tidy it, as"
            f" with .str.strip(), {insist}"
        )
    if pair := _twins(levels, map(_plain, levels)):
        warn(
            f"Column {name!r} has the levels {pair}, which differ only in case and are kept"
            f" apart. Merge them with .str.lower(), {insist}"
        )
    marks = MISSING_MARKS - {"missing"} - ({"-", "--"} if "+" in levels else set())
    if found := [level for level in levels if _plain(level) in marks]:
        warn(
            f"Column {name!r} has {found[0]!r} as a level, not as a missing value. Name it in"
            f" read_csv's na_values=, {insist}"
        )


def check_new_groups(factor: Factor, text: str) -> None:
    """A new group gets the population value, which would hide a known one that is misspelt."""
    known = {_plain(level): level for level in factor.levels} if factor.unseen else {}
    for level in factor.unseen:
        if _plain(level) in known:
            warn(
                f"The level {level!r} of {text} counts as new, but differs from"
                f" {known[_plain(level)]!r} only in spaces or case."
            )
            return


def _plain(level: object) -> str:
    return " ".join(str(level).split()).casefold()


def _twins(levels: list[str], keys: Iterable[str]) -> str | None:
    first: dict[str, str] = {}
    for level, key in zip(levels, keys, strict=True):
        if first.setdefault(key, level) != level:
            return f"{first[key]!r} and {level!r}"
    return None
