"""The default prior. docs/methods/bayes.md states it in full.

Sizes are root mean square effects over the noise in one row, so 1 / sqrt(n) is a standard error.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.sizes import size_grid
from pygamsel.fitting.sampling.units import is_location
from pygamsel.formula.expand.pairs import is_pair
from pygamsel.methods.bayes.priors.mixture import (
    FIXED,
    RANDOM,
    PriorInclusion,
    Slab,
    half_cauchy,
    lay_out,
    nested_blocks,
    usual_slab,
)
from pygamsel.methods.bayes.priors.prior import Prior

# The shares of terms that are in, and of those that curve, are uniform up to even odds. So a
# probability above a half takes evidence from the term itself, however many others matter.
MOST_SHARE = 0.5
ROWS_A_TERM = 10  # a share of terms with fewer rows each could fit any response
LEAST_SIZE = 3  # standard errors. The data could not tell a smaller size from zero.
TYPICAL_SIZE = 0.1  # the scale of the half-Cauchy prior for the sizes' centre
T_DF = 4  # of the steps on the grid from that centre to a block's size
POWERS = (0.5, 1.0, 1.5, 2.0)  # of a curve's spectrum: rough, the cubic spline's, and smoother


def default_prior(approximation: Approximation, inclusion: PriorInclusion) -> Prior:
    design = approximation.design
    blocks, kinds, slabs = design.blocks, _kinds(design), []
    random = size_grid(1 / np.sqrt(design.n))
    for predictor in range(kinds):
        slabs += [
            _shared_slab(approximation, predictor),
            _shared_slab(approximation, predictor, POWERS),
            Slab.independent(random, half_cauchy(random)),
        ]
    kind = np.array([block.predictor % kinds for block in blocks])
    slab = np.array([usual_slab(block) for block in blocks])
    slab += RANDOM * kind * (slab != FIXED)
    if any(paired := [x.term >= 0 and is_pair(design.terms[x.term].spec) for x in blocks]):
        slabs.append(_shared_slab(approximation, 0, POWERS))
        slab[paired] = len(slabs)

    pools = 2 * kind + [block.kind == "nonlinear" for block in blocks]
    betas = [(1.0, 1.0)] * (2 * kinds)
    for pool in dict.fromkeys(block.pool for block in blocks if block.pool):
        pools[[block.pool == pool for block in blocks]] = len(betas)
        betas.append((1.0, pool.odds_against + pool.screened_out))
    prior = lay_out(approximation, slabs, pools, betas, inclusion, nested_blocks(blocks), slab)
    candidates = {block.term for block in blocks if block.selected and not block.pool}
    affordable = design.n / ROWS_A_TERM / max(len(candidates), 1)
    prior.inclusion_ceiling[: 2 * kinds] = [min(MOST_SHARE, affordable), MOST_SHARE] * kinds
    return prior


def _kinds(design: Design) -> int:
    """Of predictor, each with slabs and shares of its own. A multinomial's are all of one kind."""
    return 1 if design.family.shares_formula else design.n_predictors


def _shared_slab(
    approximation: Approximation, predictor: int, powers: Sequence[float] = (1.0,)
) -> Slab:
    """Sizes scatter as Student's t, in steps on the grid, around a centre that the blocks share."""
    sizes = size_grid(LEAST_SIZE / np.sqrt(approximation.design.n))
    steps = np.arange(len(sizes)) - np.arange(len(sizes))[:, None]
    scatter = (1 + steps**2 / T_DF) ** (-(T_DF + 1) / 2)
    taper = np.exp(-0.5 * (sizes**2 - sizes[0] ** 2) / _taper_width(approximation, predictor) ** 2)
    return Slab(sizes, scatter * taper, half_cauchy(sizes, TYPICAL_SIZE), powers)


def _taper_width(approximation: Approximation, predictor: int) -> float:
    """The response's spread on the link scale, over the noise: larger effects separate the rows.

    A plain location cannot separate them.
    """
    family, units = approximation.design.family, approximation.units
    if predictor == 0 and (family.is_least_squares or is_location(family)):
        return np.inf
    has_units = predictor == 0 and family.link_has_units
    noise_sd, response_sd = units.noise_sd[predictor], units.response_sd[predictor]
    return float(max(response_sd, noise_sd if has_units else 1) / noise_sd)
