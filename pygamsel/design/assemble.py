"""Lay the terms' parts out as blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pygamsel.design.blocks import Block
from pygamsel.design.design import Design
from pygamsel.errors import warn
from pygamsel.families import Family
from pygamsel.families.core.response import Response
from pygamsel.formula import Values
from pygamsel.numerics.linalg import orthonormalise
from pygamsel.terms import Term

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # values, rows, columns


def assemble(
    terms: Sequence[Term],
    values: Mapping[str, Values],
    response: Response,
    family: Family,
    intercepts: Sequence[bool],
    predictors: Sequence[int],
) -> Design:
    """`intercepts` says which predictors have one, and `predictors` to which each term adds."""
    count = len(intercepts)
    first = np.cumsum([count] + [term.size for term in terms])  # among the terms' own coefficients
    order = sorted(
        (t for t, term in enumerate(terms) if term.parts),
        key=lambda t: terms[t].size if terms[t].transform is None else 0,
    )
    fixed: list[list[int]] = [[k] if intercepts[k] else [] for k in range(count)]
    blocks: list[Block] = []
    others: list[int] = []
    for t in order:
        term, position = terms[t], first[t]
        for part in term.parts:
            columns = range(position, position + part.size)
            position += part.size
            if term.spec.selected or part.penalized:
                flags = term.spec.selected, part.penalized, term.transform is None, part.directions
                block = Block(part.kind, t, term.label, len(others), part.spectrum, *flags)
                blocks.append(replace(block, predictor=predictors[t]))
                others.extend(columns)
            else:
                fixed[predictors[t]].extend(columns)

    def design_of(chosen: list[int], blocks: Sequence[Block], entries: list[Entries]) -> Design:
        to_terms = _sparse(entries, first[-1], sum(block.size for block in blocks))
        mixing = (_raw_to_terms(terms, chosen, first, predictors) @ to_terms).tocsr()
        return Design(
            family,
            response,
            tuple(blocks),
            intercepts[0],
            tuple(terms[t].basis for t in chosen),
            values,
            mixing,
            to_terms,
            tuple(terms),
            basis_predictors=tuple(predictors[t] for t in chosen) if count > 1 else (),
        )

    def orthonormalising(rows: np.ndarray) -> np.ndarray:
        if len(rows) <= 1:
            return np.eye(len(rows))
        owners = np.searchsorted(first, rows, "right") - 1
        block = Block("fixed", -1, "", 0, np.ones(len(rows)))
        entries = [_entries(np.eye(len(rows)), rows, 0)]
        forced = design_of(sorted(set(owners) - {-1}), [block], entries)
        shares = response.weights / response.weights.sum()
        rotation = orthonormalise(forced.gram(np.eye(count)[:, :, None] * shares).head)
        aliased = dict.fromkeys(terms[t].label for t in owners[~rotation.any(axis=1)])
        if aliased:
            warn(
                f"Columns of {', '.join(aliased)} are linear combinations of earlier terms, and"
                " are left out."
            )
        return rotation

    leading, entries, rank = [], [], 0
    for k in range(count):
        rows = np.array(fixed[k], np.int64)
        rotation = orthonormalising(rows)
        leading.append(
            Block("fixed", -1, "Intercept", rank, np.ones(rotation.shape[1]), predictor=k)
        )
        entries.append(_entries(rotation, rows, rank))
        rank += rotation.shape[1]
    moved = [replace(block, start=block.start + rank) for block in blocks]
    copied = (np.ones(len(others)), np.array(others, np.int64), rank + np.arange(len(others)))
    return design_of(order, [*leading, *moved], [*entries, copied])


def _raw_to_terms(
    terms: Sequence[Term], chosen: list[int], first: np.ndarray, predictors: Sequence[int]
) -> sparse.csr_array:
    """The matrix that turns columns of ones and the chosen terms' raw bases into their columns."""
    row = first[0]
    entries = [_entries(np.eye(row), np.arange(row), 0)]
    for t in chosen:
        term = terms[t]
        if term.transform is None:
            span = np.arange(term.size)
            entries.append((np.ones(term.size), row + span, first[t] + span))
            row = row + term.size
        else:
            rows = np.concatenate([[predictors[t]], row + np.arange(len(term.transform))])
            entries.append(_entries(np.vstack([-term.center, term.transform]), rows, first[t]))
            row = row + len(term.transform)
    return _sparse(entries, row, first[-1])


def _entries(matrix: np.ndarray, rows: np.ndarray, first_column: int) -> Entries:
    i, j = np.nonzero(matrix)
    return matrix[i, j], rows[i], first_column + j


def _sparse(entries: list[Entries], n_rows: int, n_columns: int) -> sparse.csr_array:
    values, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(n_rows, n_columns))
