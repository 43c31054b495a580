"""Which units the collapsed update moves, with which partners, and how often."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pygamsel.fitting.sampling.surrogate import ENTRY_COST

MOVERS, MAX_MOVER_COLUMNS = 4, 128  # in one run, unless all units move
# A column's signal is its prior variance times its curvature.
CORE_SIGNAL = 0.5  # from which it is in a bystander's core; all movers leave as much outside theirs
_LEAST_ATTENTION = 0.3  # shared by all units; the slowest has 1
_PARTNERS = 10
_MANY_SLOW, _NEAR_COLUMNS = 20, 100
_SMALL_CORE, _MOST_COLUMNS = 250, 1000
_MOVES_A_UNIT, _MOST_MOVES = 4, 50
_MOVE_OVERHEAD = 3000  # in multiplications


class Neighbourhoods(NamedTuple):
    rate: float = 0.0  # runs in a sweep
    work: float = 0.0  # multiplications in a run
    moves: int = 0  # in a run
    moves_all: bool = False  # every unit is a mover; or else one and some of its partners
    tail_signal: float = 0.0  # what a mover may leave outside its core
    capacity: int = 0  # columns in all cores
    attention: np.ndarray = np.zeros(0)  # a unit: its weight in the choice of movers
    partners: np.ndarray = np.zeros((0, 0), np.int64)  # for each unit
    partner_weights: np.ndarray = np.zeros((0, 0))
    is_near: np.ndarray = np.zeros((0, 0), np.bool_)  # a unit x blocks: the bystanders of its runs
    # The log-likelihood as a quadratic: `Gram.rows`, and the score at zero
    gram: np.ndarray = np.zeros((0, 0))
    target: np.ndarray = np.zeros(0)


def find_neighbourhoods(
    attention: np.ndarray,
    overlap: np.ndarray,
    signals: Sequence[np.ndarray],
    units: np.ndarray,
    sizes: np.ndarray,
    budget: float,
    was_widespread: bool,
) -> Neighbourhoods:
    """Plan runs that take about `budget` nanoseconds in each sweep.

    `overlap` is between units, and NaN for those that cannot move. `signals` has those of each
    block in some typical state, `units` their first blocks, and `sizes` their columns.
    `was_widespread`: all units have moved so far. The caller adds the quadratic.
    """
    movable = ~np.isnan(overlap.diagonal())
    attention = movable * np.maximum(attention, _LEAST_ATTENTION / len(attention))
    order = np.argsort(-np.nan_to_num(overlap, nan=-1), axis=1, kind="stable")
    ranked, is_near = order[:, :_PARTNERS].copy(), np.ones(overlap.shape, bool)
    weights = np.sqrt(attention[ranked]) / np.arange(1, ranked.shape[1] + 1)

    curves = max(sum(len(x) > 1 for x in signals), 1)
    cores = [np.sum(np.cumsum(x[::-1]) > CORE_SIGNAL / curves) for x in signals]
    core, size = int(np.sum(cores)), sizes.sum()
    typical = core / max(int(np.count_nonzero(cores)), 1)
    is_widespread = attention.sum() ** 2 / (attention @ attention) > _MANY_SLOW
    moves_all = (is_widespread or was_widespread) and core < _SMALL_CORE * (1 + was_widespread)
    active = sum(map(len, signals))
    if moves_all:
        products, move = core**3 / 3, core**2 * (typical + 1) / 6 + _MOVE_OVERHEAD
        moves = _MOVES_A_UNIT * int(np.ceil(2 * attention.sum()))
    else:
        by_block = [np.sum(x > CORE_SIGNAL) for x in signals]
        counts = np.add.reduceat(by_block, units[:-1])[order]
        np.put_along_axis(is_near, order, counts.cumsum(axis=1) - counts < _NEAR_COLUMNS, axis=1)
        core = min(int(counts[0].sum()), _NEAR_COLUMNS)
        own = MOVERS * (attention @ sizes) / attention.sum()
        products = ((core + own) ** 3 - own**3) / 6 + 15 * (core + own) ** 2
        move = 8 * own**2 + _MOVE_OVERHEAD
        moves = int(np.clip(products / move / 2, _MOVES_A_UNIT * MOVERS, _MOST_MOVES))
    work = float(products + moves * move + 2 * active * size)
    return Neighbourhoods(
        rate=float(budget / (ENTRY_COST * work)),
        work=work,
        moves=moves,
        moves_all=bool(moves_all),
        tail_signal=CORE_SIGNAL / (curves if moves_all else min(curves, MOVERS)),
        capacity=min(2 * core, _MOST_COLUMNS) + 2 * MAX_MOVER_COLUMNS,
        attention=attention,
        partners=ranked,
        partner_weights=weights,
        is_near=np.repeat(is_near, np.diff(units), axis=1),
    )
