"""A formula bound to the rows that it can use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, unknown
from pygamsel.formula import checks, factors, rows, spelling
from pygamsel.formula.algebra import Expansion
from pygamsel.formula.neighbours import read_graph
from pygamsel.formula.nodes import Node, names, unparse
from pygamsel.formula.specials import SPECIALS
from pygamsel.formula.specs import FormulaSpec, TermSpec
from pygamsel.formula.syntax import parse_formula
from pygamsel.formula.table import Table
from pygamsel.formula.term_specs import SpecBuilder
from pygamsel.formula.values import Factor, Numeric, Values
from pygamsel.formula.variable import Variable

LEAST_DISTINCT_FOR_SMOOTH = 5


@dataclass(frozen=True)
class ModelFrame:
    """What `model_frame` returns. Every array has one entry for each kept row."""

    spec: FormulaSpec
    table: Table  # copies of the columns that the formula reads, with the user's row labels
    variables: dict[str, Variable]  # by text: each expression in a term, a `by` or an offset
    values: dict[str, Values]
    response: tuple[Values, ...]
    weights: np.ndarray | None
    offset: np.ndarray  # the formula's offsets plus the argument
    offset_column: str | None
    offset_is_array: bool
    kept: np.ndarray  # positions in the user's data
    n_dropped: int  # for missing values; rows of weight zero are not counted


def model_frame(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
) -> ModelFrame:
    """Expand a formula, choose its rows, and evaluate it on them.

    Parameters
    ----------
    formula : str
    data : pandas or polars frame, or dict of columns
    weights, offset : array or column name, optional
    missing : {"drop", "raise"}
        What a missing value in a used column, the weights or the offset does.
    context : mapping, optional
        The functions and values that the formula may name besides columns.

    Examples
    --------
    >>> data = {"y": [1, 3, 2, 5, 4], "x": [1, 2, 3, 4, 5], "g": list("ababa")}
    >>> [term.label for term in model_frame("y ~ sel(.)", data).spec.terms]
    ['s(x)', 'g']
    """
    if missing not in ("drop", "raise"):
        raise unknown("value of missing:", missing, ("drop", "raise"))
    if context is not None and not isinstance(context, Mapping):
        raise GAMError(f"context must be a dict of names, not {type(context).__name__}.")
    context = {} if context is None else context
    left, right = parse_formula(formula)
    table = Table(data)
    if not len(table):
        raise GAMError("The data has no rows.")

    builder = SpecBuilder(formula, table, context)
    response_kind, response = builder.response(left)
    reserved = [*names(left), *(name for name in (weights, offset) if isinstance(name, str))]
    expansion = Expansion(right, builder, reserved)
    used = [*response, *expansion.offsets, *filter(None, [expansion.strata])]
    for term in expansion.terms:
        if response_kind == "plain" and response[0] in term.expressions:
            raise GAMError(f"The response {response[0]} is also on the right, in {term.label}.")
        used += term.expressions
    nodes = {text: builder.nodes[text] for text in used}
    table = rows.with_context_columns(table, nodes.values(), context)

    columns = _used_columns(nodes, table)
    inputs = {f"Column {name!r}": table.column(name) for name in columns}
    wanted = np.ones(len(table), dtype=bool)
    weight_values = offset_values = None
    if weights is not None:
        what, column = rows.read_argument(weights, "weights", table)
        inputs[what], weight_values = column, column.values
        wanted = rows.weighted_rows(weight_values, what, table)
    if offset is not None:
        what, column = rows.read_argument(offset, "offset", table)
        inputs[what], offset_values = column, column.values
    kept = np.flatnonzero(rows.complete_rows(inputs, wanted, table, missing))
    if len(kept) < len(table):
        table = table.take(kept)
    inputs.clear()  # so that each converted column is freed as it is copied
    table.copy_columns(columns)

    binding = _Binding(nodes, table, context)
    response_values = tuple(map(binding.response, response))
    terms = binding.terms(expansion.terms, expansion.automatic, tuple(expansion.offsets))
    _check_spelling(nodes, table)
    total_offset = np.zeros(len(kept)) if offset_values is None else offset_values[kept]
    for text in expansion.offsets:
        total_offset += binding.numbers(text, f"offset({text})").values
    return ModelFrame(
        spec=FormulaSpec(
            text=formula,
            response_text=unparse(left),
            response_kind=response_kind,
            response=response,
            terms=terms,
            offsets=tuple(expansion.offsets),
            intercept=expansion.intercept,
            strata=expansion.strata and binding.group(expansion.strata),
        ),
        table=table.only(columns),
        variables=binding.variables,
        values=binding.values,
        response=response_values,
        weights=None if weight_values is None else weight_values[kept],
        offset=total_offset,
        offset_column=offset if isinstance(offset, str) else None,
        offset_is_array=offset is not None and not isinstance(offset, str),
        kept=kept,
        n_dropped=int(wanted.sum()) - len(kept),
    )


def _used_columns(nodes: Mapping[str, Node], table: Table) -> list[str]:
    used = (
        name
        for node in nodes.values()
        for name in names(node)
        if name in table or node.kind == "name"  # alone, a name can only be a column
    )
    return list(dict.fromkeys(used))


def _check_spelling(nodes: Mapping[str, Node], table: Table) -> None:
    for name in dict.fromkeys(x for node in nodes.values() for x in _read_as_written(node)):
        column = table.column(name) if name in table else None
        if isinstance(column, Factor) and not table.declares_factor(name):
            spelling.check_levels(column, name)


def _read_as_written(node: Node) -> list[str]:
    """The names outside functions, such as C(), that may convert or tidy them."""
    if node.kind == "name":
        return [node.value]
    if node.kind == "call" and node.value not in ("I", "ifelse", "relevel"):
        return []
    return [name for argument in node.args for name in _read_as_written(argument)]


class _Binding:
    """Evaluates each expression once, and checks that it suits the term that it is in."""

    def __init__(self, nodes: dict[str, Node], table: Table, context: Mapping[str, Any]) -> None:
        self.nodes, self.table, self.context = nodes, table, context
        self.variables: dict[str, Variable] = {}
        self.values: dict[str, Values] = {}
        self.checked_factors: set[str] = set()

    def learn(self, text: str, *, grouping: bool = False) -> Values:
        if text not in self.values:
            self.variables[text], self.values[text] = Variable.learn(
                self.nodes[text], self.table, self.context, grouping=grouping
            )
        return self.values[text]

    def text_column(self, text: str, factor: Factor) -> str | None:
        """The column's name, if nothing but its being text makes `factor` one."""
        node = self.nodes[text]
        while node.calls("I"):
            node = node.args[0]
        is_text = node.kind == "name" and factors.is_text(factor)
        return node.value if is_text and not self.table.declares_factor(node.value) else None

    def response(self, text: str) -> Values:
        _, values = Variable.learn(self.nodes[text], self.table, self.context)
        if isinstance(values, Numeric):
            if values.values.ndim != 1:
                raise GAMError(f"The response {text} has more than one column.")
            return values
        if factors.is_boolean(values):  # True is the event even if no row is False
            return factors.recode(values, factors.BOOLEAN_LEVELS)
        if name := self.text_column(text, values):
            checks.check_not_numbers(values, name)
        return values

    def terms(
        self, terms: list[TermSpec], automatic: set[str], offsets: tuple[str, ...]
    ) -> tuple[TermSpec, ...]:
        terms = [self.automatic(t) if t.selected and t.label in automatic else t for t in terms]
        for term in terms:
            if term.kind == "parametric":
                self.parametric(term)
                continue
            for text in term.variables[SPECIALS[term.kind].grouping :]:
                self.numbers(text, term.label, is_smooth=not SPECIALS[term.kind].grouping)
            if term.by is not None and isinstance(self.covariate(term.by), Numeric):
                self.numbers(term.by, term.label)
        for text in offsets:
            self.learn(text)
        # Groups come last, when it is known which of them are also read as numbers.
        return tuple(self.grouped(term) for term in terms)

    def automatic(self, term: TermSpec) -> TermSpec:
        (text,) = term.variables
        values = self.learn(text)
        if isinstance(values, Numeric) and any(
            len(pd.unique(sample)) >= LEAST_DISTINCT_FOR_SMOOTH
            for sample in (values.values[:50], values.values)
        ):
            return replace(term, kind="s", label=f"s({text})", text=f"s({text})")
        return term

    def parametric(self, term: TermSpec) -> None:
        for text in term.variables:
            values = self.covariate(text)
            is_categorical = isinstance(values, Factor) and not factors.is_boolean(values)
            if is_categorical and term.label == f"lin({text})":
                self.numbers(text, term.label, is_smooth=True)

    def covariate(self, text: str) -> Values:
        values = self.learn(text)
        if isinstance(values, Factor) and text not in self.checked_factors:
            self.checked_factors.add(text)
            if name := self.text_column(text, values):
                checks.check_not_numbers(values, name)
                checks.check_not_identifiers(values, name)
            checks.check_level_count(values, text)
        return values

    def numbers(self, text: str, label: str, *, is_smooth: bool = False) -> Numeric:
        values = self.learn(text)
        if isinstance(values, Factor):
            if name := self.text_column(text, values):
                checks.check_not_numbers(values, name)
            hint = f" Write {text} alone for a factor, or re({text}) for a random effect."
            if not is_smooth:
                hint = f" Write as.numeric({text})." if not factors.is_text(values) else ""
            raise GAMError(
                f"{label} needs numbers, but {text} is categorical, with levels such as "
                f"{values.levels[0]!r}.{hint}"
            )
        if values.values.ndim != 1:
            raise GAMError(f"{label} needs one column, but {text} gives several.")
        return values

    def grouped(self, term: TermSpec) -> TermSpec:
        if term.kind == "parametric" or not SPECIALS[term.kind].grouping:
            return term
        if term.kind == "mrf":
            return self.regions(term)
        return replace(term, variables=(self.group(term.variables[0]), *term.variables[1:]))

    def group(self, text: str) -> str:
        """The variable that reads this expression as a factor."""
        if isinstance(self.learn(text, grouping=True), Numeric):  # as in s(year) + re(year)
            node = Node("call", "factor", (self.nodes[text],))
            self.nodes[text := unparse(node)] = node
            self.learn(text)
        return text

    def regions(self, term: TermSpec) -> TermSpec:
        """A field reads a variable of its own, whose levels include the regions without rows."""
        (text,), name = term.variables, term.label
        graph = read_graph(term.options["neighbours"], name)
        variable, seen = Variable.learn(self.nodes[text], self.table, self.context, grouping=True)
        assert isinstance(seen, Factor)
        factor = factors.recode(seen, graph.regions)
        if factor.unseen:
            raise GAMError(
                f"{name}: the data has regions that neighbours lacks:"
                f" {', '.join(map(repr, factor.unseen[:5]))}. It names them like"
                f" {next(iter(graph.regions), None)!r}; an island needs an empty list."
            )
        self.variables[name], self.values[name] = replace(variable, levels=graph.regions), factor
        return replace(term, variables=(name,), options={**term.options, "neighbours": graph})
