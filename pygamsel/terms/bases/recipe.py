"""The options of one smooth or margin, as the builders of bases read them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, warn
from pygamsel.formula import Factor, Values
from pygamsel.terms.rows import floats

DEFAULT_SIZE, MAX_SIZE = 10, 1000


@dataclass(frozen=True)
class Recipe:
    """What a smooth or a margin is to be built from. An option that was not given is None.

    `follows_mgcv` chooses between two ways to settle the size of a basis:

    =========================  ======================  ===========================
    Where                      Ours                    mgcv's
    =========================  ======================  ===========================
    k is below the least       an error                it is raised, with a warning
    the values are too few     k shrinks, with a note  an error
    knots are given without k  they set it             they must suit the default
    knots are repeated         they count once         they count each time
    =========================  ======================  ===========================
    """

    label: str
    variables: tuple[str, ...]
    values: Mapping[str, Values]  # on the rows that set the basis up
    follows_mgcv: bool
    bs: Any
    k: Any
    m: Any
    xt: Mapping[str, Any] = field(default_factory=dict)
    knots: Mapping[str, Any] = field(default_factory=dict)
    default_size: int | None = None  # if it is not to be the basis's own

    def error(self, message: str) -> GAMError:
        return GAMError(f"{self.label}: {message}")

    def is_factor(self, name: str) -> bool:
        return isinstance(self.values[name], Factor)

    def numbers(self, name: str) -> np.ndarray:
        if self.is_factor(name):
            raise self.error(
                f"bs={self.bs!r} needs numbers, but {name} is categorical. For a curve for each"
                f" level write bs='fs' or by={name}."
            )
        return floats(self.values, name)

    def points(self) -> np.ndarray:
        """A column for each variable."""
        return np.column_stack([self.numbers(name) for name in self.variables])

    @property
    def only_variable(self) -> str:
        if len(self.variables) > 1:
            raise self.error(f"bs={self.bs!r} takes one variable. For more, use it in te().")
        return self.variables[0]

    @cached_property
    def distinct(self) -> np.ndarray:
        """The values of the only variable, in order."""
        distinct = np.unique(self.numbers(self.only_variable))
        self.shortfall(len(distinct), 2)
        return distinct

    def size(self, least: int, default: int = DEFAULT_SIZE, most: int = MAX_SIZE) -> int:
        if self.k is None:
            return max(self.default_size or default, least)
        if not is_whole(self.k, 0 if self.follows_mgcv else least, most):
            raise self.error(f"k must be a whole number from {least} to {most}, not {self.k}.")
        if self.k < least:
            warn(f"{self.label}: k was raised to {least}, the least that this basis can have.")
        return max(int(self.k), least)

    def shortfall(self, count: int, size: int) -> str | None:
        """The note for a variable with fewer distinct values than the basis has functions."""
        if count >= size:
            return None
        if self.follows_mgcv:
            raise self.error(
                f"it has {count} distinct values, fewer than k={size}. Give a smaller k."
            )
        outcome = "it is linear" if count == 2 else f"its basis has {count} functions"
        return f"{self.label} has {count} distinct values, so {outcome}."

    def order(self, default: int, least: int, most: int) -> int:
        """`m`, where it is the order of the derivative in the penalty."""
        order = default if self.m is None else self.m
        if not is_whole(order, least, most):
            allowed = f"a whole number from {least} to {most}" if least < most else str(least)
            raise self.error(f"m must be {allowed} for this basis, not {order}.")
        return int(order)

    def orders(self, *defaults: float | None) -> list[Any]:
        """`m` as a list, with these defaults for entries that it lacks."""
        given = list(self.m) if isinstance(self.m, tuple | np.ndarray) else [self.m]
        if not all(x is None or isinstance(x, int | float | np.number) for x in given):
            raise self.error(f"m must be numbers, for most bases whole numbers, not {self.m!r}.")
        given += [None] * (len(defaults) - len(given))
        filled = [own if x is None else x for x, own in zip(given, defaults, strict=False)]
        return filled + given[len(defaults) :]

    def sorted_knots(self, most: int = MAX_SIZE) -> np.ndarray | None:
        """Those given for the only variable."""
        if (knots := self._knots_of(self.only_variable)) is None:
            return None
        if self.follows_mgcv:
            return np.sort(knots)
        if len(knots) > most:
            raise self.error(f"knots must be at most {most} finite numbers.")
        return np.unique(knots)

    def knot_points(self, least: int, most: int) -> np.ndarray | None:
        """Those given for all the variables, a row a point."""
        given = [x for x in map(self._knots_of, self.variables) if x is not None]
        if not given:
            return None
        count, *others = set(map(len, given))
        if others or len(given) < len(self.variables) or not least <= count <= most:
            raise self.error(
                f"knots are {least} to {most} points, as equally many numbers for each variable."
            )
        return np.column_stack(given)

    def check_knots_give(self, size: int, least: int) -> None:
        """That the size of basis which the given knots make is allowed, and is the one asked."""
        if size < least:
            raise self.error(
                f"this basis needs a k of at least {least}, but its knots give {size}."
            )
        asked = self.size(least) if self.follows_mgcv else self.k
        if asked is not None and not is_whole(asked, size, size):
            raise self.error(f"these knots give k={size}, not {asked}. Write k={size}.")

    def span(self, ends: np.ndarray | None) -> tuple[float, float]:
        """The first and last of these knots, which must cover the data; or the data's range."""
        first, last = self.distinct[[0, -1]]
        low, high = (first, last) if ends is None else ends[[0, -1]]
        if first < low or last > high:
            raise self.error(
                f"the knots span {low:g} to {high:g}, but the data run from {first:g} to {last:g}."
            )
        return low, high

    def _knots_of(self, name: str) -> np.ndarray | None:
        if self.knots.get(name) is None:
            return None
        try:
            knots = np.atleast_1d(np.asarray(self.knots[name], float))
        except (TypeError, ValueError):
            knots = np.array([np.nan])
        if knots.ndim > 1 or not len(knots) or not np.isfinite(knots).all():
            raise self.error(f"the knots of {name} must be finite numbers.")
        return knots


def is_whole(value: Any, least: int, most: int) -> bool:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return is_number and least <= value <= most and value == int(value)
