"""An expression with all that it learnt from the training rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula.data.factors import recode, seen_levels
from pygamsel.formula.data.levels import check_new_groups
from pygamsel.formula.data.table import Table
from pygamsel.formula.data.values import Factor, Numeric, Values
from pygamsel.formula.evaluate.evaluation import Evaluation
from pygamsel.formula.evaluate.operations import numbers
from pygamsel.formula.evaluate.transforms import CURVES, extended_curves, is_outside
from pygamsel.formula.parse.nodes import Node, names, unparse
from pygamsel.formula.parse.syntax import parse_expression


@dataclass(frozen=True)
class Variable:
    """One expression, ready to be evaluated on new rows as it was on the training rows.

    Attributes
    ----------
    text : str
        The canonical text.
    columns : tuple of str
        The data columns that it reads.
    levels : tuple or None
        The levels that training saw, if it is a factor.
    grouping : bool
        Whether it is read as a factor whatever its type.
    state : dict
        Data that JSON can hold: kinds of column, constants, centres, knots, contrasts.
    functions : dict
        The user's functions that it calls: the only field that is not data.

    Examples
    --------
    >>> from pygamsel.formula import model_frame
    >>> frame = model_frame("y ~ center(x)", {"y": [1, 2, 4], "x": [1, 2, 3]})
    >>> frame.variables["center(x)"].evaluate(Table({"x": [10, None]})).values
    array([ 8., nan])
    """

    text: str
    columns: tuple[str, ...]
    levels: tuple[Any, ...] | None = None
    grouping: bool = False
    state: dict[str, Any] = field(default_factory=dict)
    functions: dict[str, Callable] = field(default_factory=dict)

    @classmethod
    def learn(
        cls, node: Node, table: Table, context: Mapping[str, Any], *, grouping: bool = False
    ) -> tuple[Variable, Values]:
        """The variable, and its values on the training rows, of which none is missing."""
        evaluation = Evaluation(table, {}, {}, context)
        values = _evaluate(evaluation, node, grouping)
        levels = None
        if isinstance(values, Factor):
            levels = seen_levels(values)
            values = values if levels == values.levels else recode(values, levels)
        columns, state, functions = (
            tuple(evaluation.columns),
            evaluation.state,
            evaluation.functions,
        )
        return cls(unparse(node), columns, levels, grouping, state, functions), values

    def evaluate(self, table: Table, *, quiet: bool = False) -> Values:
        """The values on new rows: NaN or `MISSING` where an input is missing.

        Unless `quiet`, groups that training lacked are checked.
        """
        evaluation = Evaluation(table, self.state, self.functions)
        values = _evaluate(evaluation, parse_expression(self.text), self.grouping)
        if self.levels is None and isinstance(values, Numeric):
            return values
        if self.levels is not None and isinstance(values, Factor):
            values = recode(values, self.levels)
            if self.grouping and not quiet:
                check_new_groups(values, self.text)
            return values
        raise GAMError(f"{self.text} gives another kind of value than in the training data.")

    def continuations(self, table: Table) -> set[str]:
        """How each `bs()`, `ns()` or the like goes on, if these rows lie beyond its range."""
        evaluation = Evaluation(table, self.state, self.functions)
        learnt = self.state.get("learnt", {})
        return {
            CURVES[call.value]
            for call in extended_curves(parse_expression(self.text))
            if call.value not in self.functions
            and is_outside(learnt[unparse(call)], numbers(evaluation.run(call.args[0])))
        }


def _evaluate(evaluation: Evaluation, node: Node, grouping: bool) -> Values:
    values = evaluation.run(node, as_factor=grouping)
    if not isinstance(values, Numeric | Factor):
        hint = "".join(
            f" The data has no column {name!r}."
            for name in names(node)
            if name not in evaluation.table
        )
        raise GAMError(f"{unparse(node)} does not give one value for each row.{hint}")
    if node.kind == "name":
        return values
    lacking = evaluation.check_defined(node, values)
    if not lacking.any():
        return values
    if isinstance(values, Factor):
        return replace(values, codes=np.where(lacking, Factor.MISSING, values.codes))
    return replace(values, values=np.where(lacking, np.nan, values.values.T).T)
