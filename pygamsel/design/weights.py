"""What prior weights mean to whatever counts or resamples rows.

Where a family takes a weight of 2 as the row twice over, whole weights are numbers of copies, and
each copy is an observation. Any other row is one observation, whatever its weight.
"""

from __future__ import annotations

import numpy as np

from pygamsel.families import Family
from pygamsel.families.core.response import Response
from pygamsel.families.frequencies import frequencies

_MAX_COPIES = 2.0**53  # beyond it every float is whole


def row_copies(family: Family, response: Response) -> np.ndarray:
    """How many observations each row holds."""
    counts = frequencies(family, response)
    # A scale absorbs the weights' unit, and survey weights copy nothing.
    if family.has_scale or not are_whole(counts) or counts.sum() > _MAX_COPIES:
        return np.ones(len(counts), np.int64)
    return np.rint(counts).astype(np.int64)


def are_whole(weights: np.ndarray) -> bool:
    return bool((np.abs(weights - np.rint(weights)) <= 1e-8 * weights).all())


def overcounting(weights: np.ndarray) -> float:
    """The weights' sum over Kish's effective number of rows. Dividing by it makes it 1."""
    largest = weights.max()
    return float(largest * ((weights / largest) ** 2).sum() / (weights / largest).sum())
