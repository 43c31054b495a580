"""The grids on which samplers place a block's size."""

from __future__ import annotations

import numpy as np

# An effect over the noise. It leaves room for nearly exact data, and for lines that cancel.
LARGEST_SIZE = 1e5


def size_grid(low: float, top: float = LARGEST_SIZE, ratio: float = 2.0) -> np.ndarray:
    """From `low`, in steps of this ratio, until it has reached `top`."""
    return low * ratio ** np.arange(int(np.ceil(np.log(top / low) / np.log(ratio))) + 1)
