"""From slabs and pools to the arrays of a `Prior`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pygamsel.design import Block
from pygamsel.errors import unknown
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.dispersion import dispersion_place
from pygamsel.methods.bayes.priors.prior import Prior

# The usual slabs: for the fixed block, lines and factors, curves, and random effects and fields
FIXED, PLAIN, SMOOTH, RANDOM = range(4)
# The size of the fixed block: in effect flat for least squares. Under a link it is some standard
# deviations of the response or of the noise, which keeps separated rows finite.
_FLAT, _VAGUE = 1e8, 5.0
_ROUGHER = 0.1  # than the cubic spline, whose k-th entry falls as (k + 1/2)^-4
_UNSEEN = 1e-12  # of the first entry of a spectrum: a direction that the rows do not identify

Pool = float | tuple[float, float]  # the probability of being in, or a beta prior for it
PriorInclusion = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Slab:
    """The prior of one kind of block, given that it is in."""

    sizes: np.ndarray  # the grid for tau: root mean square effect over noise
    distributions: np.ndarray  # distributions x sizes, each up to a factor
    distribution_weights: np.ndarray  # one holds for all the slab's blocks, and ties their sizes
    powers: Sequence[float] = (1.0,)  # of the block's spectrum: how fast roughness is damped

    @classmethod
    def independent(cls, sizes: np.ndarray, weights: np.ndarray) -> Slab:
        return cls(sizes, weights[None], np.ones(1))


def half_cauchy(sizes: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """Weights on a logarithmic grid."""
    return sizes / (1 + (sizes / scale) ** 2)


def nested_blocks(blocks: Sequence[Block]) -> list[int]:
    """The nonlinear blocks that follow their own linear one."""
    return [b for b in range(1, len(blocks)) if 0 <= blocks[b].term == blocks[b - 1].term]


def lay_out(
    approximation: Approximation,
    slabs: Sequence[Slab],
    pool_of_block: Sequence[int] | np.ndarray,
    pools: Sequence[Pool],
    inclusion: PriorInclusion,
    nested: Sequence[int],
    slab_of_block: Sequence[int] | np.ndarray | None = None,
) -> Prior:
    """Assemble a prior.

    Parameters
    ----------
    approximation : Approximation
        Gives the design, and the noise in which sizes are measured.
    slabs, slab_of_block
        The slabs from number 1 on, and each block's. By default they are PLAIN, SMOOTH and RANDOM.
    pool_of_block, pools
        Each block's pool, and each pool's prior. Blocks that are forced in get another.
    inclusion
        The user's `prior_inclusion`.
    nested
        The blocks that may be in only with the block before.
    """
    design, squares = approximation.design, approximation.squares
    blocks, relative_sd = design.blocks, approximation.response_sd / approximation.noise_sd
    vague = _FLAT if squares else _VAGUE * max(relative_sd, 0.5)
    slabs = [Slab.independent(np.array([vague]), np.ones(1)), *slabs]
    slab = np.array(list(map(usual_slab, blocks)) if slab_of_block is None else slab_of_block)
    column_sd = np.ones((max(len(x.powers) for x in slabs), design.size))
    for block, own in zip(blocks, slab, strict=True):
        if block.kind != "fixed" and not (block.indexed or block.penalized):
            column_sd[:, block.columns] = (block.size * block.spectrum) ** -0.5
        elif block.penalized and not block.indexed:
            variances = _spectrum_powers(block.spectrum, slabs[own].powers)
            shares = variances / variances.sum(axis=1, keepdims=True)
            column_sd[: len(shares), block.columns] = np.sqrt(shares / block.spectrum)
    units = approximation.units
    noise_sd = units.noise_sd[[block.predictor for block in blocks]]
    noise_sd[1 : design.n_predictors] = _VAGUE / vague  # on their own link scales
    column_sd *= np.repeat(units.inflation * noise_sd, [block.size for block in blocks])
    pool, pools = _with_fixed_pools(blocks, pool_of_block, pools, inclusion)
    is_random_effect = np.array([block.indexed for block in blocks])
    return Prior(
        unit_starts=np.setdiff1d(np.arange(len(blocks) + 1), nested),
        column_sd=column_sd,
        slab=slab,
        pool=pool,
        is_random_effect=is_random_effect,
        off_grid=is_random_effect.copy(),
        n_sizes=np.array([len(x.sizes) for x in slabs]),
        n_powers=np.array([len(x.powers) for x in slabs]),
        size_variances=_padded([x.sizes**2 for x in slabs], 1.0),
        size_log_weights=_padded([_log_shares(x.distributions) for x in slabs], 0.0),
        distribution_log_weights=_padded(
            [_log_shares(x.distribution_weights) for x in slabs], -np.inf
        ),
        fixed_inclusion=np.array([np.nan if isinstance(x, tuple) else x for x in pools], float),
        inclusion_beta=np.array([x if isinstance(x, tuple) else (1, 1) for x in pools], float),
        inclusion_ceiling=np.ones(len(pools)),
        noise_shape=design.n / 2,
        # Jeffreys' prior, but for a floor that keeps the variance above rounding error
        noise_rate=1e-11 * squares.total if squares else 0.0,
        scales_with_noise=True,
        dispersion_place=dispersion_place(design.family),
        dispersion_floor=approximation.dispersion_prior[0],
        dispersion_median=approximation.dispersion_prior[1],
    )


def _spectrum_powers(spectrum: np.ndarray, powers: Sequence[float]) -> np.ndarray:
    """A row for each power.

    A direction that the rows hardly see, as between tied values, has a tiny entry for that reason
    and not for its roughness. A low power would inflate it without bound, so it is treated as one
    a little rougher than the cubic spline's of that rank, or as the last that the rows do see.
    """
    cubic = spectrum[0] * ((np.arange(1, len(spectrum) + 1) + 0.5) / 1.5) ** -4
    roughness, is_seen = np.maximum(spectrum, _ROUGHER * cubic), spectrum > _UNSEEN * spectrum[0]
    roughness[~is_seen] = roughness[is_seen][-1]
    return np.asarray(spectrum * roughness ** (np.array(powers)[:, None] - 1))


def usual_slab(block: Block) -> int:
    if block.kind == "fixed":
        return FIXED
    return SMOOTH if block.kind == "nonlinear" else RANDOM if block.penalized else PLAIN


def _with_fixed_pools(
    blocks: Sequence[Block],
    pool_of_block: Sequence[int] | np.ndarray,
    pools: Sequence[Pool],
    inclusion: PriorInclusion,
) -> tuple[np.ndarray, list[Pool]]:
    """Give a pool of its own to each probability that the formula or the user fixes."""
    labels = [block.label for block in blocks if block.selected and not block.pool]
    given = inclusion if isinstance(inclusion, Mapping) else dict.fromkeys(labels, inclusion)
    for label in given.keys() - labels:
        raise unknown("term under sel() in prior_inclusion:", label, dict.fromkeys(labels))
    pool, pools = np.array(pool_of_block), list(pools)
    numbers: dict[float, int] = {}
    for b, block in enumerate(blocks):
        leads = block.kind == "fixed" or blocks[b - 1].term != block.term
        chance = given.get(block.label) if leads else None
        if not block.selected:  # only the data can say whether a smooth bends
            chance = None if block.kind == "nonlinear" else 1.0
        if chance is not None:
            if chance not in numbers:
                numbers[chance] = len(pools)
                pools.append(chance)
            pool[b] = numbers[chance]
    return pool, pools


def _log_shares(weights: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(weights / weights.sum(axis=-1, keepdims=True), 1e-100))


def _padded(arrays: Sequence[np.ndarray], filler: float) -> np.ndarray:
    out = np.full((len(arrays), *np.max([array.shape for array in arrays], axis=0)), filler)
    for target, array in zip(out, arrays, strict=True):
        target[tuple(slice(size) for size in array.shape)] = array
    return out
