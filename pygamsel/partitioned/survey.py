"""What two passes tell of a Dask frame: a sample with every level, and the number of rows."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, GAMWarning, warn
from pygamsel.formula import ModelFrame, Table
from pygamsel.partitioned.passes import reduce_partitions
from pygamsel.partitioned.reader import PartitionReader
from pygamsel.partitioned.sample import Picked, draw_sample

_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")
_Census = tuple[int, int, Picked]  # rows to use, rows dropped, and rows with new levels


@dataclass(frozen=True)
class Survey:
    data: Any  # only the columns in use
    sample: pd.DataFrame  # of the rows to use, in their order
    n: int
    n_dropped: int

    @classmethod
    def of(
        cls,
        data: Any,
        formula: str | Sequence[str],
        frame_of: Callable[..., ModelFrame],
        weights: Any,
        offset: Any,
        missing: str,
        context: Mapping[str, Any],
    ) -> Survey:
        """`frame_of(data, **keywords)` binds the formula to some rows."""
        for name, argument in (("weights", weights), ("offset", offset)):
            if not isinstance(argument, str | None):
                raise GAMError(f"With a Dask frame, {name} must be the name of a column.")
        text = " ".join(map(str, [*np.atleast_1d(formula), weights, offset]))
        named = [name for name in data.columns if _DOT.search(text) or str(name) in text]
        sample = draw_sample(data[named or list(data.columns)])
        unread = data.columns.difference(sample.rows.columns)  # a misspelt name is to get its hint
        rows = sample.rows.reindex(columns=[*sample.rows, *unread])
        with warnings.catch_warnings(action="ignore", category=GAMWarning):
            frame = frame_of(rows, weights=weights, offset=offset, missing=missing, context=context)
        reader = PartitionReader.of(frame, weights, missing, context)
        used = [name for name in data.columns if str(name) in reader.inputs]
        if lacking := set(reader.inputs) - set(map(str, used)):
            raise GAMError(f"With a Dask frame, {min(lacking)!r} must be one of its columns.")
        n, n_dropped, novel = reduce_partitions(data[used], partial(_census, reader), _of_both)
        if n_dropped:
            warn(f"Dropped {n_dropped:,} of {n + n_dropped:,} rows for missing values.")
        sample = sample.take(frame.kept)
        if len(novel.keys):
            novel = novel.take(reader.with_new_levels(novel.rows, np.arange(len(novel.keys))))
            sample = sample.plus(novel)
        return cls(data[used], sample.rows, n, n_dropped)


def _census(reader: PartitionReader, partition: pd.DataFrame, number: int) -> _Census:
    kept, n_dropped = reader.usable(Table(partition))
    novel = Picked.of(partition, number).take(reader.with_new_levels(partition, kept))
    return len(kept), n_dropped, novel


def _of_both(first: _Census, second: _Census) -> _Census:
    return first[0] + second[0], first[1] + second[1], first[2].plus(second[2])
