"""What a chain knows, and the working space of its steps. `priors/prior.py` defines the words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.sampling.constants import Constants
from pygamsel.fitting.sampling.record import Record
from pygamsel.methods.bayes.curvature import Curvature
from pygamsel.methods.bayes.groups import MAX_GROUP_COLUMNS, Groups
from pygamsel.methods.bayes.neighbourhoods import MAX_MOVER_COLUMNS, MOVERS, Neighbourhoods
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.numerics.binned import Binned
from pygamsel.numerics.cholesky import CholeskyFactor
from pygamsel.numerics.columns import KernelColumns
from pygamsel.numerics.jit import ZERO
from pygamsel.numerics.likelihood import CompiledLikelihood

# A block's indicator. Only `spikeslab` has blocks in a spike, which are not in and yet not zero.
OUT, IN, IN_SPIKE = ZERO, ZERO + 1, ZERO + 2
_MAX_COMPONENTS = 200  # of a slab


class ChainPosition(NamedTuple):
    """The blocks' parameters and the fit that they give: the chain's own, or a proposal.

    A proposal holds values only for the blocks being updated, and so do both scores.
    """

    coef: np.ndarray
    # Blocks
    indicator: np.ndarray
    size_index: np.ndarray
    power_index: np.ndarray
    variance: np.ndarray  # tau^2, by which the noise variance and column_sd^2 are multiplied
    # The fit
    # The gradient from which scores are read. In the predictor it is d log-likelihood / d eta,
    # which for least squares is y - Xb. On cross-products it is in the coefficients: X'W(y - Xb).
    residual: np.ndarray
    eta: np.ndarray  # the predictor; this and the next two are not kept for least squares
    pointwise: np.ndarray  # each row's log-likelihood
    log_likelihood: np.ndarray  # their sum, as its one entry
    # Columns
    summary_score: np.ndarray  # that of the rows which are not exact, beside some that are
    score: np.ndarray  # the log-likelihood's gradient, at noise variance 1
    score_at_zero: np.ndarray  # score + curvature @ coef: had these blocks been zero

    @classmethod
    def empty(cls, design: Design, prior: Prior, residuals: int, rows: int) -> ChainPosition:
        """Every block is out."""
        blocks = len(design.blocks)
        return cls(
            coef=np.zeros(design.size),
            indicator=np.full(blocks, OUT),
            size_index=np.zeros(blocks, np.int64),
            power_index=np.zeros(blocks, np.int64),
            variance=prior.size_variances[prior.slab, 0],
            residual=np.zeros(residuals),
            eta=np.zeros(rows),
            pointwise=np.zeros(rows // len(design.family.predictors)),
            log_likelihood=np.zeros(1),
            summary_score=np.zeros(design.size),
            score=np.zeros(design.size),
            score_at_zero=np.zeros(design.size),
        )


class Hyperparameters(NamedTuple):
    """What the blocks share. A number that steps change is an array of one entry."""

    inclusion: np.ndarray  # (pools,): the prior probability of being in
    component_weights: np.ndarray  # slabs x components
    noise_variance: np.ndarray  # sigma^2 of least squares; 1 for other families
    parameters: np.ndarray  # the likelihood's scale and shape

    @classmethod
    def initial(
        cls, prior: Prior, noise_variance: float, parameters: np.ndarray
    ) -> Hyperparameters:
        """The first two are drawn before they are read."""
        return cls(
            inclusion=np.zeros(len(prior.fixed_inclusion)),
            component_weights=np.zeros((len(prior.n_sizes), _MAX_COMPONENTS)),
            noise_variance=np.full(1, noise_variance),
            parameters=parameters.copy(),
        )


class Visits(NamedTuple):
    """When each unit is updated."""

    order: np.ndarray
    period: np.ndarray  # a unit is updated once in so many sweeps
    is_damped: np.ndarray  # a block: it also takes short steps
    sweep: np.ndarray  # the number of the present sweep, as its one entry
    is_backward: np.ndarray  # likewise: everything is visited in reverse
    is_loose: np.ndarray  # likewise: the present proposal ignores the exact rows
    loose_share: float  # the probability of that
    is_greedy: bool  # in warm-up only: accept any proposal that raises the likelihood


class Summary(NamedTuple):
    """The rows that enter only through their cross-products; `fitting.sampling.surrogate`."""

    is_beside_rows: bool  # there are exact rows too. If not, it is the context's least squares.
    columns: KernelColumns
    target: np.ndarray  # the score at zero coefficients, and the present constants
    target_slopes: np.ndarray  # constants x columns
    exact_origin: np.ndarray  # the exact rows' predictor at zero coefficients


class Whole(NamedTuple):
    """The likelihood of all rows. Where the steps see that too, `eta` is the position's own."""

    likelihood: CompiledLikelihood  # least squares where no step needs it
    binned: Binned
    at_origin: np.ndarray
    eta: np.ndarray
    log_likelihood: np.ndarray  # as its one entry
    remainder: np.ndarray  # likewise: that less the surrogate's, when a transition opened
    # Working space
    trial_eta: np.ndarray
    pointwise: np.ndarray
    score: np.ndarray
    raw: np.ndarray
    table: np.ndarray


class Expectations(NamedTuple):
    """This sweep's terms in the posterior means. Conditional ones have less noise than draws."""

    is_in: np.ndarray  # (blocks,)
    coef: np.ndarray  # (columns,)


class UnitSpace(NamedTuple):
    rotated_score: np.ndarray  # powers x columns: `score_at_zero`, rotated as in `Curvature`
    vector: np.ndarray  # (columns,): for one loop at a time
    old: np.ndarray  # likewise
    components: np.ndarray  # a row for each block of the unit: posterior weights, up to a factor


class GroupSpace(NamedTuple):
    columns: np.ndarray  # the group's, in the design
    active: np.ndarray  # places among those, for the dense columns that are not zero
    prior_variance: np.ndarray  # of the active columns
    cholesky: np.ndarray  # of their posterior precision, with its diagonal inverted
    solution: np.ndarray  # of a triangular system in it
    level_variance: np.ndarray  # by place: a level's posterior variance, over sigma^2
    vector: np.ndarray  # for one loop at a time
    product: np.ndarray  # likewise


class CollapsedSpace(NamedTuple):
    movers: np.ndarray  # units
    is_moving: np.ndarray  # (blocks,)
    changed: np.ndarray  # the blocks that a move changes
    # The movers' columns have places, which are the columns themselves if all units move.
    places: np.ndarray
    columns: np.ndarray  # the inverse
    n_columns: np.ndarray  # as its one entry
    scores: np.ndarray  # (columns,): at zero coefficients in the cores and the movers
    mover_scores: np.ndarray  # by place, with the bystanders' cores integrated out
    curvature: np.ndarray  # likewise
    bystanders: CholeskyFactor  # of their cores, and then the movers' columns
    first: CholeskyFactor  # of the movers' cores: the present one and the next, in turn
    second: CholeskyFactor
    spare: np.ndarray  # for `numerics.cholesky`
    is_gone: np.ndarray
    core: np.ndarray  # the columns of all cores
    standardised: np.ndarray  # for one loop at a time

    @classmethod
    def allocate(cls, columns: int, blocks: int, tables: Neighbourhoods) -> CollapsedSpace:
        size, most = tables.capacity, min(MAX_MOVER_COLUMNS, tables.capacity)
        own = size if tables.moves_all else 2 * most
        return cls(
            np.zeros(MOVERS, np.int64),
            np.zeros(blocks, np.bool_),
            np.zeros(4, np.int64),
            np.arange(columns),
            np.arange(columns),
            np.zeros(1, np.int64),
            np.zeros(columns),
            np.zeros(most),
            np.empty((most, most + 8)),
            CholeskyFactor.empty(size),
            CholeskyFactor.empty(own),
            CholeskyFactor.empty(own),
            np.empty((most + 1, own + 8)),
            np.zeros(own, np.bool_),
            np.zeros(size, np.int64),
            np.zeros(size),
        )


_NO_COLLAPSED_SPACE = CollapsedSpace.allocate(0, 0, Neighbourhoods())


class StretchSpace(NamedTuple):
    distributions: np.ndarray  # slabs x sizes x distributions: the prior's weights
    squares: np.ndarray  # (blocks,): of the coefficients over their column_sd
    by_distribution: np.ndarray  # slabs x distributions
    by_size: np.ndarray
    mixed: np.ndarray  # (distributions,)


class LevelSpace(NamedTuple):
    """One entry for each column, used for the levels of a random effect."""

    gain: np.ndarray  # in the log-likelihood of the level's rows
    log_ratio: np.ndarray  # the rest of the acceptance ratio
    is_accepted: np.ndarray


class CountSpace(NamedTuple):
    by_pool: np.ndarray  # (pools, 2): blocks that are in, and that could be but are not
    by_size: np.ndarray
    by_power: np.ndarray
    distribution_weights: np.ndarray


class Work(NamedTuple):
    """Kernels cannot allocate. Nothing here outlives the step that writes it."""

    blocks: np.ndarray  # 0, 1, 2, ...: windows of it name runs of blocks
    change: np.ndarray  # (columns,): the proposal less the position
    unit: UnitSpace
    group: GroupSpace
    collapsed: CollapsedSpace
    stretch: StretchSpace
    levels: LevelSpace
    counts: CountSpace

    @classmethod
    def allocate(cls, design: Design, prior: Prior, neighbourhoods: Neighbourhoods) -> Work:
        size, most = design.size, MAX_GROUP_COLUMNS
        assert (prior.n_sizes * prior.n_powers).max() <= _MAX_COMPONENTS
        _, distributions, sizes = prior.size_log_weights.shape
        return cls(
            np.arange(len(design.blocks)),
            np.zeros(size),
            UnitSpace(
                np.zeros_like(prior.column_sd),
                np.zeros(size),
                np.zeros(size),
                np.zeros((2, _MAX_COMPONENTS)),
            ),
            GroupSpace(
                columns=np.zeros(size, np.int64),
                active=np.zeros(most, np.int64),
                prior_variance=np.zeros(most),
                cholesky=np.empty((most, most)),
                solution=np.zeros(most),
                level_variance=np.zeros(size),
                vector=np.zeros(most),
                product=np.zeros(most),
            ),
            CollapsedSpace.allocate(size, len(design.blocks), neighbourhoods)
            if neighbourhoods.rate
            else _NO_COLLAPSED_SPACE,
            StretchSpace(
                np.exp(prior.size_log_weights.transpose(0, 2, 1), order="C"),
                np.zeros(len(design.blocks)),
                np.zeros_like(prior.distribution_log_weights),
                np.zeros(sizes),
                np.zeros(distributions),
            ),
            LevelSpace(np.zeros(size), np.zeros(size), np.zeros(size, np.bool_)),
            CountSpace(
                np.zeros_like(prior.inclusion_beta),
                np.zeros(sizes),
                np.zeros(len(prior.column_sd)),
                np.zeros(distributions),
            ),
        )


class Context(NamedTuple):
    """Everything that a step may read or write. It is passed by reference."""

    # Fixed during a run of sweeps
    columns: KernelColumns
    likelihood: CompiledLikelihood
    total_squares: float  # least squares: the residual sum of squares at zero coefficients
    summary: Summary
    whole: Whole
    prior: Prior
    constants: Constants
    curvature: Curvature
    loose_curvature: Curvature  # without the exact rows
    groups: Groups
    neighbourhoods: Neighbourhoods
    visits: Visits
    # The chain's state
    position: ChainPosition
    hyper: Hyperparameters
    # Written along the way
    proposal: ChainPosition
    saved: ChainPosition  # when a surrogate transition opened
    saved_components: ChainPosition  # when a collapsed run began
    expectations: Expectations
    record: Record
    work: Work
