"""Find the units so correlated that updating them one at a time would stick."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.methods.bayes.curvature import Curvature
from pygamsel.methods.bayes.priors.prior import Prior

_LEADING = 3  # a smooth is compared by its line and its two smoothest curved columns
MAX_GROUP_COLUMNS = 120  # that are dense, in a group
NO_UNIT = -1
_HARMLESS = 0.3  # a squared correlation that single updates cope with
_LEAST_RATE = 0.01  # below which a group is not worth keeping
_UNITS_A_DRAW = 10  # a sweep has two group updates, and one more for so many units


class Groups(NamedTuple):
    """Sets of correlated blocks, whose coefficients are also drawn together."""

    rate: np.ndarray  # the probability that a sweep updates the group
    movers: np.ndarray  # x 2: the units whose components may change, or NO_UNIT
    block_starts: np.ndarray  # where each group starts in `blocks`, and lastly their number
    blocks: np.ndarray
    is_loose: np.ndarray  # the exact rows are left out of its proposals, as in `updates/unit.py`
    ends_in_levels: np.ndarray  # the last block is a random effect, whose curvature is diagonal
    hessian_starts: np.ndarray  # where each group's curvature starts in `hessians`
    hessians: np.ndarray  # all its columns by its dense ones, row by row


def find_groups(
    approximation: Approximation, prior: Prior, curvature: Curvature, has_loose: bool
) -> tuple[Groups, np.ndarray]:
    """Three kinds of group, each updated the more often the higher its correlation is.

    They are each unit paired with each of the two that overlap it most; all the lines, if they are
    collinear; and each random effect with the fixed block, and with any unit that it could mimic.
    Dense units of over half of `MAX_GROUP_COLUMNS` are left to their single updates.

    With `has_loose`, a line and its curve that are correlated without the exact rows are a group.

    Also returns the overlap of each unit with each, which is NaN for those and for random effects.
    """
    blocks = approximation.design.blocks
    members = [
        list(range(a, b)) for a, b in zip(prior.unit_starts, prior.unit_starts[1:], strict=False)
    ]
    sizes = np.array([sum(blocks[b].size for b in unit) for unit in members])
    small = (sizes > 0) & (sizes <= MAX_GROUP_COLUMNS // 2)
    indexed = prior.is_random_effect[prior.unit_starts[:-1]]
    dense = np.flatnonzero(small & ~indexed)

    def columns_of(chosen: list[int]) -> np.ndarray:
        spans = [np.arange(blocks[b].start, blocks[b].start + blocks[b].size) for b in chosen]
        return np.concatenate([np.zeros(0, np.int64), *spans])

    found: dict[tuple[int, ...], tuple[float, tuple[int, int]]] = {}

    def add(rate: float, first: Any, second: Any, others: list[int]) -> None:
        chosen = {b for unit in (first, second) for b in members[unit]}.union(others)
        if rate > _LEAST_RATE:
            found[tuple(sorted(chosen))] = rate, (first, second)

    leading = [
        columns_of(members[u])[: _LEADING if blocks[members[u][-1]].penalized else None]
        for u in dense
    ]
    overlaps = np.full((len(members), len(members)), np.nan)
    if leading:
        columns = np.concatenate(leading)
        edges = np.cumsum([0] + [len(part) for part in leading])[:-1]
        norms = np.sqrt(np.maximum(curvature.diagonal[columns], 1e-100))
        correlation = approximation.cross(columns, columns)
        correlation /= norms
        correlation /= norms[:, None]
        # The most that one unit's columns explain of a column of the other
        explained = np.add.reduceat(correlation**2, edges, axis=0)
        overlap = np.maximum.reduceat(explained, edges, axis=1)
        overlap = np.maximum(overlap, overlap.T)
        np.fill_diagonal(overlap, 0)
        overlaps[np.ix_(dense, dense)] = overlap
        for i, row in enumerate(overlap):
            for j in np.argsort(row)[-2:]:
                add(_rate(row[j]), dense[i], dense[j], [])
        lines = [b for u in dense for b in members[u] if not blocks[b].penalized]
        places = np.flatnonzero(np.isin(columns, columns_of(lines)))
        if len(places) > 2 and len(columns_of(lines)) <= MAX_GROUP_COLUMNS:
            least = np.linalg.eigvalsh(correlation[np.ix_(places, places)])[0]
            # Two lines of correlation r have 1 - r as their least eigenvalue, and r^2 near this.
            if (rate := _rate(1 - 2 * least)) > _LEAST_RATE:
                found[tuple(lines)] = rate, (NO_UNIT, NO_UNIT)
    for u in np.flatnonzero(indexed):
        own = columns_of(members[u])
        own_fixed = blocks[members[u][0]].predictor
        always = [own_fixed] if small[own_fixed] else []
        add(1.0, u, u, always)
        for v in np.setdiff1d(np.flatnonzero(small[:u]), always):
            theirs = columns_of(members[v])[: None if indexed[v] else _LEADING]
            shares = approximation.cross(own, theirs) ** 2
            shares /= np.maximum(
                np.outer(curvature.diagonal[own], curvature.diagonal[theirs]), 1e-100
            )
            add(_rate(shares.sum(axis=0).max()), v, u, always)

    hessians = []
    for chosen in found:
        last = list(chosen[-1:]) if blocks[chosen[-1]].indexed else []
        head = columns_of(list(chosen[: len(chosen) - len(last)]))
        parts = [approximation.cross(columns_of([b]), head) for b in last]
        hessians.append(np.vstack([approximation.cross(head, head), *parts]).ravel())
    rates = np.array([rate for rate, _ in found.values()], float)
    budget = 2 + len(members) / _UNITS_A_DRAW
    rates *= min(1, budget / max(rates.sum(), 1))
    every, movers = [*found], [movers for _, movers in found.values()]
    for unit in dense.tolist() if has_loose else []:
        if len(members[unit]) == 2:
            line, curve = (blocks[b] for b in members[unit])
            both = replace(line, spectrum=np.ones(line.size + curve.size))
            hessian = approximation.summary_hessian(both)
            if hessian.ndim == 2 and (rate := _rate(_tangle(hessian, line.size)) / 2) > _LEAST_RATE:
                rates = np.append(rates, rate)
                every.append(tuple(members[unit]))
                movers.append((unit, unit))
                hessians.append(hessian.ravel())
    groups = Groups(
        rate=rates,
        movers=np.array(movers, np.int64).reshape(-1, 2),
        is_loose=np.arange(len(every)) >= len(found),
        block_starts=np.cumsum([0] + [len(chosen) for chosen in every]),
        blocks=np.array([b for chosen in every for b in chosen], np.int64),
        ends_in_levels=np.array([blocks[chosen[-1]].indexed for chosen in every], bool),
        hessian_starts=np.cumsum([0] + [len(hessian) for hessian in hessians]),
        hessians=np.concatenate([np.zeros(0), *hessians]),
    )
    return groups, overlaps


def _tangle(hessian: np.ndarray, lines: int) -> float:
    """The largest squared correlation between a line and one of its curve's columns."""
    squares = np.maximum(hessian.diagonal(), 1e-100)
    return float(np.max(hessian[:lines, lines:] ** 2 / np.outer(squares[:lines], squares[lines:])))


def _rate(overlap: float) -> float:
    return min(max((overlap - _HARMLESS) / (1 - _HARMLESS), 0.0), 1.0) ** 2
