"""The part of a model that replays on new rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pygamsel.design import Compiled
from pygamsel.design.correlation import AR1
from pygamsel.design.predictors import label_prefixes
from pygamsel.errors import GAMError, unknown
from pygamsel.families import Family
from pygamsel.formula import FormulaSpec, Table, Values, Variable
from pygamsel.formula.expand.pairs import is_pair, pair_label
from pygamsel.terms import Term

TermPositions = int | tuple[int, ...]  # a term, or the terms of all levels of a smooth by a factor
INTERCEPT = -1  # in the place of a term's position


def members(chosen: TermPositions) -> tuple[int, ...]:
    return chosen if isinstance(chosen, tuple) else (chosen,)


def pair_spellings(term: Term) -> set[str]:
    """Without spaces, and in either order: the search chose that, not the user."""
    orders = (term.variables, term.variables[::-1]) if is_pair(term.spec) else ()
    return {pair_label(order).replace(" ", "") for order in orders}


@dataclass(frozen=True)
class Structure:
    """Coefficients in term space are the predictors' intercepts, then each term's own."""

    spec: FormulaSpec
    family: Family
    terms: tuple[Term, ...]
    variables: Mapping[str, Variable]
    offset_column: str | None
    offset_is_array: bool
    event: str | None
    # If there are several predictors: the formula of each, and the predictor of each term
    formulas: tuple[FormulaSpec, ...] = ()
    term_predictors: tuple[int, ...] = ()
    correlation: AR1 | None = None
    # Terms that a prediction sets to zero. They keep their positions and their coefficients.
    excluded: frozenset[int] = field(default=frozenset(), metadata={"is_stored": False})

    @classmethod
    def of(cls, compiled: Compiled, family: Family | None, rho: float | None) -> Structure:
        """With the family and the rho of a fit, where it has estimated them."""
        frame, lags, has_several = compiled.frame, compiled.lags, len(compiled.formulas) > 1
        return cls(
            frame.spec,
            family or compiled.design.family,
            compiled.terms,
            frame.variables,
            frame.offset_column,
            frame.offset_is_array,
            compiled.event,
            compiled.formulas if has_several else (),
            compiled.term_predictors if has_several else (),
            replace(lags.correlation, rho=rho) if lags else None,
        )

    @property
    def n_predictors(self) -> int:
        return len(self.formulas) or 1

    @property
    def specs(self) -> tuple[FormulaSpec, ...]:
        """The formula of each predictor."""
        return self.formulas or (self.spec,)

    @property
    def texts(self) -> list[str]:
        """The formulas as a user would pass them."""
        return list(dict.fromkeys(spec.text for spec in (self.spec, *self.formulas)))

    @cached_property
    def owners(self) -> np.ndarray:
        """For each term, its predictor."""
        return np.array(self.term_predictors or [0] * len(self.terms), int)

    def terms_of(self, predictor: int) -> list[int]:
        return [t for t in self.used if self.owners[t] == predictor]

    @property
    def used(self) -> list[int]:
        """The terms that are not excluded."""
        return [t for t in range(len(self.terms)) if t not in self.excluded]

    @property
    def intercept_names(self) -> list[str]:
        return [f"{prefix}Intercept" for prefix in label_prefixes(self.family)]

    @property
    def has_intercepts(self) -> list[bool]:
        return [spec.intercept and not self.family.couples_rows for spec in self.specs]

    @property
    def has_intercept(self) -> bool:
        return self.has_intercepts[0]

    @cached_property
    def starts(self) -> np.ndarray:
        """Each term's first coefficient, and lastly the number of coefficients."""
        return np.cumsum([self.n_predictors] + [term.size for term in self.terms])

    @cached_property
    def positions(self) -> dict[str, int]:
        return {term.label: t for t, term in enumerate(self.terms)}

    @cached_property
    def splits(self) -> dict[str, tuple[int, ...]]:
        """The terms of each smooth by a factor."""
        splits: dict[str, tuple[int, ...]] = {}
        for t, term in enumerate(self.terms):
            if term.split_from is not None:
                splits[term.split_from] = (*splits.get(term.split_from, ()), t)
        return splits

    @property
    def term_variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for t in self.used for name in self.terms[t].variables))

    def columns_of(self, variables: Iterable[str]) -> tuple[str, ...]:
        """The data's columns that these variables read."""
        return tuple(dict.fromkeys(x for name in variables for x in self.variables[name].columns))

    def span(self, t: int) -> slice:
        return slice(self.starts[t], self.starts[t + 1])

    def evaluate(self, names: Iterable[str], table: Table) -> dict[str, Values]:
        return {name: self.variables[name].evaluate(table) for name in names}

    def find(self, name: object) -> TermPositions:
        """A term's position, from its label, its text, or a column that only it reads.

        A smooth by a factor is a term a level. Named as a whole, it gives all their positions.
        """
        if isinstance(name, str) and name in self.positions:
            return self.positions[name]
        if isinstance(name, str) and name in self.splits:
            return self.splits[name]
        text = str(name).replace(" ", "")
        found = [
            t
            for t, term in enumerate(self.terms)
            if str(name) in self._aliases(term) or text in pair_spellings(term)
        ]
        if not self.family.shares_formula:  # a bare name means the first formula's term
            found = [t for t in found if self.owners[t] == 0] or found
        matches = [self.terms[t] for t in found]
        labels = list(dict.fromkeys(term.split_from or term.label for term in matches))
        if len(labels) > 1:
            raise GAMError(f"{name!r} is in several terms. Name one of: {', '.join(labels)}.")
        if not labels:
            self.check_not_screened_out(name)
            raise unknown("term", name, [*self.splits, *self.positions])
        return self.find(labels[0])

    def check_not_screened_out(self, name: object) -> None:
        """For a name that is no term's. The nearest label would be another pair's."""
        if str(name).startswith("ti(") and "pairs(" in self.spec.text:
            fitted = [term.label for term in self.terms if is_pair(term.spec)]
            raise GAMError(
                f"{name!r} is no term of this fit. Only pairs that pass screening are, here"
                f" {', '.join(fitted) or 'none'}. pair_table() has the evidence for the others."
            )

    def _aliases(self, term: Term) -> set[str]:
        return {term.spec.text, *term.variables, *self.columns_of(term.variables)}
