"""Predictions for a Dask frame, computed a partition at a time when they are asked for."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.predict import predict
from pygamsel.results.state.fit import CompactFit, Fit


def predict_lazily(fit: Fit, data: Any, which: str, offset: Any, exclude: Names) -> Any:
    if not (offset is None or pd.api.types.is_scalar(offset)):
        raise GAMError("With a Dask frame, offset must be a number or the name of a column.")
    task = _Prediction(without(fit, exclude).compact(), which, offset)
    # On no rows, which gives the result's form, and any error about the columns at once
    return data.map_partitions(task, meta=task(data._meta))


class _Prediction:
    def __init__(self, fit: CompactFit, which: str, offset: Any) -> None:
        self.fit, self.which, self.offset = fit, which, offset

    def __call__(self, partition: pd.DataFrame) -> pd.Series | pd.DataFrame:
        return predict(self.fit, partition, self.which, self.offset)
