"""Each term's alternatives, from removed to rough."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pygamsel.design import Design
from pygamsel.numerics.linalg import ridge_for_df

_NEGLIGIBLE = 1e-9  # a ridge on the unpenalised, which keeps copies and separated rows finite


@dataclass(frozen=True)
class Alternatives:
    columns: slice
    indexed: bool
    df: np.ndarray  # rising
    penalties: np.ndarray  # x columns; infinite where a column is out


def term_grids(design: Design, mass: float, max_df: int) -> list[Alternatives]:
    grids = []
    for term, group in groupby(design.blocks[1:], lambda block: block.term):
        blocks = list(group)
        first, last = blocks[0], blocks[-1]
        lines = 0 if first.penalized else first.size
        size = sum(block.size for block in blocks)
        # A forced smooth may be its line alone, which is in the fixed block.
        removable = last.selected or design.terms[term].size > size
        options = [(0.0, np.full(size, np.inf))] if removable else []
        if lines:
            options.append(
                (lines, np.r_[np.full(lines, _NEGLIGIBLE), np.full(size - lines, np.inf)])
            )
        if last.penalized:
            rank = np.sum(last.spectrum > 1e-12 * last.spectrum.max())
            if last.kind == "whole":
                grid = np.unique(np.round(np.geomspace(1, max(0.95 * rank, 1), 2 * max_df)))
            else:
                step = len(design.terms[term].spec.variables)
                grid = np.arange(1, min(step * (max_df - 1), rank) + 1)
            for df in grid:
                ridge = ridge_for_df(last.spectrum, df) or _NEGLIGIBLE * last.spectrum[:rank].min()
                options.append(
                    (lines + df, np.r_[np.full(lines, _NEGLIGIBLE), np.full(last.size, ridge)])
                )
        df, penalties = (np.array(column, float) for column in zip(*options, strict=True))
        grids.append(
            Alternatives(slice(first.start, first.start + size), last.indexed, df, mass * penalties)
        )
    return grids
