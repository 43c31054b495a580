"""Which prior weights count as copies of a row."""

from __future__ import annotations

import numpy as np

from pygamsel.families.core.base import Family
from pygamsel.families.core.response import Response
from pygamsel.families.general.location_scale import LocationScale
from pygamsel.families.quantile import Quantile


def are_frequency_weights(family: Family, y: np.ndarray) -> bool:
    """Whether a weight of 2 is the row twice over.

    It is not where a scale absorbs it, nor for a proportion or a rate, whose weight is its
    number of trials or its exposure.
    """
    if family.is_general:
        return not (
            isinstance(family, LocationScale) or family.name == "gamma" or family.has_trials
        )
    return not family.has_scale and (isinstance(family, Quantile) or not (y % 1).any())


def frequencies(family: Family, response: Response) -> np.ndarray:
    """How many independent rows each one stands for."""
    if response.trials is not None:
        return np.asarray(response.weights / response.trials)
    is_copied = are_frequency_weights(family, response.y)
    return response.weights if is_copied else np.ones(len(response.y))
