"""A cheap surrogate likelihood: its logarithm is exact on a few rows, and quadratic on the others.

Sweeps run on the surrogate, and one evaluation of the likelihood then accepts or rejects them all
(a surrogate transition). How often it accepts depends on the spread of the remainder, the
log-likelihood less the surrogate's. Most of that comes from the few rows whose predictor is poorly
known, which is why those are kept exact.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pygamsel.design import Design
from pygamsel.design.design import MAX_ENTRIES
from pygamsel.design.partitioned import PartitionedDesign
from pygamsel.fitting.sampling.expansion import POOR_ROW, RowExpansion

# From so many rows on, a remainder is left uncorrected if its standard deviation is below this.
# To first order, no mean then moves by more than that many of its own standard deviations.
MANY_ROWS, NEGLIGIBLE_REMAINDER = 50_000, 0.1
_SWEEPS_A_DRAW = 2  # about, for an independent one, were all accepted
_MOST_REPEATS = 10
# Nanoseconds, roughly: a sweep's for each column; an entry of a matrix; a row's likelihood
COLUMN_COST, ENTRY_COST, _ROW_COST, _LOOKUP_COST = 70.0, 0.1, 4.0, 1.0


@dataclass(frozen=True)
class Plan:
    exact_rows: int  # so many of the poorest; perhaps none, or all
    corrects: bool  # by the likelihood of all rows
    repeats: int  # sweeps before each correction
    remainder_sd: float  # of the surrogate likelihood
    cost: float  # of them all with their correction

    @property
    def is_rough(self) -> bool:
        """Rows in partitions cannot correct a surrogate likelihood, however poor it is."""
        return not self.corrects and self.remainder_sd >= NEGLIGIBLE_REMAINDER


def plan(design: Design, expansion: RowExpansion, active: np.ndarray) -> Plan:
    """The cheapest way to an independent draw. `active` says how often each block is not zero."""
    assert expansion.poor_rows is not None
    remainders, n = expansion.poor_rows.remainders, design.n
    has_rows = not isinstance(design, PartitionedDesign)
    most = min(
        remainders.shape[1],
        n // 2 if has_rows else n,
        MAX_ENTRIES // (10 * max(design.dense_size, 1)),
    )
    least = min(int(np.sum(expansion.poor_rows.poorness > POOR_ROW)), most)
    counts = [least]
    while counts[-1] < most:
        counts.append(min(max(2 * counts[-1], 1), most))
    kept_exact = np.cumsum([x.sum(axis=1) for x in np.split(remainders, counts, axis=1)[:-1]], 0)
    spreads = (expansion.remainder - kept_exact).std(axis=1)

    columns = float(active @ [block.size for block in design.blocks])
    terms = float(active @ [block.kind != "nonlinear" for block in design.blocks])
    on_gram = COLUMN_COST * design.size + ENTRY_COST * columns * design.size
    row = ENTRY_COST * (design.dense_size + 2 * columns) + _ROW_COST * terms
    correction = n * (_ROW_COST + _LOOKUP_COST * terms)
    plans = []
    for count, spread in zip(counts, spreads.tolist(), strict=True):
        sweep = on_gram + (count > 0) * (2 * COLUMN_COST * columns + count * row)
        is_close = spread < NEGLIGIBLE_REMAINDER
        if not has_rows and (count == most or (is_close and n > most)):
            return Plan(count, False, 1, spread, sweep)
        if is_close and may_go_uncorrected(design):
            plans.append(Plan(count, False, 1, spread, sweep))
        repeats = int(np.clip(correction / sweep / 2, 1, _MOST_REPEATS))
        plans.append(Plan(count, True, repeats, spread, repeats * sweep + correction))
    if n * design.dense_size <= MAX_ENTRIES // 10 or (
        spreads[-1] > 3 and n * design.dense_size <= MAX_ENTRIES
    ):
        plans.append(Plan(n, False, 1, 0.0, COLUMN_COST * (design.size + 2 * columns) + n * row))
    return min(plans, key=_cost_of_a_draw)


def may_go_uncorrected(design: Design) -> bool:
    """Without the rows, nothing would keep a mean in range, or inform a family's constants."""
    family = design.family
    is_unbounded = np.isinf(family.predictor_range).all()
    return bool(design.n >= MANY_ROWS and is_unbounded and not family.is_general)


def _cost_of_a_draw(option: Plan) -> float:
    """A normal remainder of sd s is accepted with probability 2 Phi(-s / sqrt 2)."""
    accepted = 2 * ndtr(-option.remainder_sd / np.sqrt(2)) if option.corrects else 1
    return float(
        option.cost * ((max(_SWEEPS_A_DRAW / option.repeats, 1) + 1) / (accepted + 1e-9) - 1)
    )
