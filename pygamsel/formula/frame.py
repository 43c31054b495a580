"""A formula bound to the rows that it can use."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.formula import rows
from pygamsel.formula.data.identifiers import check_dotted
from pygamsel.formula.data.levels import check_levels
from pygamsel.formula.data.table import Table
from pygamsel.formula.data.values import Factor, Numeric, Values
from pygamsel.formula.evaluate.binding import Binding
from pygamsel.formula.evaluate.variable import Variable
from pygamsel.formula.expand.algebra import TermExpansion
from pygamsel.formula.expand.pairs import Pair, candidate_pairs, main_effects
from pygamsel.formula.expand.term_specs import SpecBuilder
from pygamsel.formula.parse.nodes import Node, names, quote, unparse
from pygamsel.formula.parse.syntax import parse_formula
from pygamsel.formula.specs import FormulaSpec, TermSpec

_PARAMETER = re.compile(
    r"""\s*(?:([`'"])(?P<quoted>.+?)\1\s*|(?P<plain>[^~]*))~(?P<right>.*)""", re.DOTALL
)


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
    is_ordered: bool = False  # the response is a column of ordered categories
    # The formulas after the first. The `response_text` of each names a parameter, or is empty.
    further: tuple[FormulaSpec, ...] = ()
    pairs: tuple[Pair, ...] = ()  # of variables, that pairs() puts up for screening

    def offset_of(self, spec: FormulaSpec) -> np.ndarray:
        """The sum of a formula's own offsets."""
        columns = (self.values[text] for text in spec.offsets)
        return sum((x.values for x in columns if isinstance(x, Numeric)), np.zeros(len(self.kept)))


def model_frame(
    formula: str | Sequence[str],
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
    beside: Sequence[str] = (),
) -> ModelFrame:
    """Expand a formula, choose its rows, and evaluate it on them.

    Parameters
    ----------
    formula : str, or list of str
        After the first, each is `parameter ~ terms`. All use the same rows.
    data : pandas or polars frame, or dict of columns
    weights, offset : array or column name, optional
    missing : {"drop", "raise"}
        What a missing value in a used column, the weights or the offset does.
    context : mapping, optional
        The functions and values that the formula may name besides columns.
    beside : list of str
        Further columns that a row needs, and that `.` leaves out.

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
    formula, *others = _listed(formula)
    left, right = parse_formula(formula)
    table = Table(data)
    if not len(table):
        raise GAMError("The data has no rows.")

    builder = SpecBuilder(formula, table, context)
    response_kind, response = builder.response(left)
    reserved = [*names(left), *(name for name in (weights, offset) if isinstance(name, str))]
    reserved += beside
    is_ordered = _is_ordered(left, table)
    expansion = TermExpansion(right, builder, reserved)
    reserved += [name for text in expansion.offsets for name in names(builder.nodes[text])]
    further = [_expand_further(text, builder, reserved) for text in others]
    expansions = [expansion, *(x for _, x in further)]
    offsets = tuple(dict.fromkeys(text for x in expansions for text in x.offsets))
    used = [*response, *offsets, *filter(None, [expansion.strata])]
    for term in (term for x in expansions for term in x.terms):
        if response_kind == "plain" and response[0] in term.expressions:
            raise GAMError(f"The response {response[0]} is also on the right, in {term.label}.")
        used += term.expressions
    paired = dict.fromkeys(text for group in expansion.paired for text in group)
    if response_kind == "plain" and response[0] in paired:
        raise GAMError(f"The response {response[0]} is also on the right, in pairs().")
    used += paired
    nodes = {text: builder.nodes[text] for text in used}
    table = rows.with_context_columns(table, nodes.values(), context)

    columns = _used_columns(nodes, table)
    inputs = {f"Column {name!r}": table.column(name) for name in [*columns, *beside]}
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
    check_dotted([name for name in columns if any(name in x.dotted for x in expansions)], table)
    if len(kept) < len(table):
        table = table.take(kept)
    inputs.clear()  # so that each converted column is freed as it is copied
    table.copy_columns(columns)

    binding = Binding(nodes, table, context, builder.mgcv_groups)
    response_values = tuple(map(binding.response, response))
    for text in paired:  # before a group can claim it as a factor
        binding.covariate(text)
    terms, *further_terms = _bind_terms(binding, expansions, offsets)
    _check_spelling(nodes, table)
    total_offset = np.zeros(len(kept)) if offset_values is None else offset_values[kept]
    for text in offsets:
        column = binding.numbers(text, f"offset({text})")
        if text in expansion.offsets:
            total_offset += column.values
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
        is_ordered=is_ordered,
        further=tuple(
            replace(spec, terms=own) for (spec, _), own in zip(further, further_terms, strict=True)
        ),
        pairs=_pairs(binding, expansion, terms),
    )


def _pairs(
    binding: Binding, expansion: TermExpansion, terms: Sequence[TermSpec]
) -> tuple[Pair, ...]:
    """A main effect of several columns, such as poly(x, 2), has no pairs."""
    groups = expansion.paired
    for text in {text for group in groups for text in group} - {*main_effects(terms)}:
        if isinstance(binding.values[text], Numeric):
            binding.numbers(text, "pairs()")
    wide = {
        x for x, own in binding.values.items() if isinstance(own, Numeric) and own.values.ndim > 1
    }
    narrow = [[x for x in group if x not in wide] for group in groups]
    return tuple(candidate_pairs(narrow, [*terms, *expansion.unpaired]))


def _is_ordered(response: Node, table: Table) -> bool:
    if response.kind != "name" or response.value not in table:
        return response.calls("ordered", "as.ordered", "cut")
    dtype = getattr(table.raw_column(response.value), "dtype", None)
    return bool(getattr(dtype, "ordered", False))


def _listed(formula: Any) -> list[Any]:
    if not isinstance(formula, list | tuple):
        return [formula]
    if not formula:
        raise GAMError("The list of formulas is empty.")
    return list(formula)


def _expand_further(
    text: Any, first: SpecBuilder, reserved: Sequence[str]
) -> tuple[FormulaSpec, TermExpansion]:
    """A formula after the first, whose left side names a parameter or a class and is no column."""
    found = _PARAMETER.fullmatch(text) if isinstance(text, str) else None
    if found is None:
        raise GAMError(f"A further formula must be text such as 'scale ~ s(x)', not {text!r}.")
    name = found["quoted"] or found["plain"].strip()
    parsed = f"{quote(name or 'parameter')} ~{found['right']}"
    builder = SpecBuilder(parsed, first.table, first.context)
    builder.nodes, builder.mgcv_groups = first.nodes, first.mgcv_groups
    expansion = TermExpansion(parse_formula(parsed)[1], builder, reserved)
    if expansion.strata or expansion.paired:
        raise GAMError(
            f"{'strata' if expansion.strata else 'pairs'}() belongs in the first formula."
        )
    offsets = tuple(expansion.offsets)
    return FormulaSpec(text, name, "plain", (), (), offsets, expansion.intercept), expansion


def _bind_terms(
    binding: Binding, expansions: Sequence[TermExpansion], offsets: tuple[str, ...]
) -> list[tuple[TermSpec, ...]]:
    """Each formula's. They are bound together, since one's group may be another's number."""
    terms = [
        binding.automatic(term) if term.selected and term.label in x.automatic else term
        for x in expansions
        for term in x.terms
    ]
    bound = iter(binding.terms(terms, set(), offsets))
    return [tuple(islice(bound, len(x.terms))) for x in expansions]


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
            check_levels(column, name, table)


def _read_as_written(node: Node) -> list[str]:
    """The names outside functions, such as C(), that may convert or tidy them."""
    if node.kind == "name":
        return [node.value]
    if node.kind == "call" and node.value not in ("I", "ifelse", "relevel"):
        return []
    return [name for argument in node.args for name in _read_as_written(argument)]
