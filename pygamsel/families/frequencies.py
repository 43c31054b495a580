"""Which prior weights count as copies of a row."""

from __future__ import annotations

import numpy as np

from pygamsel.families.core.base import Family
from pygamsel.families.core.response import Response


def frequencies(family: Family, response: Response) -> np.ndarray:
    """How many independent rows each one stands for."""
    if response.trials is not None:
        return np.asarray(response.weights / response.trials)
    is_copied = family.has_frequency_weights(response.y)
    return response.weights if is_copied else np.ones(len(response.y))
