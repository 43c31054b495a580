"""The right-hand side to a list of terms: sums, products, `.`, `sel()` and random-effect bars."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import replace

from pygamsel.errors import GAMError, unknown
from pygamsel.formula import backend
from pygamsel.formula.backend import Interaction
from pygamsel.formula.expand.pairs import check_count, main_effects
from pygamsel.formula.expand.term_specs import SpecBuilder
from pygamsel.formula.parse.nodes import Node, names, unparse
from pygamsel.formula.parse.specials import SMOOTHS, SPECIALS, TERM_FUNCTIONS
from pygamsel.formula.specs import TermSpec

MAX_PRODUCTS = 20_000

Terms = dict[Hashable, TermSpec]


class TermExpansion:
    """The terms, offsets and intercept of a right-hand side.

    `.` leaves out the `reserved` columns. Under `sel()` it gives parametric terms whose labels
    are in `automatic`: whether each becomes a smooth depends on the rows that are kept.
    """

    def __init__(self, node: Node, builder: SpecBuilder, reserved: Collection[str]) -> None:
        self.builder, self.error = builder, builder.error
        self.root, self.reserved = node, reserved
        self.intercept = True
        self.offsets: dict[str, None] = {}
        self.strata: str | None = None
        self.automatic: set[str] = set()
        self.dotted: set[str] = set()  # the columns that `.` stands for
        self.products = 0
        self._pair_calls: list[Node] = []
        self.unpaired: list[TermSpec] = []  # subtracted after a pairs(), as in `pairs(.) - a:b`
        self.terms = list(self.sum(node, selected=False).values())
        # For each pairs(), the variables whose pairs it stands for
        self.paired = [self.variables(builder.only_argument(call)) for call in self._pair_calls]
        check_count(self.paired)
        for call, variables in zip(self._pair_calls, self.paired, strict=True):
            if len(variables) < 2:
                hint = "In it, . means the main effects: write sel(.) + sel(pairs(.))."
                raise self.error(f"pairs() needs two variables or more. {hint}", call)

    def sum(self, node: Node, selected: bool) -> Terms:
        terms: Terms = {}
        for adds, part in _summands(node):
            if part.kind == "constant" and part.value in (0, 1):
                if selected:
                    raise self.error("The intercept is never selected: move it out of sel().", part)
                self.intercept = adds == (part.value == 1)
            elif part.calls("offset"):
                if selected or not adds:
                    raise self.error("An offset can only be added, outside sel().", part)
                self.offsets[self.builder.expression(self.builder.only_argument(part))] = None
            elif part.calls("strata"):
                if selected or not adds or self.strata or len(part.args) != 1:
                    message = "Add one strata(), outside sel(). For two factors, write strata(a:b)."
                    raise self.error(message, part)
                self.strata = self.builder.expression(self.builder.only_argument(part))
            elif part.calls("pairs"):
                if not (selected and adds):
                    hint = "For one pair that stays in, write ti(a, b, bs='pair')."
                    raise self.error(f"pairs() can only be added, inside sel(). {hint}", part)
                self._pair_calls.append(part)
            elif adds:
                for spec in self.summand(part, selected):
                    self.add(terms, spec, part)
            else:
                self.remove(terms, part)
        return terms

    def variables(self, node: Node) -> list[str]:
        """Inside pairs(). There `.` is the main effects, and `s(x)` or `lin(x)` is `x`."""
        chosen: dict[str, None] = {}
        for adds, part in _summands(node):
            if part.calls("s", "lin") and len(part.args) == 1:
                part = part.args[0]
            if part.kind == "dot":
                texts = main_effects(self.terms)
            elif part.operator in ("+", "-"):
                texts = self.variables(part)
            elif part.kind in ("name", "call") and not part.calls(*SPECIALS, *TERM_FUNCTIONS):
                texts = [self.builder.expression(part)]
            else:
                raise self.error("pairs() takes variables joined by +, as in pairs(a + b).", part)
            for text in texts:
                if adds:
                    chosen[text] = None
                elif text in chosen:
                    del chosen[text]
                else:
                    raise unknown("variable to leave out of pairs():", text, chosen)
        return list(chosen)

    def add(self, terms: Terms, spec: TermSpec, node: Node) -> None:
        earlier = terms.setdefault(_key(spec), spec)
        if spec.kind != "parametric" and earlier.text != spec.text:
            message = f"{spec.label} is there twice with different options. Keep one."
            raise self.error(message, node)
        if earlier.selected and not spec.selected:
            terms[_key(spec)] = replace(earlier, selected=False)

    def remove(self, terms: Terms, node: Node) -> None:
        table = self.builder.table
        for spec in self.summand(node, selected=False):
            if self._pair_calls:
                self.unpaired.append(spec)
            if terms.pop(_key(spec), None) is None:  # in `. - idd` a slip must not pass
                for text in spec.variables:
                    variable = self.builder.nodes[text]
                    if variable.kind == "name" and variable.value not in table:
                        raise unknown("column", variable.value, table.names)

    def summand(self, node: Node, selected: bool) -> Iterable[TermSpec]:
        builder = self.builder
        if node.calls("sel"):
            return self.sum(builder.only_argument(node), selected=True).values()
        if node.operator in ("+", "-"):
            return self.sum(node, selected).values()
        if node.calls(*SPECIALS):
            specs = builder.special(node)
        elif node.operator in ("|", "||"):
            specs = self.bar(node)
        elif node.calls("lin"):
            text = builder.expression(builder.only_argument(node))
            specs = [builder.parametric([text], f"lin({text})")]
        else:
            products = sorted(self.product(node), key=len)
            specs = [builder.parametric(product) for product in products]
            if node.kind == "dot" and selected:
                self.automatic.update(spec.label for spec in specs)
        return [replace(spec, selected=True) for spec in specs] if selected else specs

    def product(self, node: Node) -> list[Interaction]:
        """The parametric terms of `node`, each as the texts of its factors."""
        builder = self.builder
        if node.kind == "dot":
            named = {*self.reserved, *_named(self.root)}
            free = [name for name in builder.table.names if name not in named]
            self.dotted.update(free)
            return [(builder.expression(Node("name", name)),) for name in free]
        if node.calls("sel"):
            raise self.error("Put the whole product inside sel(), as in sel(a*b).", node)
        if node.calls("offset", "strata", "pairs", *SPECIALS) or node.operator in ("|", "||"):
            hint = " Use by=, as in s(x, by=g), or te()." if node.calls(*SMOOTHS) else ""
            raise self.error(f"{unparse(node)} cannot be part of an interaction.{hint}", node)
        if node.calls("lin"):
            return [(builder.expression(builder.only_argument(node)),)]
        if node.kind in ("name", "call"):
            return [(builder.expression(node),)]
        if node.operator in ("+", "-"):
            terms: dict[frozenset[str], Interaction] = {}
            for adds, part in _summands(node):
                for term in self.product(part):
                    if adds:
                        terms.setdefault(frozenset(term), term)
                    else:
                        terms.pop(frozenset(term), None)
            return list(terms.values())
        if node.operator == "^":
            return self.power(node)
        if node.kind == "chain" and set(node.value) <= {"*", "/", ":", "%in%"}:
            result = self.product(node.args[0])
            for operator, operand in zip(node.value, node.args[1:], strict=True):
                right = self.product(operand)
                if operator == "%in%":
                    operator, right = ":", [tuple(dict.fromkeys(x for t in right for x in t))]
                result = self.multiply(operator, result, right)
            return result
        raise self.error(
            f"{unparse(node)} is not a term. Arithmetic goes inside I(), as in I(2 * x), "
            "and an unusual column name in backticks.",
            node,
        )

    def power(self, node: Node) -> list[Interaction]:
        base, exponent = node.args
        if exponent.kind != "constant" or type(exponent.value) is not int or exponent.value < 1:
            raise self.error(f"For a power of a number, write I({unparse(node)}).", node)
        result = terms = self.product(base)
        if len(terms) == 1 and base.kind != "dot":  # R silently reads x^2 as x
            raise self.error(f"For a power of a number, write I({unparse(node)}).", node)
        for _ in range(min(exponent.value, len(terms)) - 1):
            result = self.multiply("*", result, terms)
        return result

    def multiply(
        self, operator: str, left: list[Interaction], right: list[Interaction]
    ) -> list[Interaction]:
        if not left or not right:
            return {"*": left + right, "/": left, ":": []}[operator]
        longest = max(map(len, left)) + max(map(len, right))
        self.products += len(left) * len(right) * (1 + longest // 10)
        if self.products > MAX_PRODUCTS:
            raise GAMError(
                f"The formula's interactions expand to more than {MAX_PRODUCTS:,} products."
            )
        return backend.multiply(operator, left, right)

    def bar(self, node: Node) -> list[TermSpec]:
        """lme4's `(1 | g)`, `(0 + x | g)` and `(x || g)`."""
        if len(node.args) != 2:
            raise self.error("A random effect has one '|'.", node)
        effects, group = node.args
        intercept = True
        slopes: list[Node | None] = []
        for adds, part in _summands(effects):
            if part.kind == "constant" and part.value in (0, 1):
                intercept = adds == (part.value == 1)
            elif adds and part.kind in ("name", "call"):
                slopes.append(part)
            else:
                raise self.error("A random slope is one variable, such as x or I(x * z).", part)
        slopes = [None, *slopes] if intercept else slopes
        if not slopes:
            raise self.error("This random effect has neither an intercept nor a slope.", node)
        if node.operator == "|" and len(slopes) > 1:
            by = unparse(group)
            apart = (f"(0 + {unparse(x)} | {by})" if x else f"(1 | {by})" for x in slopes)
            raise self.error(
                "Correlations between random effects are not modelled. For independent ones "
                f"write {' + '.join(apart)} or ({unparse(effects)} || {by}).",
                node,
            )
        return [spec for slope in slopes for spec in self.builder.random(group, slope)]


def _key(spec: TermSpec) -> Hashable:
    """Equal for `a:b` and `b:a`, and for `x` and `lin(x)`."""
    return frozenset(spec.variables) if spec.kind == "parametric" else spec.label


def _summands(node: Node) -> Iterator[tuple[bool, Node]]:
    """The operands of a sum, each with whether it is added."""
    is_sum = node.operator in ("+", "-")
    pairs = zip(("+", *node.value), node.args, strict=True) if is_sum else [("+", node)]
    for sign, part in pairs:
        adds = sign == "+"
        while part.kind == "unary" and part.value != "!":
            adds, part = adds == (part.value == "+"), part.args[0]
        yield adds, part


def _named(node: Node, adds: bool = True) -> Iterator[str]:
    """The names that `.` leaves out. To subtract `a:b` or `ti(a, b)` is to name neither."""
    for sign, part in _summands(node):
        added = adds and sign
        if part.calls("sel") or part.operator in ("+", "-") or (added and part.kind == "chain"):
            for child in [part] if part.operator in ("+", "-") else part.args:
                yield from _named(child, added)
        elif part.calls("ti") and len(part.args) > 1 and not added:
            continue
        elif part.calls(*SPECIALS):
            required = len(SPECIALS[part.value].required)
            for child in part.args[: SPECIALS[part.value].max_variables if required else None]:
                yield from names(child)
            yield from (name for key, x in part.keywords if key == "by" for name in names(x))
        elif part.kind != "chain" and not part.calls("pairs"):
            yield from names(part)
