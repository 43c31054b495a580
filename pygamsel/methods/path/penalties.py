"""The penalty on one group of coefficients, and the table of all that the solver reads.

The objective is deviance / (2 * mass) + the sum of the penalties, where mass is the information in
all rows under the intercept model. |b| is the group's root mean square over the rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

FREE, RIDGE, NORM, SCAD, MCP, TWO_NORMS, HEREDITY = range(7)

Diagonal = np.ndarray | float


class Table(NamedTuple):
    # a group
    kind: np.ndarray
    weight: np.ndarray
    second: np.ndarray
    parts_at: np.ndarray  # for HEREDITY
    # a column
    spectrum: np.ndarray
    metric: np.ndarray
    norm: np.ndarray
    ridge: np.ndarray
    part: np.ndarray
    # a part: the parts in its own norm, itself included; none if it is an interaction
    members_at: np.ndarray
    members: np.ndarray
    has_objective: bool


class Penalty:
    def entries(self) -> dict[str, Any]:
        """Those of the table's fields that differ from no penalty at all."""
        raise NotImplementedError


@dataclass(frozen=True)
class Free(Penalty):
    """sum(ridge * b^2) / 2, whatever lambda."""

    ridge: Diagonal = 0.0

    def entries(self) -> dict[str, Any]:
        return {"ridge": self.ridge}


@dataclass(frozen=True)
class Ridge(Penalty):
    """lambda * sum(metric * b^2) / 2."""

    metric: Diagonal

    def entries(self) -> dict[str, Any]:
        return {"kind": RIDGE, "metric": self.metric}


@dataclass(frozen=True)
class Norm(Penalty):
    """lambda * weight * sqrt(sum(metric * b^2)) + sum(ridge * b^2) / 2."""

    weight: float = 1.0
    metric: Diagonal = 1.0
    ridge: Diagonal = 0.0

    def entries(self) -> dict[str, Any]:
        return vars(self) | {"kind": NORM, "norm": self.metric}


@dataclass(frozen=True)
class Smoothed(Penalty):
    """Smooth the partial residual by 1 / (1 + ridge), then take lambda * weight off its norm.

    Unless the smoother is a projection this is a fixed point, and minimises no objective.
    """

    weight: float
    ridge: np.ndarray

    def entries(self) -> dict[str, Any]:
        return vars(self) | {"kind": NORM, "metric": 1 + self.ridge}


@dataclass(frozen=True)
class Concave(Penalty):
    """SCAD, or the minimax concave penalty, of |b|, with lambda * weight as its threshold."""

    weight: float
    a: float
    minimax: bool = False

    def entries(self) -> dict[str, Any]:
        return {"kind": MCP if self.minimax else SCAD, "weight": self.weight, "second": self.a}


@dataclass(frozen=True)
class TwoNorms(Penalty):
    """lambda * (|b| + sqrt(sum(metric * b^2))). The metric is zero on a line."""

    metric: np.ndarray

    def entries(self) -> dict[str, Any]:
        return {"kind": TWO_NORMS, "metric": self.metric, "norm": self.metric}


@dataclass(frozen=True)
class Heredity(Penalty):
    """lambda * (the norm of each main effect with its interactions + ratio * each one's own)."""

    sizes: Sequence[int]  # of the parts
    parents: Sequence[Sequence[int]]  # of each part; none for a main effect
    ratio: float

    def entries(self) -> dict[str, Any]:
        part = np.repeat(np.arange(len(self.sizes)), self.sizes)
        members = [
            [] if own else [j, *(i for i, parents in enumerate(self.parents) if j in parents)]
            for j, own in enumerate(self.parents)
        ]
        return {"kind": HEREDITY, "second": self.ratio, "part": part, "members": members}


def tabulate(penalties: Sequence[Penalty], spectra: Sequence[np.ndarray]) -> Table:
    """Metrics and ridges are given for columns of mean square 1; an index's are scaled to match."""
    entries = [penalty.entries() for penalty in penalties]
    spectrum = np.concatenate(spectra)
    starts = np.cumsum([0] + [len(own) for own in spectra])

    def by_group(name: str, default: Any) -> np.ndarray:
        return np.array([entry.get(name, default) for entry in entries], type(default))

    def by_column(name: str, default: Any) -> np.ndarray:
        out = np.full(len(spectrum), default)
        for entry, start, stop in zip(entries, starts, starts[1:], strict=False):
            if name in entry:
                out[start:stop] = entry[name]
        return out

    members = [own for entry in entries for own in entry.get("members", ())]
    return Table(
        kind=by_group("kind", FREE),
        weight=by_group("weight", 1.0),
        second=by_group("second", 0.0),
        parts_at=np.cumsum([0] + [len(entry.get("members", ())) for entry in entries]),
        spectrum=spectrum,
        metric=by_column("metric", 1.0) * spectrum,
        norm=by_column("norm", 1.0) * spectrum,
        ridge=by_column("ridge", 0.0) * spectrum,
        part=by_column("part", 0),
        members_at=np.cumsum([0] + [len(own) for own in members]),
        members=np.array([part for own in members for part in own], np.int64),
        has_objective=not any(isinstance(penalty, Smoothed) for penalty in penalties),
    )
