"""Overlapping norms, under which an interaction enters only with its main effects."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pygamsel.fitting.solvers.proximal.norm import norm_degrees_of_freedom
from pygamsel.fitting.solvers.proximal.table import (
    HEREDITY,
    ColumnFits,
    GroupPenalty,
    PenaltyTable,
)
from pygamsel.numerics.columns import fill
from pygamsel.numerics.jit import inner, window

_MAX_CYCLES = 2000
_TOLERANCE = 1e-13  # of the dual variables, relative to lambda


@dataclass(frozen=True)
class Heredity(GroupPenalty):
    """For a group of main effects b_j and interactions b_jk, all with S = I::

        lam sum_j sqrt(|b_j|^2 + sum_k |b_jk|^2) + lam r sum_jk |b_jk|

    Parameters
    ----------
    sizes : sequence of int
        Each part's number of columns.
    parents : sequence of sequences of int
        Each part's main effects; none for a main effect itself.
    ratio : float
        r.

    References
    ----------
    Radchenko and James (2010).
    """

    sizes: Sequence[int]
    parents: Sequence[Sequence[int]]
    ratio: float

    kind = HEREDITY

    def entries(self) -> dict[str, Any]:
        def members(j: int) -> list[int]:
            children = [i for i, parents in enumerate(self.parents) if j in parents]
            return [] if self.parents[j] else [j, *children]

        count = len(self.sizes)
        return {
            "interaction_weight": self.ratio,
            "part": np.repeat(np.arange(count), self.sizes),
            "members": [members(j) for j in range(count)],
        }

    @staticmethod
    def degrees_of_freedom(fits: ColumnFits) -> np.ndarray:
        """Those of a norm on each part."""
        return norm_degrees_of_freedom(fits, fits.group * len(fits.group) + fits.part)


class PartScratch(NamedTuple):
    """Working space for the parts of one group at a time."""

    length: np.ndarray  # for each part: its Euclidean length
    shrunk: np.ndarray  # for each part: what the norms leave of that
    is_zero: np.ndarray  # for each main effect: whether its norm removes all of its members
    dual: np.ndarray  # for each entry of `members`: what that norm takes from that part

    @classmethod
    def of(cls, table: PenaltyTable) -> PartScratch:
        count = len(table.first_member) - 1
        return cls(
            np.zeros(count),
            np.zeros(count),
            np.zeros(count, np.bool_),
            np.zeros(len(table.members)),
        )


@inner
def heredity_value(
    table: PenaltyTable, group: int, start: int, lam: float, coef: np.ndarray, parts: PartScratch
) -> float:
    """The formula of `Heredity`."""
    first, count = table.first_part[group], table.first_part[group + 1] - table.first_part[group]
    length, total = window(parts.length, 0, count), 0.0
    _part_lengths(window(table.part, start, start + len(coef)), coef, length)
    for j in range(count):
        squares = 0.0
        for entry in range(table.first_member[first + j], table.first_member[first + j + 1]):
            squares += length[table.members[entry]] ** 2
        total += math.sqrt(squares) if squares > 0 else table.interaction_weight[group] * length[j]
    return lam * total


@inner
def heredity_proximal(
    table: PenaltyTable,
    group: int,
    start: int,
    lam: float,
    curvature: float,
    target: np.ndarray,
    out: np.ndarray,
    parts: PartScratch,
) -> None:
    """Only the parts' lengths change, so this is a problem in one number a part.

    Each interaction's own norm takes lam r off its length. The overlapping norms are then solved by
    block ascent in the dual: each in turn gives back what it took, and takes the projection of its
    members' lengths on the ball of radius lam.
    """
    first, count = table.first_part[group], table.first_part[group + 1] - table.first_part[group]
    edges, members = window(table.first_member, first, first + count + 1), table.members
    part = window(table.part, start, start + len(target))
    length, shrunk, is_zero, dual = parts.length, parts.shrunk, parts.is_zero, parts.dual
    _part_lengths(part, target, window(length, 0, count))
    for j in range(count):
        is_main = edges[j + 1] > edges[j]
        shrunk[j] = (
            length[j] if is_main else max(length[j] - lam * table.interaction_weight[group], 0)
        )
    fill(window(dual, edges[0], edges[count]), 0.0)
    for _ in range(_MAX_CYCLES):
        change = 0.0
        for j in range(count):
            squares = 0.0
            for entry in range(edges[j], edges[j + 1]):
                squares += (shrunk[members[entry]] + dual[entry]) ** 2
            is_zero[j] = squares <= lam**2
            taken = 1.0 if is_zero[j] else lam / math.sqrt(squares)
            for entry in range(edges[j], edges[j + 1]):
                restored = shrunk[members[entry]] + dual[entry]
                change = max(change, abs(taken * restored - dual[entry]))
                dual[entry], shrunk[members[entry]] = taken * restored, (1 - taken) * restored
        if change <= _TOLERANCE * lam:
            break
    for j in range(count):  # exactly zero, whatever a later norm gave back
        if is_zero[j]:
            for entry in range(edges[j], edges[j + 1]):
                shrunk[members[entry]] = 0.0
    for k in range(len(target)):
        j = part[k]
        out[k] = target[k] * shrunk[j] / (length[j] * curvature) if shrunk[j] > 0 else 0.0


@inner
def _part_lengths(part: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    fill(out, 0.0)
    for k in range(len(vector)):
        out[part[k]] += vector[k] ** 2
    for j in range(len(out)):
        out[j] = math.sqrt(out[j])
