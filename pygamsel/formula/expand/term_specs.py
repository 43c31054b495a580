"""One term's syntax to its `TermSpec`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.formula.data.table import Table
from pygamsel.formula.data.values import Factor
from pygamsel.formula.evaluate.evaluation import OptionEvaluation
from pygamsel.formula.evaluate.functions import FACTOR_FUNCTIONS
from pygamsel.formula.parse.nodes import Node, pointing, unparse
from pygamsel.formula.parse.specials import RESPONSES, SPECIALS
from pygamsel.formula.specs import TermSpec

_NO_VARIABLE = (("constant", None), ("name", "NA"))


class SpecBuilder:
    """Makes the specs of one formula, and keeps in `nodes` the syntax of each expression."""

    def __init__(self, text: str, table: Table, context: Mapping[str, Any]) -> None:
        self.text, self.table, self.context = text, table, context
        self.nodes: dict[str, Node] = {}
        self.mgcv_groups: set[str] = set()  # the groups of s(..., bs='re')

    def error(self, message: str, node: Node) -> GAMError:
        return pointing(message, self.text, node.position)

    def expression(self, node: Node) -> str:
        text = unparse(node)
        self.nodes[text] = node
        return text

    def only_argument(self, node: Node) -> Node:
        if len(node.args) != 1 or node.keywords:
            hint = " Join terms with '+'." if node.value == "sel" else ""
            raise self.error(f"{node.value}() takes one argument and no option.{hint}", node)
        return node.args[0]

    def response(self, node: Node) -> tuple[str, tuple[str, ...]]:
        """The kind of the response, and its expressions."""
        if not node.calls(*RESPONSES):
            return "plain", (self.expression(node),)
        for wanted in RESPONSES[node.value]:
            given = dict(zip(wanted, node.args, strict=False)) | dict(node.keywords)
            if set(given) == set(wanted) and len(node.args) + len(node.keywords) == len(wanted):
                return node.value, tuple(self.expression(given[name]) for name in wanted)
        calls = (f"{node.value}({', '.join(wanted)})" for wanted in RESPONSES[node.value])
        raise self.error(f"Write {' or '.join(calls)}.", node)

    def parametric(self, variables: Sequence[str], label: str | None = None) -> TermSpec:
        label = label or ":".join(map(self._in_product, variables))
        return TermSpec("parametric", label, label, tuple(variables))

    def _in_product(self, text: str) -> str:
        """The `x + 1` of `lin(x + 1):g` must not read as two terms."""
        return text if self.nodes[text].kind in ("name", "call") else f"lin({text})"

    def special(self, node: Node) -> list[TermSpec]:
        name, special = node.value, SPECIALS[node.value]
        args, keywords = node.args, dict(node.keywords)
        for key in keywords:
            if key not in special.options:
                raise self.error(str(unknown(f"option of {name}():", key, special.options)), node)
        unnamed = [key for key in special.required if key not in keywords]
        if not special.min_variables <= len(args) - len(unnamed) <= special.max_variables:
            count = f"{special.min_variables} to " * (
                special.min_variables < special.max_variables
            ) + str(special.max_variables)
            then = "".join(f", then {key}" for key in special.required)
            raise self.error(f"{name}() takes {count} variable(s){then}.", node)
        if unnamed:
            keywords |= zip(unnamed, args[-len(unnamed) :], strict=True)
            args = args[: -len(unnamed)]
        for argument in args:
            if argument.kind == "constant":
                message = f"{name}() takes columns, unquoted, and options by name, as in k=10."
                raise self.error(message, argument)
        by = keywords.pop("by", None)
        by = None if by is not None and by[:2] in _NO_VARIABLE else by
        options = {key: self.option(keywords[key]) for key in special.options if key in keywords}
        if isinstance(options.get("k"), int) and options["k"] == -1:  # mgcv's way to give none
            del options["k"]
        basis = options.get("bs") if name == "s" and isinstance(options.get("bs"), str) else None
        if basis == "re":
            if set(options) - {"bs", "k", "sp", "id"}:
                raise self.error(
                    "With bs='re', s() takes no other option than by, sp and id.", node
                )
            return _with_options(self.mgcv_random([*args, by] if by else args, node), options)
        if name == "re":
            return _with_options(self.random(*args), options)
        variables = tuple(map(self.expression, args))
        by_text = by and self.expression(by)
        if len(set(variables)) < len(variables):
            raise self.error(f"{name}() has the same variable twice.", node)
        written = [*variables]
        written += [f"{key}={_literal(x) or unparse(keywords[key])}" for key, x in options.items()]
        written += [f"by={by_text}"] if by else []
        text = f"{name}({', '.join(written)})"
        if basis == "mrf" and len(variables) == 1 and not by:
            name = "mrf"
        label = f"{name}({', '.join(variables)})" + (f":{by_text}" if by else "")
        return [TermSpec(name, label, text, variables, by=by_text or None, options=options)]

    def option(self, node: Node) -> Any:
        if node.kind == "constant":
            return node.value
        return _frozen(OptionEvaluation(self.context).run(node))

    def random(self, group: Node, slope: Node | None = None) -> list[TermSpec]:
        """`re(group, slope)`; `a/b` is `a`, and `b` within `a`."""
        groups = [group]
        if group.kind == "chain" and set(group.value) == {"/"}:
            groups = [_crossed(group.args[: depth + 1]) for depth in range(len(group.args))]
        elif group.kind == "chain" and group.operator != ":":
            raise self.error("A random effect is grouped by g, a:b or a/b.", group)
        specs = []
        for each in groups:
            variables = tuple(map(self.expression, [each, slope] if slope else [each]))
            label = f"re({', '.join(variables)})"
            specs.append(TermSpec("re", label, label, variables))
        return specs

    def mgcv_random(self, args: Sequence[Node], node: Node) -> list[TermSpec]:
        """In `s(x, g, bs='re')` the types say which is the group, not the order."""
        groups = [argument for argument in args if self.is_factor(argument)] or [args[0]]
        slopes = [argument for argument in args if argument not in groups]
        if len(slopes) > 1:
            raise self.error("A random effect has at most one slope.", node)
        if slopes and not self.is_factor(groups[0]) and len(node.args) > 1:
            raise self.error("No variable here is a factor. Write re(group, slope).", node)
        self.mgcv_groups.update(map(unparse, groups))
        return self.random(_crossed(groups), *slopes)

    def is_factor(self, node: Node) -> bool:
        if node.kind == "name" and node.value in self.table:
            return isinstance(self.table.column(node.value), Factor)
        return node.operator == ":" or node.calls(*FACTOR_FUNCTIONS)


def _with_options(specs: list[TermSpec], options: Mapping[str, Any]) -> list[TermSpec]:
    """Random effects, with those of the options that apply to them."""
    own = {key: options[key] for key in SPECIALS["re"].options if key in options}
    written = "".join(f", {key}={_literal(value)}" for key, value in own.items())
    return [replace(spec, text=f"{spec.text[:-1]}{written})", options=own) for spec in specs]


def _crossed(nodes: Sequence[Node]) -> Node:
    parts = [part for node in nodes for part in (node.args if node.operator == ":" else [node])]
    return parts[0] if len(parts) == 1 else Node("chain", (":",) * (len(parts) - 1), tuple(parts))


def _frozen(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple | range) else value


def _literal(value: Any) -> str | None:
    """Text for a short constant, so that a term can be fitted again without its context."""
    if isinstance(value, np.ndarray) and value.ndim == 1:
        value = tuple(value.tolist())
    if isinstance(value, tuple) and len(value) <= 50:
        items = [_literal(item) for item in value]
        return None if None in items else f"[{', '.join(map(str, items))}]"
    if isinstance(value, float):
        return repr(value) if np.isfinite(value) else None
    return repr(value) if value is None or type(value) in (str, int, bool) else None
