"""The default's two priors: one to estimate effects, and a sceptical one to call verdicts.

Where most terms matter, the best guess for one more is that it matters too. That sharpens
estimates, but it is no evidence about the term, so verdicts get a prior that never assumes it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pygamsel.design import Design
from pygamsel.families import Multinomial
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

# Of the log sizes about their shared centre
ESTIMATION_SPREADS, VERDICT_SPREADS = (0.5, 1.0), (0.3, 0.7)
POWERS = (0.5, 1.0, 1.5, 2.5)  # of a curve's spectrum: rough, the cubic spline's, and smoother
POWER_PRIOR = (0.3, 1.0, 1.0, 0.3)  # Dirichlet
PAIR_POWERS, PAIR_POWER_PRIOR = (1.0, 1.5, 2.0), (1.0, 1.0, 1.0)  # from sharp edges to smooth
PAIR_SIZE = 0.25  # the median of the pairs' centre, over the noise; for main effects it is 1
# Half-normal tapers against separation, in standard deviations of the response on the link scale
CENTRE_TAPER, SIZE_TAPER = 0.3, 3.0

# Two beta priors and two ceilings: for the share of terms that are in, and of those that curve
ESTIMATION_BETA = ((1, 1), (2, 1))
VERDICT_BETA, VERDICT_CEILING = ((5, 1), (3, 1)), (0.5, 0.3)
FAINT_BETA = (0.5, 1.0)
# Very many terms could fit any rows, and the data would then leave their share to its prior. So
# that is also cut off at one term for so many rows.
ROWS_A_TERM = 10
ROWS_AN_EFFECT = 5  # for a plain location, in the estimates' share and in the faint share
# The least size: so many standard errors, but at most so many units of noise. FAINT_SIZE is in
# standard errors too.
ESTIMATION_FLOOR, VERDICT_FLOOR, FAINT_SIZE = (3.0, 0.25), (5.0, 0.5), 1.5
USUAL_NOISE_GAIN, MAX_NOISE_GAIN = 1.5, 3.0  # the floors allow for the first already

_T_DF = 4  # of the log sizes about their centre
_COPY_POWER = 8  # of a correlation, at which 0.9 counts as nearly half a copy and 0.7 as none
_USUAL_FOURTH, _MOST_REACH = 1e-4, 1e4  # a small fourth entry of a spectrum; the grid's extension


def estimation_prior(approximation: Approximation, top: float, inclusion: PriorInclusion) -> Prior:
    floor = _floor(approximation, ESTIMATION_FLOOR)
    prior = _with_floor(approximation, floor, top, ESTIMATION_SPREADS, ESTIMATION_BETA, inclusion)
    pools = 2 * _kinds(approximation.design)
    prior.inclusion_ceiling[:pools:2] = _affordable_share(approximation)
    return prior


def verdict_prior(
    approximation: Approximation, top: float, inclusion: PriorInclusion, noise_gain: float = 1.0
) -> Prior:
    """At most even odds, for an effect large enough to be told from a faint one.

    `noise_gain` raises both where standard errors are far above those of the intercept model.
    """
    floor = noise_gain * _floor(approximation, VERDICT_FLOOR)
    prior = _with_floor(approximation, floor, top, VERDICT_SPREADS, VERDICT_BETA, inclusion)
    design, blocks = approximation.design, approximation.design.blocks
    affordable = _rows_a_candidate(design) / ROWS_A_TERM
    ceilings = (min(VERDICT_CEILING[0], affordable), VERDICT_CEILING[1]) * _kinds(design)
    prior.inclusion_ceiling[: len(ceilings)] = ceilings
    plain = [b for b, block in enumerate(blocks) if block.selected and not block.penalized]
    copies = _near_copies(approximation, np.array([blocks[b].start for b in plain], np.int64))
    prior.faint_variance[plain] = (noise_gain * FAINT_SIZE) ** 2 / design.n / copies
    return prior._replace(faint_beta=FAINT_BETA, faint_ceiling=_affordable_share(approximation))


def _rows_a_candidate(design: Design) -> float:
    mains = {block.term for block in design.blocks if block.selected and not block.pool}
    return design.n / max(len(mains), 1)


def _affordable_share(approximation: Approximation) -> float:
    """The share of terms that can have effects, without fitting every row exactly."""
    rows = ROWS_AN_EFFECT if np.isinf(_link_spread(approximation, 0)) else ROWS_A_TERM
    return min(_rows_a_candidate(approximation.design) / rows, 1.0)


def noise_gain(approximation: Approximation) -> float:
    """A well predicted binary row tells less than one under the intercept model."""
    if approximation.squares is not None:
        return 1.0
    gain = approximation.information[0] ** -0.5 / approximation.noise_sd
    return float(np.clip(gain / USUAL_NOISE_GAIN, 1, MAX_NOISE_GAIN))


def _floor(approximation: Approximation, rule: tuple[float, float]) -> float:
    standard_errors, most = rule
    return float(min(standard_errors / np.sqrt(approximation.design.n), most))


def _near_copies(approximation: Approximation, columns: np.ndarray) -> np.ndarray:
    """A soft count for each. Copies share one faint effect, lest theirs add up to a real one."""
    cross = approximation.cross(columns, columns) if len(columns) else np.zeros((0, 0))
    norms = np.sqrt(np.maximum(np.diag(cross), np.finfo(float).tiny))
    return np.asarray(
        np.maximum(np.sum((cross / norms / norms[:, None]).clip(-1, 1) ** _COPY_POWER, axis=1), 1)
    )


def _with_floor(
    approximation: Approximation,
    floor: float,
    top: float,
    spreads: Sequence[float],
    beta: Sequence[tuple[float, float]],
    inclusion: PriorInclusion,
) -> Prior:
    blocks, n = approximation.design.blocks, approximation.design.n
    # On a very skewed covariate, the classical bases put nearly all of a curve's prior variance
    # into the tail. Detail where the rows are dense then takes a far larger size.
    fourth = [b.spectrum[3] for b in blocks if b.kind == "nonlinear" and b.size > 8]
    reach = np.clip(np.sqrt(_USUAL_FOURTH / min(fourth, default=1)), 1, _MOST_REACH)
    slabs, random, kinds = [], size_grid(1 / np.sqrt(n), top), _kinds(approximation.design)
    for predictor in range(kinds):
        taper_unit = _link_spread(approximation, predictor)
        slabs += [
            _shared_slab(
                size_grid(floor, top * approximation.units.cancellation), spreads, taper_unit
            ),
            _shared_slab(size_grid(floor, top * reach), spreads, taper_unit, POWERS, POWER_PRIOR),
            Slab.independent(random, half_cauchy(random)),
        ]
    kind = np.array([block.predictor % kinds for block in blocks])
    slab = np.array([usual_slab(block) for block in blocks])
    slab += RANDOM * kind * (slab != FIXED)
    pools = len(beta) * kind + [block.kind == "nonlinear" for block in blocks]
    betas = [*beta] * kinds
    terms = approximation.design.terms
    if any(paired := [x.term >= 0 and is_pair(terms[x.term].spec) for x in blocks]):
        sizes, taper_unit = size_grid(floor, top), _link_spread(approximation, 0)
        slabs.append(
            _shared_slab(sizes, spreads, taper_unit, PAIR_POWERS, PAIR_POWER_PRIOR, PAIR_SIZE)
        )
        slab[paired] = len(slabs)
    for pool in dict.fromkeys(block.pool for block in blocks if block.pool):
        pools[[block.pool == pool for block in blocks]] = len(betas)
        betas.append((1, pool.odds_against + pool.screened_out))
    nested = nested_blocks(blocks)
    return lay_out(approximation, top, slabs, pools, betas, inclusion, nested, slab)


def _kinds(design: Design) -> int:
    """Of predictor, each with slabs and shares of its own. A multinomial's are all of one kind."""
    return 1 if isinstance(design.family, Multinomial) else design.n_predictors


def _link_spread(approximation: Approximation, predictor: int) -> float:
    """The tapers' unit, over the noise. A plain location needs none: it cannot separate rows."""
    family, units = approximation.design.family, approximation.units
    if predictor == 0 and (family.is_least_squares or is_location(family)):
        return np.inf
    has_units = predictor == 0 and family.link_has_units
    noise_sd, response_sd = units.noise_sd[predictor], units.response_sd[predictor]
    return float(max(response_sd, noise_sd if has_units else 1) / noise_sd)


def _shared_slab(
    sizes: np.ndarray,
    spreads: Sequence[float],
    taper_unit: float,
    powers: Sequence[float] = (1.0,),
    power_prior: Sequence[float] = (1.0,),
    typical: float = 1.0,
) -> Slab:
    """Log sizes scatter as Student's t, around a centre and with a spread that the blocks share."""

    def taper(width: float) -> np.ndarray:
        excess = (sizes**2 - sizes[0] ** 2) / (width * taper_unit) ** 2
        return np.asarray(np.exp(-0.5 * np.minimum(excess, 400)))

    gaps = np.log(sizes[None] / sizes[:, None])
    laws = np.vstack(
        [(1 + (gaps / spread) ** 2 / _T_DF) ** (-(_T_DF + 1) / 2) for spread in spreads]
    )
    centres = np.tile(half_cauchy(sizes, typical) * taper(CENTRE_TAPER), len(spreads))
    return Slab(sizes, laws * taper(SIZE_TAPER), centres, powers, power_prior)
