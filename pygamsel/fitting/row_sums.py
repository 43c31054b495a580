"""Sums over a design's rows, taken a chunk at a time, wherever the rows are held."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from pygamsel.design import Design
from pygamsel.design.design import CHUNK_ROWS
from pygamsel.design.partitioned import PartitionedDesign, Total

_ROWS_A_COLUMN = 8  # at least, in a chunk: or handling its cross-products costs more than its rows


def over_rows(
    design: Design, measure: Callable[[Design], Total], combine: Callable[[Total, Total], Total]
) -> Total:
    """`measure` gets the design on some rows. Both functions must pickle."""
    if isinstance(design, PartitionedDesign):
        return design.reduce(partial(over_rows, measure=measure, combine=combine), combine)
    size = max(CHUNK_ROWS, _ROWS_A_COLUMN * design.size)
    if design.n <= size:
        return measure(design)
    chunks = (np.arange(start, min(start + size, design.n)) for start in range(0, design.n, size))
    return reduce(combine, (measure(design.take(rows)) for rows in chunks))


def added(first: Any, second: Any) -> Any:
    """The sum of two numbers or arrays, or field by field of two dataclasses of such."""
    if not is_dataclass(first) or isinstance(first, type):
        return None if first is None else first + second
    names = (field.name for field in fields(first))
    return replace(first, **{x: added(getattr(first, x), getattr(second, x)) for x in names})


def held(design: Design) -> Design:
    """The design itself, or its sample if its rows lie in partitions."""
    return design.sample if isinstance(design, PartitionedDesign) else design


def thinned(design: Design, most: int) -> Design:
    """The design on at most so many rows, drawn at random but always the same."""
    if isinstance(design, PartitionedDesign):
        return design.sample
    if design.n <= most:
        return design
    return design.take(np.sort(np.random.default_rng(0).choice(design.n, most, replace=False)))
