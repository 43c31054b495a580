"""Sums over a design's rows, taken a chunk at a time, wherever the rows are held."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import TypeVar

import numpy as np

from pygamsel.design import Design
from pygamsel.design.design import CHUNK_ROWS

Total = TypeVar("Total")
_ROWS_A_COLUMN = 8  # at least, in a chunk: or handling its cross-products costs more than its rows


def over_rows(
    design: Design, measure: Callable[[Design], Total], combine: Callable[[Total, Total], Total]
) -> Total:
    """`measure` gets the design on some rows. Both functions must pickle."""
    size = max(CHUNK_ROWS, _ROWS_A_COLUMN * design.size)
    if design.n <= size:
        return measure(design)
    chunks = (np.arange(start, min(start + size, design.n)) for start in range(0, design.n, size))
    return reduce(combine, (measure(design.take(rows)) for rows in chunks))


def thinned(design: Design, most: int) -> Design:
    """The design on at most so many rows, drawn at random but always the same."""
    if design.n <= most:
        return design
    return design.take(np.sort(np.random.default_rng(0).choice(design.n, most, replace=False)))
