"""A prior, in the arrays that the compiled steps read.

A *block* is a set of columns that are in or out together. A smooth has two: its *line*, and its
*curve*, which is the rest. A block's *spectrum* is its columns' mean squares, which for a curve
fall with their roughness. A block that is in has independent normal coefficients,

    coef[k] ~ N(0, noise_variance * size_variances[slab, i] * column_sd[j, k]^2),

where i indexes a grid of sizes and j a grid of powers, which set how fast roughness is damped. Each
pair is one *component* of a finite mixture, numbered j * n_sizes + i. That mixture is the *slab*.

A slab has several candidate *distributions* for the sizes. All its blocks follow the same one,
which is drawn too, and so they learn their typical size from each other.

A *unit* is updated in one step: a single block, or a line and the curve that needs it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Prior(NamedTuple):
    """Fields are grouped by what their first axis runs over. "x" names the further axes."""

    unit_starts: np.ndarray  # each unit's first block, and lastly the number of blocks
    column_sd: np.ndarray  # powers x columns

    # Blocks
    slab: np.ndarray  # blocks with one slab share its grid, and learn its weights together
    pool: np.ndarray  # blocks of one pool share their probability of being in
    is_random_effect: np.ndarray
    off_grid: np.ndarray  # the variance is continuous: a grid point times a factor of its own

    # Slabs
    n_sizes: np.ndarray
    n_powers: np.ndarray
    size_variances: np.ndarray  # x sizes, evenly spaced in the logarithm
    size_log_weights: np.ndarray  # x distributions x sizes
    distribution_log_weights: np.ndarray  # x distributions: which of them holds for the slab

    # Pools
    fixed_inclusion: np.ndarray  # the probability of being in; NaN where it is learnt
    inclusion_beta: np.ndarray  # x 2: its beta prior, where it is learnt
    inclusion_ceiling: np.ndarray  # at which that prior is cut off

    # Least squares: the noise variance's inverse gamma distribution, with n / 2 added to its shape
    noise_shape: float
    noise_rate: float
    scales_with_noise: bool  # false if the blocks' variances are kept divided by it, to cancel it

    # Other families: the root of the dispersion is half-Cauchy, above a floor
    dispersion_place: int  # among the likelihood's parameters
    dispersion_floor: float
    dispersion_median: float

    @property
    def nested(self) -> np.ndarray:
        """The blocks that follow another of their unit."""
        return np.setdiff1d(np.arange(len(self.slab)), self.unit_starts)
