"""Harrell's concordance in n log n steps."""

from __future__ import annotations

import numpy as np

from pygamsel.numerics.jit import kernel


def concordance(
    risk: np.ndarray, weights: np.ndarray, first: np.ndarray, stop: np.ndarray, events: np.ndarray
) -> float:
    """How often an event had a higher risk than a row that outlived it; equal risks count a half.

    Row i is at risk at the times from `first[i]` to `stop[i]`, the last being an event's own.
    """
    rank, rows = np.unique(risk, return_inverse=True)[1] + 1, np.arange(len(risk))
    outlives = stop.copy()
    outlives[events] -= 1
    # At each time, rows first join or leave the tree, and then the events are compared with it.
    times = np.concatenate([first, np.maximum(outlives, first), stop[events] - 1])
    action = np.repeat([1.0, -1.0, 0.0], [len(rows), len(rows), len(events)])
    order = np.lexsort((action == 0, times))
    who = np.concatenate([rows, rows, events])[order]
    agreeing, total = _sweep(rank[who], weights[who], action[order], np.zeros(rank.max() + 1))
    return float(agreeing / total) if total > 0 else np.nan


@kernel
def _sweep(
    rank: np.ndarray, weights: np.ndarray, action: np.ndarray, tree: np.ndarray
) -> tuple[float, float]:
    """`tree` is a Fenwick tree of the weight at each rank."""
    agreeing = total = present = 0.0
    for i in range(len(rank)):
        if action[i] != 0:
            present += action[i] * weights[i]
            place = rank[i]
            while place < len(tree):
                tree[place] += action[i] * weights[i]
                place += place & -place
            continue
        total += weights[i] * present
        for place in range(rank[i] - 1, rank[i] + 1):
            while place > 0:
                agreeing += 0.5 * weights[i] * tree[place]
                place -= place & -place
    return agreeing, total
