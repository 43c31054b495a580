"""Read which regions border on which."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError

MAX_REGIONS = 2000


@dataclass(frozen=True)
class Graph:
    regions: tuple[Any, ...]
    edges: np.ndarray  # a row of two positions for each pair of neighbours, in both orders
    weights: np.ndarray


def read_graph(neighbours: Any, label: str) -> Graph:
    """From a dict of lists, or a square frame with the regions as its index and columns."""
    if not isinstance(neighbours, Mapping | pd.DataFrame):
        raise GAMError(
            f"{label}: neighbours must be a dict that lists each region's neighbours, or a square"
            f" pandas DataFrame labelled by region, not {type(neighbours).__name__}."
        )
    if len(neighbours) > MAX_REGIONS:
        raise GAMError(
            f"{label} has {len(neighbours):,} regions, and the limit is {MAX_REGIONS:,}. Smooth"
            " over their centres with s(east, north), or use re()."
        )
    names = neighbours.index if isinstance(neighbours, pd.DataFrame) else neighbours
    regions = tuple(x.item() if isinstance(x, np.generic) else x for x in names)
    if not all(isinstance(region, str | int | float) for region in regions):
        raise GAMError(f"{label}: regions must be named by text or numbers.")
    matrix = (_from_lists if isinstance(neighbours, Mapping) else _from_frame)(neighbours, label)
    np.fill_diagonal(matrix, 0)  # a region's difference from itself is zero anyway
    if (lopsided := ~np.isclose(matrix, matrix.T, rtol=1e-9, atol=0)).any():
        i, j = np.argwhere(lopsided & (matrix > matrix.T))[0]
        fault = "differs in its weight" if matrix[j, i] else "lacks it"
        raise GAMError(
            f"{label}: neighbours must be symmetric, but {regions[i]!r} has {regions[j]!r} as a"
            f" neighbour and {regions[j]!r} {fault}."
        )
    return Graph(regions, np.argwhere(matrix), matrix[matrix != 0])


def _from_lists(lists: Mapping[Any, Any], label: str) -> np.ndarray:
    position = {region: i for i, region in enumerate(lists)}
    matrix = np.zeros((len(lists), len(lists)))
    for row, (region, others) in zip(matrix, lists.items(), strict=True):
        if isinstance(others, str) or not isinstance(others, Iterable):
            raise GAMError(f"{label}: the neighbours of {region!r} must be a list, not {others!r}.")
        for other in others:
            if not np.isscalar(other) or other not in position:
                raise GAMError(
                    f"{label}: {other!r} is a neighbour of {region!r}, but has no entry of its own."
                )
            row[position[other]] = 1
    return matrix


def _from_frame(frame: pd.DataFrame, label: str) -> np.ndarray:
    is_unique = frame.index.is_unique and frame.columns.is_unique
    if not is_unique or set(frame.index) != set(frame.columns):
        raise GAMError(
            f"{label}: the frame's index and its columns must each name every region once."
        )
    try:
        matrix = np.array(frame.reindex(columns=frame.index), float)
    except (TypeError, ValueError):
        matrix = np.array(np.nan)
    if not np.isfinite(matrix).all() or (matrix < 0).any():
        raise GAMError(
            f"{label}: the frame must hold 1, or a positive weight, for neighbours and else 0."
        )
    return matrix


def graph_of_options(options: Any, label: str) -> Graph:
    """From mgcv's `xt`: a `penalty` frame, `nb` lists of names or positions from 1, or `polys`."""
    given = options if isinstance(options, Mapping) else {}
    if isinstance(penalty := given.get("penalty"), pd.DataFrame):
        matrix = penalty.reindex(columns=penalty.index).to_numpy(float)
        weights = np.diag(np.diag(matrix)) - matrix
        if (weights < 0).any() or not np.allclose(weights.sum(axis=1), np.diag(matrix)):
            raise GAMError(
                f"{label}: the penalty must be one of differences between neighbours, with no"
                " positive entry off its diagonal and rows that sum to zero."
            )
        return read_graph(pd.DataFrame(weights, penalty.index, penalty.index), label)
    if penalty is None and isinstance(lists := given.get("nb"), Mapping):
        return read_graph(_by_name(lists), label)
    if penalty is None and isinstance(polygons := given.get("polys"), Mapping):
        return read_graph(_sharing_corners(polygons), label)
    raise GAMError(
        f"{label}: give the map as xt=list(nb=...) with a dict of lists, xt=list(polys=...) with a"
        " dict of corners, or xt=list(penalty=...) with a DataFrame labelled by region."
    )


def renamed_like(graph: Graph, levels: Iterable[Any]) -> Graph:
    """With regions such as '7' named as the data name them, 7. R's names are always text."""
    by_text = {str(level): level for level in levels}
    return replace(graph, regions=tuple(by_text.get(str(x), x) for x in graph.regions))


def _by_name(lists: Mapping[Any, Any]) -> dict[Any, Any]:
    names = list(lists)
    own = {name: np.atleast_1d(others).tolist() for name, others in lists.items()}
    entries = [other for others in own.values() for other in others]
    if all(x in lists for x in entries) or not all(x in range(len(names) + 1) for x in entries):
        return own
    return {name: [names[int(x) - 1] for x in others if x] for name, others in own.items()}


def _sharing_corners(polygons: Mapping[Any, Any]) -> dict[Any, list[Any]]:
    corners = {name: set(map(tuple, np.asarray(x, float).tolist())) for name, x in polygons.items()}
    return {
        name: [other for other, theirs in corners.items() if not own.isdisjoint(theirs)]
        for name, own in corners.items()
    }
