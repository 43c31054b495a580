"""Each term's expressions, evaluated on the training rows."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.formula.data import checks, factors
from pygamsel.formula.data.advice import check_text
from pygamsel.formula.data.identifiers import check_grouping
from pygamsel.formula.data.neighbours import graph_of_options, read_graph, renamed_like
from pygamsel.formula.data.table import Table
from pygamsel.formula.data.values import Factor, Numeric, Values
from pygamsel.formula.evaluate.functions import FACTOR_FUNCTIONS
from pygamsel.formula.evaluate.variable import Variable
from pygamsel.formula.parse.nodes import Node, unparse
from pygamsel.formula.parse.specials import FACTOR_BASES, SPECIALS
from pygamsel.formula.specs import TermSpec

MIN_DISTINCT_FOR_SMOOTH = 5


class Binding:
    """Evaluates each expression once, and checks that it suits the term that it is in."""

    def __init__(
        self,
        nodes: dict[str, Node],
        table: Table,
        context: Mapping[str, Any],
        mgcv_groups: Collection[str],
    ) -> None:
        self.nodes, self.table, self.context = nodes, table, context
        self.mgcv_groups = mgcv_groups
        self.variables: dict[str, Variable] = {}
        self.values: dict[str, Values] = {}
        self.checked_factors: set[str] = set()
        self.checked_groups: set[str] = set()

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
            check_text(values, name, self.table)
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
                if not (_takes_factors(term) and isinstance(self.learn(text), Factor)):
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
            len(pd.unique(sample)) >= MIN_DISTINCT_FOR_SMOOTH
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
            name = self.text_column(text, values)
            if name and not check_text(values, name, self.table):
                checks.check_not_identifiers(values, name)
            checks.check_level_count(values, text)
        return values

    def numbers(self, text: str, label: str, *, is_smooth: bool = False) -> Numeric:
        values = self.learn(text)
        if isinstance(values, Factor):
            if name := self.text_column(text, values):
                check_text(values, name, self.table, needs_numbers=True)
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
        self.check_group(self.nodes[text])
        if isinstance(self.learn(text, grouping=True), Numeric):  # as in s(year) + re(year)
            node = Node("call", "factor", (self.nodes[text],))
            self.nodes[text := unparse(node)] = node
            self.learn(text)
        return text

    def check_group(self, node: Node) -> None:
        if node.operator == ":":
            for part in node.args:
                self.check_group(part)
        elif (text := unparse(node)) not in self.checked_groups:
            self.checked_groups.add(text)
            if node.kind == "name":
                values = self.table.column(node.value)
            elif node.calls(*FACTOR_FUNCTIONS, "round"):
                return
            else:
                values = Variable.learn(node, self.table, self.context)[1]
            if isinstance(values, Numeric) and values.values.ndim == 1:
                check_grouping(values, text, is_mgcv=text in self.mgcv_groups)

    def regions(self, term: TermSpec) -> TermSpec:
        """A field reads a variable of its own, whose levels include the regions without rows."""
        (text,), name = term.variables, term.label
        if "neighbours" in term.options:
            graph = read_graph(term.options["neighbours"], name)
        else:
            graph = graph_of_options(term.options.get("xt"), name)
        variable, seen = Variable.learn(self.nodes[text], self.table, self.context, grouping=True)
        assert isinstance(seen, Factor)
        graph = renamed_like(graph, seen.levels) if "xt" in term.options else graph
        factor = factors.recode(seen, graph.regions)
        if factor.unseen:
            raise GAMError(
                f"{name}: the data has regions that neighbours lacks:"
                f" {', '.join(map(repr, factor.unseen[:5]))}. It names them like"
                f" {next(iter(graph.regions), None)!r}; an island needs an empty list."
            )
        self.variables[name], self.values[name] = replace(variable, levels=graph.regions), factor
        options = {key: x for key, x in term.options.items() if key != "xt"} | {"neighbours": graph}
        return replace(term, variables=(name,), options=options)


def _takes_factors(term: TermSpec) -> bool:
    names = term.options.get("bs")
    names = names if isinstance(names, tuple) else (names,)
    return any(isinstance(name, str) and name in FACTOR_BASES for name in names)
