"""One pass over a Dask frame, on whichever scheduler is active."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import pandas as pd

_FAN_IN = 4  # results that one task combines, and so holds at once


def reduce_partitions(
    data: Any, measure: Callable[[pd.DataFrame, int], Any], combine: Callable[[Any, Any], Any]
) -> Any:
    """`measure` gets a partition and its number, and gives None where it has nothing to say.

    Tasks depend on their arguments alone, so the scheduler can repeat those of a lost worker.
    """
    from dask.delayed import delayed

    shared = delayed(_SharedMeasure(measure), traverse=False)
    level = [delayed(_apply)(shared, x, number) for number, x in enumerate(data.to_delayed())]
    while len(level) > 1:
        groups = (level[first : first + _FAN_IN] for first in range(0, len(level), _FAN_IN))
        level = [delayed(_combine)(combine, *group) for group in groups]
    return level[0].compute()


class _SharedMeasure:
    """Sent to each worker once. Dask would take a bare callable for a task."""

    def __init__(self, measure: Callable[[pd.DataFrame, int], Any]) -> None:
        self.measure = measure


def _apply(shared: _SharedMeasure, partition: pd.DataFrame, number: int) -> Any:
    return shared.measure(partition, number) if len(partition) else None


def _combine(combine: Callable[[Any, Any], Any], *results: Any) -> Any:
    found = [x for x in results if x is not None]
    return reduce(combine, found) if found else None
