"""What a formula says, before it meets any rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class TermSpec:
    """One term on the right-hand side."""

    kind: str  # "parametric", or the special function's name: "s", "te", "ti", "re", "mrf"
    label: str  # without options or sel(): "s(x1)", "lin(x2)", "re(g)", "x:z"; s(x, by=g): "s(x):g"
    text: str  # formula text that gives this term again, with options and without sel()
    variables: tuple[str, ...]  # expression text; the factors of a parametric interaction
    selected: bool = False
    by: str | None = None  # expression text
    options: Mapping[str, Any] = field(default_factory=dict)  # values, not text

    @property
    def expressions(self) -> tuple[str, ...]:
        """The variables, then `by`."""
        return self.variables if self.by is None else (*self.variables, self.by)


@dataclass(frozen=True)
class FormulaSpec:
    """A whole formula, with `.` and products expanded."""

    text: str
    response_text: str
    response_kind: str  # "plain", or the function's name: "cbind", "Surv"
    response: tuple[str, ...]  # expression text
    terms: tuple[TermSpec, ...]  # in the order written
    offsets: tuple[str, ...] = ()  # expression text
    intercept: bool = True
    strata: str | None = None  # expression text
