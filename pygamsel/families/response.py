"""The left-hand side, in numbers."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np


@dataclass(frozen=True)
class Response:
    y: np.ndarray  # a proportion for the binomial
    weights: np.ndarray  # prior weights, times the trials for the binomial
    offset: np.ndarray
    trials: np.ndarray | None = None  # from cbind()

    def take(self, rows: np.ndarray | slice) -> Response:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: a[rows] for name, a in arrays.items() if a is not None})
