"""What a penalty is, and the arrays in which the compiled solver reads those of all groups."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

FIXED_RIDGE, RIDGE, NORM, SCAD, MCP, TWO_NORMS, HEREDITY = range(7)

# A diagonal matrix, for columns of mean square 1. A number stands for a multiple of the identity.
Diagonal = np.ndarray | float

_LEAST_CURVATURE = 1e-12  # any that is positive will do under a convex penalty


class PenaltyTable(NamedTuple):
    """The parameters of every group's penalty. It is shared by all folds, and never written to.

    Attributes
    ----------
    kind
        For each group: which file's functions apply.
    weight
        For each group: its factor on lambda.
    concavity
        For each group: the `a` of SCAD and MCP.
    interaction_weight
        For each group: the factor on an interaction's own norm, under `Heredity`.
    least_curvature
        For each group: the curvature that keeps its proximal step a convex problem.
    spectrum
        For each column: S.
    metric
        For each column: M, in the quadratic form b'Mb that lambda acts on.
    size_metric
        For each column: N, in the size sqrt(b'Nb) that divides the threshold. It differs from M
        only under `SmoothedNorm`.
    ridge
        For each column: R, in a penalty b'Rb / 2 that does not depend on lambda.
    part
        For each column: its main effect or interaction, counted within the group.
    first_part
        For each group: its first part, counted over all groups; and then their number.
    first_member
        For each part: where its entries in `members` begin; and then their number.
    members
        For each main effect in turn: the parts in its norm, itself first.
    has_objective
        Whether the solution minimises the loss plus the penalties' values.
    """

    kind: np.ndarray
    weight: np.ndarray
    concavity: np.ndarray
    interaction_weight: np.ndarray
    least_curvature: np.ndarray
    spectrum: np.ndarray
    metric: np.ndarray
    size_metric: np.ndarray
    ridge: np.ndarray
    part: np.ndarray
    first_part: np.ndarray
    first_member: np.ndarray
    members: np.ndarray
    has_objective: bool


class ColumnFits(NamedTuple):
    """Solutions along a path, in the columns of all groups that have one kind of penalty."""

    coef: np.ndarray  # lambdas x columns
    gradient: np.ndarray  # lambdas x columns: the negative gradient of the loss
    spectrum: np.ndarray
    ridge: np.ndarray
    group: np.ndarray
    part: np.ndarray

    @property
    def shrinkage(self) -> np.ndarray:
        """Each coefficient over its unpenalised fit to the partial residual, b + gradient / S."""
        scaled = self.spectrum * self.coef
        unpenalised = np.where(self.coef != 0, scaled + self.gradient, 1)
        return np.asarray(np.clip(scaled / unpenalised, 0, 1))

    @property
    def ridge_shrinkage(self) -> np.ndarray:
        """The same at lambda = 0: S / (S + R)."""
        return np.asarray(self.spectrum / (self.spectrum + self.ridge))


class GroupPenalty(ABC):
    """The penalty on one group. Its value and proximal step are compiled functions beside it."""

    kind: ClassVar[int]
    has_objective: ClassVar[bool] = True

    @abstractmethod
    def entries(self) -> dict[str, Any]:
        """Its parameters, by their names in `PenaltyTable`."""

    @staticmethod
    @abstractmethod
    def degrees_of_freedom(fits: ColumnFits) -> np.ndarray:
        """Each column's share of the trace of d fit / d response, were the groups orthogonal."""


def tabulate(penalties: Sequence[GroupPenalty], spectra: Sequence[np.ndarray]) -> PenaltyTable:
    """The table of groups with these penalties and spectra. Diagonals are scaled by the latter."""
    entries = [penalty.entries() for penalty in penalties]
    spectrum = np.concatenate(spectra)
    starts = np.cumsum([0, *map(len, spectra)])

    def by_group(name: str, default: float) -> np.ndarray:
        return np.array([entry.get(name, default) for entry in entries], float)

    def by_column(name: str, default: float) -> np.ndarray:
        out = np.full(len(spectrum), default)
        for entry, start, stop in zip(entries, starts, starts[1:], strict=False):
            if name in entry:
                out[start:stop] = entry[name]
        return out

    norms = [norm for entry in entries for norm in entry.get("members", ())]
    return PenaltyTable(
        kind=np.array([penalty.kind for penalty in penalties], np.int64),
        weight=by_group("weight", 1.0),
        concavity=by_group("concavity", 0.0),
        interaction_weight=by_group("interaction_weight", 0.0),
        least_curvature=by_group("least_curvature", _LEAST_CURVATURE),
        spectrum=spectrum,
        metric=by_column("metric", 1.0) * spectrum,
        size_metric=by_column("size_metric", 1.0) * spectrum,
        ridge=by_column("ridge", 0.0) * spectrum,
        part=by_column("part", 0),
        first_part=np.cumsum([0] + [len(entry.get("members", ())) for entry in entries]),
        first_member=np.cumsum([0, *map(len, norms)]),
        members=np.array([part for norm in norms for part in norm], np.int64),
        has_objective=all(penalty.has_objective for penalty in penalties),
    )
