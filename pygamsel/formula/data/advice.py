"""Text columns that hold numbers or dates, and the advice on converting them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from pygamsel.errors import GAMError, warn
from pygamsel.formula.data.checks import FEW_LEVELS, MAX_LEVELS, looks_like_identifiers
from pygamsel.formula.data.spelling import MISSING_MARKS
from pygamsel.formula.data.table import Table
from pygamsel.formula.data.text.conversion import Conversion
from pygamsel.formula.data.text.date_text import DATE_READERS
from pygamsel.formula.data.text.number_text import are_categories, read_numbers
from pygamsel.formula.data.values import Factor
from pygamsel.formula.parse.nodes import quote

FIRST_LOOK = 2000  # levels, so that a million identifiers are passed over quickly
NAMED_STRAYS = 3

_CLEAN_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_LOOSE_NUMBER = re.compile(
    r"\s*[-\u2212+<>$€£(]{0,2}\s?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?[%°€$A-Za-zµ/)]{0,6}\s*"
)
_PUNCTUATED = re.compile(r"\s*[-+]?(\d+,\d+|\d{1,3}([.,'\u2019\s]\d{3})+([.,]\d+)?)\s*")
_ENUMERATED = re.compile(r"\d\d?[.)] \D+")  # as in "2. Married"
_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*")


def check_text(factor: Factor, name: str, table: Table, *, needs_numbers: bool = False) -> bool:
    """Refuse text that is plainly numbers or dates, and return whether it warned of such text."""
    levels = [str(level) for level in factor.levels]
    insist = f"write C({quote(name)}) if it is a factor"
    plain_kind = _plain_kind(levels, len(factor.codes))
    conversion = _conversion(table, name)
    if conversion is None:
        if plain_kind:
            raise GAMError(
                f"Column {name!r} holds {plain_kind} as text, such as {_example(levels)!r}, in"
                f" more than one unit or spelling. Convert each of them, or {insist}."
            )
        return False
    finding, remedy = _finding(conversion, name), _remedy(conversion, name, table)
    if plain_kind or needs_numbers or looks_like_identifiers(factor) or len(levels) > MAX_LEVELS:
        raise GAMError(f"{finding}. Convert it as below, or {insist}.{remedy}")
    is_few = conversion.kind == "numbers" and conversion.result.count() <= FEW_LEVELS
    if is_few and are_categories(levels):
        return False
    warn(f"{finding}, and so is fitted as a factor. Convert it as below, or {insist}.{remedy}")
    return True


def conversion_advice(table: Table, name: str) -> str:
    """Sentences to end an error with, if the column's text is numbers or dates."""
    conversion = _conversion(table, name)
    if conversion is None:
        return ""
    return f" {_finding(conversion, name)}. Convert it as below.{_remedy(conversion, name, table)}"


def _conversion(table: Table, name: str) -> Conversion | None:
    """For all rows, also those that the model drops: the user's code will meet them."""
    column = table.column(name)
    if not isinstance(column, Factor) or not all(isinstance(x, str) for x in column.levels):
        return None
    sample = _sample(column.levels)
    if not _most(re.search(r"\d", text) for text in sample if not _is_mark(text)):
        return None
    if all(map(_ENUMERATED.fullmatch, sample)):  # which spares the readers' time
        return None
    conversion = _read(sample)
    return _read(column.levels) if conversion and len(sample) < len(column.levels) else conversion


def _read(texts: Sequence[str]) -> Conversion | None:
    conversions = (read(texts) for read in (*DATE_READERS, read_numbers))
    return next((x for x in conversions if x is not None and _reads_most(x)), None)


def _reads_most(conversion: Conversion) -> bool:
    return _most(read for text, read in conversion.result.notna().items() if not _is_mark(text))


def _finding(conversion: Conversion, name: str) -> str:
    result = conversion.result
    shown = result.index if conversion.kind == "numbers" else result.dropna().index
    return f"Column {name!r} holds {conversion.kind} as text, such as {_example(shown)!r}"


def _remedy(conversion: Conversion, name: str, table: Table) -> str:
    """What the code will do, and on a line of its own the code."""
    read, strays = conversion.result.dropna(), conversion.result.index[conversion.result.isna()]
    longest = max(read.index, key=len)
    value = read[longest]
    shown = f"{value:.12g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
    effects = [f"reads {longest!r} as {shown}"] if shown != longest else []
    if len(strays):
        more = len(strays) - NAMED_STRAYS
        named = ", ".join(map(repr, strays[:NAMED_STRAYS])) + f" and {more:,} more" * (more > 0)
        effects.append(f"makes {named} missing")
    sentences = [f"This {', and '.join(effects)}." if effects else "", conversion.remark]
    code = table.assignment(name, conversion.code)
    return "".join(f" {sentence}" for sentence in sentences if sentence) + f"\n    {code}"


def _plain_kind(levels: Sequence[str], rows: int) -> str | None:
    """What the levels are, where no factor could be meant."""
    sample = _sample(levels)
    if len(levels) > FEW_LEVELS and _most(map(_PLAIN_DATE.fullmatch, sample)):
        return "dates"
    others = [text for text in sample if not _is_mark(text)]
    numeric = [text for text in sample if _LOOSE_NUMBER.fullmatch(text)]
    if 2 * len(numeric) <= len(others):
        return None
    is_many = len(numeric) > FEW_LEVELS or 2 * len(numeric) > max(rows, 4)
    has_marks = len(others) < len(sample)
    return "numbers" if is_many or has_marks or any(map(_PUNCTUATED.fullmatch, numeric)) else None


def _example(texts: Sequence[str]) -> str:
    return next((text for text in texts if not _CLEAN_NUMBER.fullmatch(text)), texts[0])


def _sample(texts: Sequence[str]) -> Sequence[str]:
    return texts[:: 1 + len(texts) // FIRST_LOOK]


def _is_mark(text: str) -> bool:
    return text.strip().lower() in MISSING_MARKS


def _most(outcomes: Iterable[object]) -> bool:
    return sum(1 if outcome else -1 for outcome in outcomes) > 0
