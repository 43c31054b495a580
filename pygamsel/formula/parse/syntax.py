"""Text to a syntax tree. The grammar has no attribute, index or statement: nothing can run."""

from __future__ import annotations

import ast
import math
import re
import warnings
from functools import lru_cache
from typing import NamedTuple

from pygamsel.errors import GAMError
from pygamsel.formula.backend import CONTRASTS
from pygamsel.formula.parse.nodes import BINARY, LITERALS, NAME, UNARY, Node, pointing

MAX_DEPTH = 50
MAX_LENGTH = 200_000

_TOKEN = re.compile(
    rf"""(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
    |(?P<name>{NAME})
    |(?P<quoted>`[^`]+`)
    |(?P<string>"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')
    |(?P<symbol>\*\*|//|%in%|%/%|%%|\|\||&&|[=!<>]=|\S)""",
    re.VERBOSE,
)
_SPELLINGS = {"**": "^", "&&": "&"}
_CLOSERS = {"(": ")", "[": "]"}


class _Token(NamedTuple):
    kind: str | None
    text: str
    position: int


def parse_formula(text: str) -> tuple[Node, Node]:
    """The two sides of `response ~ terms`."""
    if not isinstance(text, str):
        raise GAMError(f"The formula must be text such as 'y ~ s(x)', not {type(text).__name__}.")
    parser = _Parser(text)
    if parser.next.text == "~" or all(token.text != "~" for token in parser.tokens):
        raise parser.error("A formula needs a response and '~', as in 'y ~ s(x)'.")
    response = parser.expression()
    parser.expect("~")
    terms = parser.expression(BINARY["|"] + 1)
    if parser.next.text in ("|", "||"):
        raise parser.error("A random effect needs parentheses, as in '(1 | g)'.")
    parser.expect("")
    return response, terms


def split_list(text: str) -> list[str]:
    """The formulas in R's `list(a ~ b, ~ c)`, or the text itself if it is no such list."""
    tokens = list(_TOKEN.finditer(text))
    if [token[0] for token in tokens[:2] + tokens[-1:]] != ["list", "(", ")"]:
        return [text]
    depth, start, formulas = 0, tokens[1].end(), []
    for token in tokens[2:-1]:
        depth += (token[0] in _CLOSERS) - (token[0] in _CLOSERS.values())
        if token[0] == "," and not depth:
            formulas.append(text[start : token.start()].strip())
            start = token.end()
    return [*formulas, text[start : tokens[-1].start()].strip()]


@lru_cache(maxsize=4096)
def parse_expression(text: str) -> Node:
    parser = _Parser(text)
    node = parser.expression()
    parser.expect("")
    return node


class _Parser:
    """Precedence climbing over the tokens of one text."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise GAMError(f"The formula is longer than {MAX_LENGTH:,} characters. Use '.'.")
        self.text = text
        self.tokens = [_Token("end", "", len(text.rstrip()))]
        self.tokens += [
            _Token(match.lastgroup, _SPELLINGS.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        ][::-1]
        self.next = self.tokens.pop()
        self.depth = 0

    def advance(self) -> _Token:
        token = self.next
        if self.tokens:
            self.next = self.tokens.pop()
        return token

    def error(self, message: str, token: _Token | None = None) -> GAMError:
        return pointing(message, self.text, (token or self.next).position)

    def unexpected(self, token: _Token) -> GAMError:
        if token.kind == "end":
            return self.error("The formula ends too early.", token)
        if token.text in ("'", '"', "`"):
            return self.error("This quote is empty or never closed.", token)
        hint = ""
        if token.kind != "symbol":
            hint = " Is an operator missing? Write an unusual column name in backticks: `my col`."
        elif token.text in ("[", "$"):
            hint = " A formula cannot index: use the name of a column or of a variable."
        return self.error(f"Unexpected {token.text!r} in the formula.{hint}", token)

    def expect(self, text: str) -> None:
        if self.next.text != text:
            raise self.unexpected(self.next)
        self.advance()

    def expression(self, lowest: int = 0) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"The formula is nested more than {MAX_DEPTH} deep.")
        node = self.operand()
        while (rank := BINARY.get(self.next.text, -1)) >= lowest:
            power = rank == BINARY["^"]  # the one operator that groups from the right
            operators, operands, position = [], [node], self.next.position
            if node.kind == "chain" and node.rank == rank and not power:
                operators, operands = list(node.value), list(node.args)
            while BINARY.get(self.next.text) == rank:
                operators.append(self.advance().text)
                operands.append(self.expression(rank if power else rank + 1))
            if rank == BINARY["=="] and len(operators) > 1:
                raise pointing("Join two comparisons with '&'.", self.text, position)
            node = Node("chain", tuple(operators), tuple(operands), (), position)
        self.depth -= 1
        return node

    def operand(self) -> Node:
        kind, text, position = token = self.advance()
        if kind == "name":
            if self.next.text == "(":
                return self.call(token)
            if text in LITERALS:
                return Node("constant", LITERALS[text], position=position)
            return Node("dot" if text == "." else "name", text, (), (), position)
        if kind == "quoted":
            return Node("name", text[1:-1], position=position)
        if kind in ("number", "string"):
            return Node("constant", self.constant(token), position=position)
        if text in UNARY:
            return Node("unary", text, (self.expression(UNARY[text]),), (), position)
        if text == "~" and self.depth > 1:  # Python's negation, which binds tighter than R's
            return Node("unary", "!", (self.expression(UNARY["-"]),), (), position)
        if text in _CLOSERS:
            items, keywords = self.arguments(token)
            if keywords or (text == "(" and not items):
                raise self.error("These brackets must hold an expression.", token)
            if text == "(" and len(items) == 1:
                return items[0]
            return Node("list", None, items, (), position)
        raise self.unexpected(token)

    def constant(self, token: _Token) -> str | int | float:
        if token.kind == "string":
            try:
                with warnings.catch_warnings(action="ignore"):
                    return ast.literal_eval(token.text)
            except (SyntaxError, ValueError):
                raise self.error("This string has an invalid escape.", token) from None
        digits = token.text.removesuffix("L")
        number = float(digits)
        if math.isinf(number):
            raise self.error("This number is too large.", token)
        return int(number) if number.is_integer() and number < 2**53 else number

    def call(self, function: _Token) -> Node:
        args, keywords = self.arguments(self.advance())
        name = function.text
        if name == "Q":
            if keywords or len(args) != 1 or args[0].kind != "constant":
                raise self.error("Q() takes a column's name in quotes.", function)
            return Node("name", str(args[0].value), position=function.position)
        if name == "C":  # in C(g, Sum), Sum is no column
            args = args[:1] + tuple(map(_contrast, args[1:]))
            keywords = tuple((key, _contrast(value)) for key, value in keywords)
        if name.startswith("numpy."):
            name = "np" + name.removeprefix("numpy")
        return Node("call", name, args, keywords, function.position)

    def arguments(self, opener: _Token) -> tuple[tuple[Node, ...], tuple[tuple[str, Node], ...]]:
        closer = _CLOSERS[opener.text]
        args: list[Node] = []
        keywords: dict[str, Node] = {}
        while self.next.text not in (closer, ""):
            if self.next.kind == "name" and self.tokens[-1].text == "=":
                key = self.advance()
                self.advance()
                if key.text in keywords:
                    raise self.error(f"The option {key.text!r} is given twice.", key)
                keywords[key.text] = self.expression()
            else:
                args.append(self.expression())
            if self.next.text not in (closer, ""):
                self.expect(",")
        if self.next.kind == "end":
            raise self.error(f"This {opener.text!r} is never closed.", opener)
        self.advance()
        return tuple(args), tuple(sorted(keywords.items())) if keywords else ()


def _contrast(node: Node) -> Node:
    is_contrast = node.kind == "name" and node.value in CONTRASTS
    return node._replace(kind="contrast") if is_contrast else node
