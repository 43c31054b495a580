"""Penalties that tell linear from nonlinear by their design."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Design
from pygamsel.methods.path.groups import Group, selected_groups
from pygamsel.methods.path.method import Candidate, PathMethod, Problem
from pygamsel.methods.path.penalties import Norm, Penalty
from pygamsel.methods.path.smooth import RoughnessMethod, pilot_weights
from pygamsel.numerics.linalg import ridge_for_df


@dataclass(frozen=True)
class Parsimonious(RoughnessMethod):
    ratio: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("ratio", 0)

    def weights(self, problem: Problem) -> list[float]:
        return [1.0] * len(problem.selected)

    def candidates(self, problem: Problem) -> list[Candidate]:
        def penalty(group: Group, weight: float, ratio: float) -> Penalty:
            if group.block.kind == "nonlinear":
                return Norm(ratio * weight, group.roughness)
            return Norm(np.sqrt(group.size) * weight)

        pairs = list(zip(problem.selected, self.weights(problem), strict=True))
        grid = [self.ratio] if self.ratio else [1 / 16, 1 / 4, 1.0, 4.0]
        return [({"ratio": r}, [penalty(g, w, r) for g, w in pairs]) for r in grid]


@dataclass(frozen=True)
class Land(Parsimonious):
    tune: str = "aicc"
    power: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("power", 0)

    def weights(self, problem: Problem) -> list[float]:
        # The pilot leaves lines all but free, as a smoothing spline does.
        metrics = [
            group.roughness
            if group.block.kind == "nonlinear"
            else np.full(group.size, group.size / 30)
            for group in problem.selected
        ]
        return pilot_weights(problem, metrics, self.power)


@dataclass(frozen=True)
class Gamsel(PathMethod):
    tune: str = "cv1se"
    gamma: float = 0.4

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("gamma", 0, 1)

    def make_groups(self, design: Design) -> list[Group]:
        """A smooth's line appears twice: by itself, and in the whole function."""
        groups = []
        for group in selected_groups(design, self.dimension(design) + 2, split=False):
            if group.block.kind == "nonlinear" and group.roughness[0] == 0:
                groups.append(Group.of(design, group.owner[0]))
                group = replace(group, owner=np.full(group.size, group.owner[-1]))
            groups.append(group)
        return groups

    def candidates(self, problem: Problem) -> list[Candidate]:
        df = self.dimension(problem.design)

        def penalty(group: Group) -> Penalty:
            if group.block.kind != "nonlinear":
                return Norm(self.gamma * np.sqrt(group.size))
            curved = group.roughness[group.roughness > 0]
            count = (df - 1) * len(problem.design.terms[group.block.term].spec.variables)
            ridge = ridge_for_df(1 / curved, count) * group.roughness
            return Norm(1 - self.gamma, np.maximum(group.roughness / curved.min(), 1), ridge)

        return [({}, [penalty(group) for group in problem.selected])]
