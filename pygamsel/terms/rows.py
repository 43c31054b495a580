"""The training rows as the builders of terms see them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula import Factor, ModelFrame, Numeric, TermSpec, Values
from pygamsel.formula.data.factors import take_rows

CHUNK_ROWS = 16_384
SET_UP_ROWS = 20_000


@dataclass
class TrainingRows:
    frame: ModelFrame
    shares: np.ndarray  # the prior weights over their sum
    has_level: bool  # an intercept or baseline takes up constants, so columns can be centred
    line_owners: dict[frozenset[str], str] = field(default_factory=dict)

    @property
    def values(self) -> Mapping[str, Values]:
        return self.frame.values

    def numbers(self, spec: TermSpec, variable: str) -> np.ndarray:
        """A variable that has to be one numeric column."""
        column = self.values[variable]
        if isinstance(column, Factor):
            raise GAMError(
                f"{spec.label} needs numbers, but {variable!r} is categorical. Write re({variable})"
                f" for a random effect, or {variable} alone for a factor."
            )
        if column.values.ndim != 1:
            raise GAMError(f"{spec.label} needs a single column, but {variable} gives several.")
        return column.values

    def claim_line(self, spec: TermSpec, *variables: str) -> str | None:
        """Reserve the product of these variables for a term, or name the term that has it."""
        owner = self.line_owners.setdefault(frozenset(variables), spec.label)
        return None if owner == spec.label else owner


def chunks(
    values: Mapping[str, Values], names: Sequence[str]
) -> Iterator[tuple[slice, Mapping[str, Values]]]:
    """These variables on few enough rows at a time for a dense basis."""
    first = values[names[0]]
    n = len(first.codes if isinstance(first, Factor) else first.values)
    if n <= CHUNK_ROWS:
        yield slice(None), values
        return
    for start in range(0, n, CHUNK_ROWS):
        rows = slice(start, start + CHUNK_ROWS)
        yield rows, {name: take_rows(values[name], rows) for name in names}


def set_up_values(
    values: Mapping[str, Values], names: Sequence[str], n: int
) -> Mapping[str, Values]:
    """Of many rows, a fixed sample with each variable's extremes."""
    if n <= SET_UP_ROWS:
        return values
    numbers = [x.values for name in names if isinstance(x := values[name], Numeric)]
    sample = np.random.default_rng(0).choice(n, SET_UP_ROWS, replace=False)
    rows = np.union1d(sample, [row for x in numbers for row in (x.argmin(), x.argmax())])
    return {name: take_rows(values[name], rows.astype(np.intp)) for name in names}


def floats(values: Mapping[str, Values], variable: str) -> np.ndarray:
    """A variable that was numeric in training; `Variable.evaluate` has checked that it still is."""
    column = values[variable]
    assert isinstance(column, Numeric)
    return column.values


def codes(values: Mapping[str, Values], variable: str) -> np.ndarray:
    """The codes of a variable that was a factor in training."""
    column = values[variable]
    assert isinstance(column, Factor)
    return column.codes


def known_codes(values: Mapping[str, Values], variable: str, complaint: str) -> np.ndarray:
    """As `codes`, but a new level is an error: the complaint, and then the level."""
    column = values[variable]
    assert isinstance(column, Factor)
    if (column.codes == Factor.UNSEEN).any():
        raise GAMError(f"{complaint} {', '.join(map(repr, column.unseen[:5]))}.")
    return column.codes
