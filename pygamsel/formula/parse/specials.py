"""The functions that make a term or a response. A new one is one more entry."""

from __future__ import annotations

from typing import NamedTuple


class Special(NamedTuple):
    min_variables: int
    max_variables: int
    options: tuple[str, ...] = ()  # `by` is an expression; the others are values
    required: tuple[str, ...] = ()  # options that may follow the variables without their name
    grouping: bool = False  # the first variable is a factor, whatever its type; others are numbers


SMOOTHS = ("s", "te", "ti", "t2")
# With one of these, a smooth's variables may be factors.
FACTOR_BASES = ("fs", "sz", "re", "mrf", "pair")
_MAX_VARIABLES = 6
_SMOOTH_OPTIONS = ("k", "bs", "m", "knots", "xt", "sp", "id", "pc", "by")

SPECIALS = {
    "s": Special(1, _MAX_VARIABLES, (*_SMOOTH_OPTIONS, "fx")),
    "te": Special(1, _MAX_VARIABLES, (*_SMOOTH_OPTIONS, "fx", "d", "np")),
    "ti": Special(1, _MAX_VARIABLES, (*_SMOOTH_OPTIONS, "fx", "d", "np", "mc")),
    "t2": Special(1, _MAX_VARIABLES, (*_SMOOTH_OPTIONS, "d", "full", "ord")),
    "re": Special(1, 2, ("sp", "id"), grouping=True),
    "mrf": Special(1, 1, ("neighbours", "k", "sp", "id"), required=("neighbours",), grouping=True),
}

# The ways to call each function that may stand before the `~`.
RESPONSES: dict[str, list[tuple[str, ...]]] = {
    "cbind": [("successes", "failures")],
    "Surv": [("time", "event"), ("entry", "time", "event")],
}

# These take one argument, and the term algebra gives them their meaning.
TERM_FUNCTIONS = ("sel", "lin", "pairs", "offset", "strata")
