"""The walk that evaluates an expression. Only listed functions and the user's own are called."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, unknown, warn
from pygamsel.formula import backend
from pygamsel.formula.data import checks, factors, spelling
from pygamsel.formula.data.advice import conversion_advice
from pygamsel.formula.data.columns import as_pandas, is_vector, read_column
from pygamsel.formula.data.conformity import conform
from pygamsel.formula.data.table import Table
from pygamsel.formula.data.values import Factor, Numeric, Values
from pygamsel.formula.evaluate import operations, transforms
from pygamsel.formula.evaluate.functions import AGGREGATES, CONSTANTS, FACTOR_FUNCTIONS, FUNCTIONS
from pygamsel.formula.evaluate.operations import is_column, numbers, plain
from pygamsel.formula.parse.nodes import Node, names, unparse
from pygamsel.formula.parse.specials import RESPONSES, SPECIALS, TERM_FUNCTIONS


class Evaluation:
    """One pass over an expression.

    With a `context` it learns: it notes in `state` and `functions` all that it takes from the
    context or the rows. Without one it replays from those two.
    """

    def __init__(
        self,
        table: Table,
        state: dict[str, Any],
        functions: dict[str, Callable],
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self.table, self.state, self.functions = table, state, functions
        self.learning = context is not None
        self.context = context or {}
        self.columns: dict[str, Values] = {}

    def run(self, node: Node, *, as_factor: bool = False) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self.factor(node) if as_factor else self.value(node)
        except GAMError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            reason = str(error).rstrip(".")
            advice = (conversion_advice(self.table, name) for name in self.columns)
            hint = next(filter(None, advice), "")
            raise GAMError(f"Cannot evaluate {unparse(node)}: {reason}.{hint}") from error

    def value(self, node: Node) -> Any:
        kind = node.kind
        if kind == "name":
            return self.name(node.value)
        if kind == "constant":
            return node.value
        if kind in ("call", "contrast"):
            return self.call(node)
        if kind == "list":
            return [self.value(item) for item in node.args]
        if kind == "unary":
            return operations.unary(node.value, self.value(node.args[0]))
        if kind == "dot":
            raise ValueError("'.' stands for terms, as in sel(.), and cannot be an argument")
        result = self.value(node.args[0])
        if node.operator == ":" and is_column(result):
            return reduce(factors.combine, map(self.factor, node.args))
        for operator, operand in zip(node.value, node.args[1:], strict=True):
            result = operations.binary(operator, result, self.value(operand))
        return result

    def factor(self, node: Node) -> Factor:
        if node.kind == "name" and self.is_column(node.value):
            values = self.column(node.value, "factors")
        elif node.operator == ":":
            values = reduce(factors.combine, map(self.factor, node.args))
        else:
            values = self.value(node)
        if not is_column(values) or (isinstance(values, Numeric) and values.values.ndim != 1):
            raise ValueError("a factor is made from one column")
        return factors.as_factor(values)

    def is_column(self, name: str) -> bool:
        return name in self.table if self.learning else name not in self.state.get("constants", ())

    def name(self, name: str) -> Any:
        if self.is_column(name):
            return self.column(name, "columns")
        if self.learning:
            self.state.setdefault("constants", {})[name] = self.constant(name)
        return self.state["constants"][name]

    def constant(self, name: str) -> Any:
        if name in self.context and checks.is_plain(value := plain(self.context[name])):
            return value
        if name in CONSTANTS:
            return CONSTANTS[name]
        raise spelling.unknown_column(name, self.table.names)

    def column(self, name: str, role: str) -> Values:
        values = self.table.column(name)
        checks.check_finite(values, f"Column {name!r}", self.table)
        if role == "factors":
            values = self.table.factor(name)
        if self.learning:
            self.state.setdefault(role, {})[name] = checks.kind_of(values)
        else:
            values = conform(values, self.state[role][name], name, self.table)
        self.columns[name] = values
        return values

    def call(self, node: Node) -> Any:
        name = node.value
        if name in FACTOR_FUNCTIONS:
            return self.call_on_factor(node)
        if name in AGGREGATES and not self.learning:
            return self.state["learnt"][unparse(node)]
        known = name in FUNCTIONS or name in AGGREGATES or name in transforms.NAMES
        # A saved model may call the user's function under a name that is now listed.
        known = (known or name in backend.CONTRASTS) and name not in self.functions
        own = None if known else self.user_function(name)
        args = [self.value(argument) for argument in node.args]
        keywords = {key: self.value(argument) for key, argument in node.keywords}
        if own is not None:
            return self.call_user(own, name, args, keywords)
        if name in FUNCTIONS:
            return FUNCTIONS[name](*args, **keywords)
        if name in backend.CONTRASTS:
            return {"kind": backend.CONTRASTS[name], "args": args, "keywords": keywords}
        if not args:
            raise ValueError(f"{name}() needs a column as its first argument")
        x = numbers(args[0])
        if is_column(args[0]):  # one bad row would spoil what is learnt, and so every row
            self.check_defined(node.args[0], Numeric(x))
        if name in AGGREGATES:
            return self.aggregate(node, x, args[1:], keywords)
        return self.transform(node, x, args[1:], keywords)

    def call_on_factor(self, node: Node) -> Factor:
        if not node.args:
            raise ValueError(f"{node.value}() needs a column as its first argument")
        factor = self.factor(node.args[0])
        args = [self.value(argument) for argument in node.args[1:]]
        keywords = {key: self.value(argument) for key, argument in node.keywords}
        if node.value == "C":
            contrast = (
                args.pop(0) if args else keywords.pop("contrast", keywords.pop("contrasts", None))
            )
            if isinstance(contrast, list):
                contrast = {"kind": "custom", "args": [contrast], "keywords": {}}
            if contrast is not None and not (isinstance(contrast, dict) and "kind" in contrast):
                raise ValueError("C() takes contrasts such as Treatment('b'), Sum or a matrix")
            if self.learning:
                self.state["contrast"] = contrast
        result = FACTOR_FUNCTIONS[node.value](factor, *args, **keywords)
        if self.learning and result.unseen:
            raise ValueError(f"the level {result.unseen[0]!r} is not among levels=")
        if self.learning and node.value == "relevel" and not (result.codes == 0).any():
            raise unknown("reference level", result.levels[0], factors.seen_levels(factor))
        return result

    def aggregate(self, node: Node, x: np.ndarray, args: list, keywords: dict) -> Any:
        if args and not node.value.endswith("quantile"):
            raise ValueError(f"{node.value}() takes one column; pmin() and pmax() work row by row")
        keywords.pop("na.rm", None)  # no missing row gets here
        args += [keywords.pop("probs")] if "probs" in keywords else []
        result = plain(AGGREGATES[node.value](x, *args, **keywords))
        self.state.setdefault("learnt", {})[unparse(node)] = result
        return result

    def transform(self, node: Node, x: np.ndarray, args: list, keywords: dict) -> Numeric:
        name = node.value
        if x.shape != (len(self.table),) or any(map(is_column, [*args, *keywords.values()])):
            raise ValueError(f"{name}() takes one column")
        if self.learning:
            transforms.check_transform(name, x, args, keywords)
            self.state.setdefault("learnt", {})[unparse(node)] = {}
        state, present = self.state["learnt"][unparse(node)], ~np.isnan(x)
        rows = x[present] if present.any() else np.zeros(1)  # only to find the width
        computed = transforms.apply(name, rows, args, keywords, state)
        result = np.full((len(x), *computed.shape[1:]), np.nan)
        result[present] = computed
        width = result.shape[1] if result.ndim == 2 else 0
        if self.learning and name == "poly" and width > 1:
            transforms.note_range(state, rows)
        return Numeric(result, suffixes=tuple(f"[{j + 1}]" for j in range(width)))

    def user_function(self, name: str) -> Callable:
        if name in self.functions:
            return self.functions[name]
        if name in SPECIALS or name in TERM_FUNCTIONS or name in RESPONSES:
            raise ValueError(f"{name}() cannot stand here, only on its own")
        if not callable(self.context.get(name)):
            known = [*SPECIALS, *TERM_FUNCTIONS, *RESPONSES, *FUNCTIONS, *FACTOR_FUNCTIONS]
            known += [*AGGREGATES, *transforms.NAMES, *backend.CONTRASTS]
            raise unknown("function", name, known)
        self.functions[name] = portable(self.context[name])
        return self.functions[name]

    def call_user(self, function: Callable, name: str, args: list, keywords: dict) -> Any:
        def on(rows: slice) -> Any:
            def give(x: Any) -> Any:
                return factors.as_series(factors.take_rows(x, rows)) if is_column(x) else x

            return function(*map(give, args), **{key: give(x) for key, x in keywords.items()})

        result = on(slice(None))
        if not any(map(is_column, [*args, *keywords.values()])):
            return plain(result)
        if np.ndim(result) not in (1, 2) or len(result) != len(self.table):
            raise ValueError(f"{name}() must return one value for each row")
        if self.learning and (half := len(result) // 2) and not _starts_with(result, on, half):
            warn(
                f"{name}() depends on rows other than its own, so predictions for new data will "
                "not match the fit. Compute it as a column, or use scale(), mean() or sd()."
            )
        if is_vector(result):
            return read_column(as_pandas(result), f"{name}()")
        matrix = np.asarray(result, dtype=float)
        return Numeric(matrix, suffixes=tuple(f"[{j + 1}]" for j in range(matrix.shape[1])))

    def check_defined(self, node: Node, values: Values) -> np.ndarray:
        """Refuse a row that has its inputs but no finite result. Returns those that lack one."""
        inputs = {name: self.columns[name] for name in names(node) if name in self.columns}
        lacking = np.zeros(len(self.table), dtype=bool)
        for column in inputs.values():
            lacking |= factors.missing_rows(column)
        if isinstance(values, Factor):
            undefined = values.codes == Factor.MISSING
        else:
            undefined = ~np.isfinite(values.values)
            undefined = undefined if undefined.ndim == 1 else undefined.any(axis=1)
        if (undefined := undefined & ~lacking).any():
            row = int(undefined.argmax())
            where = " and ".join(
                f"column {name!r} is {checks.show(column, row)}" for name, column in inputs.items()
            )
            raise GAMError(
                f"{unparse(node)} is infinite or undefined in {self.table.row_name(row)}, "
                f"where {where}."
            )
        return lacking


class OptionEvaluation(Evaluation):
    """An option's value: it reads no column, and takes objects from the context as they are."""

    def __init__(self, context: Mapping[str, Any]) -> None:
        super().__init__(Table({}), {}, {}, context)

    def constant(self, name: str) -> Any:
        if name in self.context:
            return self.context[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name == "NA":
            return None
        raise ValueError(
            f"there is no variable {name!r}. An option cannot read a column, and text needs quotes"
        )


def portable(function: Callable) -> Callable:
    """The function in a form that pickles, even if it is a lambda."""
    from joblib import wrap_non_picklable_objects

    wrapped: Callable = wrap_non_picklable_objects(lambda *a, **k: function(*a, **k))
    return wrapped


def _starts_with(result: Any, on: Callable, count: int) -> bool:
    """Whether the first rows alone give the start of `result`."""
    try:
        whole, part = np.asarray(result)[:count], np.asarray(on(slice(count)))
        if whole.dtype.kind == "f":
            return np.allclose(whole, part, rtol=1e-9, atol=0, equal_nan=True)
        return np.array_equal(whole.astype(str), part.astype(str))
    except (IndexError, ValueError):
        return False
