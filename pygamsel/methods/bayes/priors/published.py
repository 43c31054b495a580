"""Published indicator priors. Sizes are root mean square effects over the noise, on a grid."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from pygamsel.design import Block, Design
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.sizes import LARGEST_SIZE, size_grid
from pygamsel.fitting.uncertainty import Draws
from pygamsel.methods.bayes.priors.mixture import (
    PriorInclusion,
    Slab,
    half_cauchy,
    lay_out,
    nested_blocks,
)
from pygamsel.methods.bayes.priors.prior import Prior

EVEN = [0.5]  # one pool, with a probability fixed at a half
INVERSE_GAMMA = 0.5, 0.05  # shape and scale, for a squared size


def cottet(approximation: Approximation, inclusion: PriorInclusion) -> Prior:
    """A curve only with its line; a uniform prior for each probability makes it a half."""
    shape, scale = INVERSE_GAMMA
    return _alike(approximation, lambda x: x ** (-2 * shape) * np.exp(-scale / x**2), inclusion)


def panagiotelis(approximation: Approximation, inclusion: PriorInclusion) -> Prior:
    """An indicator for every part, and all numbers of parts equally probable."""
    sizes, pools = _sizes(approximation), [0] * len(approximation.design.blocks)
    slabs = [Slab.independent(sizes, half_cauchy(sizes))] * 3
    return lay_out(approximation, slabs, pools, [(1, 1)], inclusion, [])


def reich(approximation: Approximation, inclusion: PriorInclusion, rate: float) -> Prior:
    """Half-Cauchy sizes, scaled so that an idle part has a Bayes factor above 1 at this rate."""
    design, sizes = approximation.design, _sizes(approximation)
    blocks, scales = design.blocks, {}
    keys = [(block.penalized, block.indexed, block.size) for block in blocks[1:]]
    for key, block in zip(keys, blocks[1:], strict=True):
        if key not in scales:
            scales[key] = _scale_for_rate(block, design.n, sizes, rate)
    slabs = [Slab.independent(sizes, half_cauchy(sizes, scale)) for scale in scales.values()]
    slab_of_block = [0] + [1 + list(scales).index(key) for key in keys]
    pools, nested = [0] * len(blocks), nested_blocks(blocks)
    return lay_out(approximation, slabs, pools, EVEN, inclusion, nested, slab_of_block)


def yau_pilot(approximation: Approximation) -> Prior:
    """Everything is in, with a flat prior for the logarithm of its size."""
    sizes, pools = _sizes(approximation), [0] * len(approximation.design.blocks)
    slabs = [Slab.independent(sizes, np.ones(len(sizes)))] * 3
    return lay_out(approximation, slabs, pools, [1.0], None, [])


def pilot_sizes(design: Design, pilot: Estimate) -> np.ndarray:
    """For each block after the first, the median and variance of its log size on the link scale."""
    assert isinstance(pilot.uncertainty, Draws)
    draws = pilot.uncertainty.coef
    logs = np.log([b.spectrum @ draws[b.columns] ** 2 for b in design.blocks[1:]]) / 2
    noise = np.sqrt(pilot.scale) if design.family.is_least_squares else 1.0
    logs = logs.reshape(-1, draws.shape[1]) - np.log(noise)
    return np.column_stack([np.median(logs, axis=1), logs.var(axis=1)])


def yau(approximation: Approximation, inclusion: PriorInclusion, pilot: np.ndarray) -> Prior:
    """Each log size is normal about the pilot's, with n times its variance: one row's worth."""
    design, sizes = approximation.design, _sizes(approximation)
    logs, blocks = np.log(sizes * approximation.noise_sd), design.blocks
    slabs = [
        Slab.independent(
            sizes, np.exp(-0.5 * (logs - centre) ** 2 / max(design.n * variance, 0.25)) + 1e-99
        )
        for centre, variance in pilot
    ]
    pools, slab_of_block = [0] * len(blocks), range(len(blocks))
    return lay_out(
        approximation, slabs, pools, EVEN, inclusion, nested_blocks(blocks), slab_of_block
    )


def _sizes(approximation: Approximation) -> np.ndarray:
    top = LARGEST_SIZE
    if approximation.squares is None:  # or the chains follow a model that separates the rows
        top = max(2 * approximation.response_sd / approximation.noise_sd, 1.0)
    return size_grid(0.5 / np.sqrt(approximation.design.n), top)


def _alike(
    approximation: Approximation,
    weight: Callable[[np.ndarray], np.ndarray],
    inclusion: PriorInclusion,
) -> Prior:
    sizes, blocks = _sizes(approximation), approximation.design.blocks
    slabs = [Slab.independent(sizes, weight(sizes))] * 3
    return lay_out(approximation, slabs, [0] * len(blocks), EVEN, inclusion, nested_blocks(blocks))


def _scale_for_rate(block: Block, n: int, sizes: np.ndarray, rate: float) -> float:
    """By simulating the block's scores under pure noise."""
    signal = n * np.outer(block.spectrum / block.spectrum.sum(), sizes**2)
    rng, count = np.random.default_rng(0), int(np.clip(2e6 / block.size, 500, 5000))
    log_factors = (
        rng.chisquare(1, (count, block.size)) @ (signal / (1 + signal)) - np.log1p(signal).sum(0)
    ) / 2

    def excess(log_scale: float) -> float:
        weights = half_cauchy(sizes, np.exp(log_scale))
        return float(
            np.quantile(logsumexp(log_factors, axis=1, b=weights / weights.sum()), 1 - rate)
        )

    low, high = np.log(sizes[[0, -1]])
    if excess(low) * excess(high) > 0:
        return float(sizes[0 if excess(low) < 0 else -1])
    return float(np.exp(brentq(excess, low, high, xtol=0.01)))
