"""From mgcv's formulas and arguments to a model frame whose terms say what mgcv means."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, warn
from pygamsel.formula import Factor, FormulaSpec, ModelFrame, Numeric, Table, TermSpec
from pygamsel.formula.data.factors import is_boolean
from pygamsel.formula.evaluate.evaluation import OptionEvaluation
from pygamsel.formula.evaluate.functions import FACTOR_FUNCTIONS
from pygamsel.formula.parse.nodes import Node, unparse
from pygamsel.formula.parse.specials import SMOOTHS
from pygamsel.formula.parse.syntax import parse_expression, parse_formula, split_list

_PLACEHOLDER = "response"  # lets a one-sided formula be parsed
_ORDERED_CONTRAST = {"kind": "poly", "args": [], "keywords": {}}


def as_list(formula: Any) -> list[str]:
    """The formulas of "list(a, b)", of a list, or a single one."""
    formulas = split_list(formula) if isinstance(formula, str) else formula
    if not isinstance(formulas, list | tuple) or not all(isinstance(x, str) for x in formulas):
        raise GAMError(f"The formula must be text such as 'y ~ s(x)', or a list, not {formula!r}.")
    for text in formulas[1:]:
        if text.partition("~")[0].strip():
            raise GAMError(
                f"A further formula has nothing before its '~', unlike {text!r}. Terms that several"
                " predictors share are not built: give each predictor its own."
            )
    return list(formulas)


class Translation:
    """Rewrites formulas for `model_frame`, and then gives the terms mgcv's labels and options.

    Parameters
    ----------
    table : Table
        The user's data.
    knots : mapping
        By column.
    select : bool
        Put every smooth under selection.
    """

    def __init__(self, table: Table, knots: Mapping[str, Any], select: bool) -> None:
        self._table, self._knots, self._select = table, knots, select
        self._random_labels: dict[frozenset[str], str] = {}

    def text(self, formula: str, response: Callable[[Node], tuple[str, str]] | None = None) -> str:
        """`response` gives the text of another left side, and more for the right."""
        is_further = formula.lstrip().startswith("~")
        left, right = parse_formula(_PLACEHOLDER * is_further + formula)
        self._warn_of_codes(left, right)
        rewritten = self._rewritten(right)
        if response is None and rewritten == right:
            return formula  # so that errors point into what the user wrote
        first, more = (unparse(left), "") if response is None else response(left)
        return f"{'' if is_further else first} ~ {unparse(rewritten)}{more}"

    def frame(self, frame: ModelFrame, texts: Sequence[str]) -> ModelFrame:
        variables = {
            name: replace(x, state={**x.state, "contrast": _ORDERED_CONTRAST})
            if self._is_ordered(name, frame) and not x.state.get("contrast")
            else x
            for name, x in frame.variables.items()
        }
        specs = zip((frame.spec, *frame.further), texts, strict=True)
        first, *further = (self._formula(spec, text, frame) for spec, text in specs)
        return replace(frame, spec=first, further=tuple(further), variables=variables)

    def _rewritten(self, node: Node) -> Node:
        """Random effects that `re()` cannot express stay smooths, by a basis written as a list."""
        if node.kind == "chain" or node.calls("sel"):
            return node._replace(args=tuple(map(self._rewritten, node.args)))
        options = dict(node.keywords)
        if not node.calls("s") or options.get("bs", node)[:2] != ("constant", "re"):
            return node
        by = [options["by"]] if "by" in options else []
        factors = list(map(self._is_factor, [*node.args, *by]))
        if any(factors) and factors.count(False) < 2 and not (by and factors[-1]):
            label = _label("s", [unparse(x) for x in node.args], *map(unparse, by))
            if set(options) <= {"bs", "k", "sp", "id", "by"}:
                self._random_labels[frozenset(map(unparse, [*node.args, *by]))] = label
                return node
        options["bs"] = Node("list", None, (options["bs"],))
        return node._replace(keywords=tuple(options.items()))

    def _warn_of_codes(self, *nodes: Node) -> None:
        for node in nodes:
            if node.calls("as.numeric") and any(map(self._has_codes, node.args)):
                warn(
                    f"{unparse(node)} gives the numbers that the levels spell. For mgcv, R gives"
                    " their codes 1, 2, ..."
                )
            self._warn_of_codes(*node.args, *(value for _, value in node.keywords))

    def _has_codes(self, node: Node) -> bool:
        if node.kind == "name" and node.value in self._table:
            column = self._table.column(node.value)
            return isinstance(column, Factor) and not is_boolean(column)
        return self._is_factor(node)

    def _is_factor(self, node: Node) -> bool:
        if node.kind == "name" and node.value in self._table:
            return isinstance(self._table.column(node.value), Factor)
        return node.operator == ":" or node.calls(*FACTOR_FUNCTIONS)

    def _is_ordered(self, name: str, frame: ModelFrame) -> bool:
        node = parse_expression(frame.variables[name].text)
        while node.calls("factor", "as.factor"):
            if (flag := dict(node.keywords).get("ordered")) is not None:
                return bool(OptionEvaluation({}).run(flag))
            node = node.args[0]
        if node.kind != "name" or node.value not in self._table:
            return node.calls("ordered", "as.ordered")
        return bool(getattr(self._table.raw_column(node.value).dtype, "ordered", False))

    def _formula(self, spec: FormulaSpec, text: str, frame: ModelFrame) -> FormulaSpec:
        terms: dict[str, TermSpec] = {}
        for term in spec.terms:
            term = term if term.kind == "parametric" else self._smooth(term, frame)
            label = term.label if term.label not in terms else f"{term.label}.{len(terms)}"
            terms[label] = replace(term, label=label)
        return replace(spec, text=text, terms=tuple(terms.values()))

    def _smooth(self, term: TermSpec, frame: ModelFrame) -> TermSpec:
        options, label = dict(term.options), term.label
        if term.kind in SMOOTHS:
            label = _label(term.kind, term.variables, term.by)
            knots = {name: self._knots_of(name, frame) for name in term.variables}
            knots = {name: x for name, x in knots.items() if x is not None}
            options = ({"knots": knots} if knots else {}) | options
            if term.by is not None and self._is_ordered(term.by, frame):
                options["ordered"] = True
        elif term.kind == "re":
            group = parse_expression(term.variables[0])
            parts = map(unparse, group.args if group.operator == ":" else [group])
            label = self._random_labels.get(frozenset([*parts, *term.variables[1:]]), label)
        elif term.text.startswith("s("):
            label = _label("s", [frame.variables[term.variables[0]].text])
        return replace(term, label=label, options=options, selected=term.selected or self._select)

    def _knots_of(self, name: str, frame: ModelFrame) -> tuple[float, ...] | None:
        """Knots are in a column's own units, and go through the variable's expression."""
        variable = frame.variables[name]
        if not isinstance(frame.values[name], Numeric):
            return None
        if name not in self._knots and not set(variable.columns) <= set(self._knots):
            return None
        given = {x: np.atleast_1d(own) for x, own in self._knots.items()}
        values = Table({name: given[name]}).column(name) if name in given else None
        values = values or variable.evaluate(Table({x: given[x] for x in variable.columns}))
        if not isinstance(values, Numeric):
            raise GAMError(f"The knots of {name} must be numbers.")
        return tuple(values.values.tolist())


def _label(kind: str, variables: Sequence[str], by: str | None = None) -> str:
    return f"{kind}({','.join(variables)})" + (f":{by}" if by else "")
