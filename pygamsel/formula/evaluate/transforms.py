"""What the transforms that learn from the rows accept, and the range in which they hold."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.formula import backend
from pygamsel.formula.evaluate.natural_spline import natural_spline
from pygamsel.formula.parse.nodes import Node

MAX_TRANSFORM_COLUMNS = 100
RANGE_TOLERANCE = 1e-9  # as a share of the range
NAMES = (*backend.TRANSFORMS, "ns")
# How each goes on beyond its range
CURVES = {"bs": "as polynomials", "poly": "as polynomials", "cr": "linearly", "ns": "linearly"}


def apply(
    name: str, x: np.ndarray, args: Sequence[Any], keywords: Mapping[str, Any], state: dict
) -> np.ndarray:
    """To finite `x`. An empty `state` is filled with plain data."""
    if name == "ns":
        return natural_spline(x, args, keywords, state)
    return backend.transform(name, x, args, keywords, state)


def check_transform(name: str, x: np.ndarray, args: list, keywords: dict) -> None:
    distinct = len(pd.unique(x))
    if name in ("center", "scale", "standardize"):
        if distinct == 1 and name != "center":
            raise ValueError("the column is constant")
        return
    sizes = [*args[:3], *(keywords.get(key) for key in ("df", "degree", "knots"))]
    if name == "ns":  # whose second argument, like any further, may be a single knot
        sizes = [*args[:1], keywords.get("df"), *(x for x in sizes if isinstance(x, list))]
    largest = max(len(x) if isinstance(x, list) else x or 1 for x in sizes)
    if largest > MAX_TRANSFORM_COLUMNS:
        raise ValueError(f"{name}() may have at most {MAX_TRANSFORM_COLUMNS} columns")
    if name == "poly":
        degree = args[0] if args else keywords.get("degree", 1)
        if not isinstance(degree, int) or not 1 <= degree < distinct:
            raise ValueError(
                f"the degree must be a whole number from 1 to below the {distinct} distinct values"
            )


def note_range(state: dict[str, Any], x: np.ndarray) -> None:
    """Under the keys that the splines use for theirs."""
    state.update(lower_bound=float(x.min()), upper_bound=float(x.max()))


def is_outside(state: Mapping[str, Any], x: np.ndarray) -> bool:
    if "lower_bound" not in state:
        return False
    low, high = state["lower_bound"], state["upper_bound"]
    slack = RANGE_TOLERANCE * (high - low)
    return bool(np.any((x < low - slack) | (x > high + slack)))


def extended_curves(node: Node) -> Iterator[Node]:
    """The calls of `CURVES` in an expression, but for those told to do otherwise outside."""
    keywords = dict(node.keywords)
    rule = keywords.get("extrapolation")
    if node.calls(*CURVES) and (rule is None or rule.value == "extend"):
        yield node
    for child in (*node.args, *keywords.values()):
        yield from extended_curves(child)
