"""The first pass: a random sample of the rows, with those that hold a column's extremes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.partitioned.passes import reduce_partitions

SAMPLE_ROWS = 50_000
_STREAM = 0x5A3D_91C7  # of the keys, apart from any that simulated data were drawn from
_ROWS_A_PARTITION = 2**40  # at most; a row's position is its partition's number times this, and on


@dataclass(frozen=True)
class Picked:
    rows: pd.DataFrame
    positions: np.ndarray  # rise through the whole frame
    keys: np.ndarray  # random; the sample is the rows with the least

    @classmethod
    def of(cls, partition: pd.DataFrame, number: int) -> Picked:
        keys = np.random.default_rng([_STREAM, number]).random(len(partition))
        return cls(partition, number * _ROWS_A_PARTITION + np.arange(len(partition)), keys)

    def take(self, places: np.ndarray) -> Picked:
        return Picked(self.rows.iloc[places], self.positions[places], self.keys[places])

    def plus(self, other: Picked) -> Picked:
        """Each row once, in the frame's order."""
        positions = np.concatenate([self.positions, other.positions])
        rows = pd.concat([self.rows, other.rows])
        for name in self.rows.select_dtypes("category"):  # partitions may know different levels
            if not isinstance(rows[name].dtype, pd.CategoricalDtype):
                rows[name] = rows[name].astype("category")
        both = Picked(rows, positions, np.concatenate([self.keys, other.keys]))
        return both.take(np.unique(positions, return_index=True)[1])


def draw_sample(data: Any) -> Picked:
    sample = reduce_partitions(data, _of_partition, _of_both)
    if sample is None:
        raise GAMError("The data has no rows.")
    assert isinstance(sample, Picked)
    return sample


def _of_partition(partition: pd.DataFrame, number: int) -> Picked:
    return _thinned(Picked.of(partition, number))


def _of_both(first: Picked, second: Picked) -> Picked:
    return _thinned(first.plus(second))


def _thinned(picked: Picked) -> Picked:
    if len(picked.keys) <= SAMPLE_ROWS:
        return picked
    is_kept = np.zeros(len(picked.keys), bool)
    is_kept[np.argpartition(picked.keys, SAMPLE_ROWS)[:SAMPLE_ROWS]] = True
    ordered = picked.rows.select_dtypes(["number", "bool", "datetime", "datetimetz", "timedelta"])
    for _, column in ordered.items():
        if column.notna().any():
            is_kept[[column.argmin(), column.argmax()]] = True
    return picked.take(np.flatnonzero(is_kept))
