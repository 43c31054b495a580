"""Penalties on a function's size alone. Its smoothness comes from a small basis, or a smoother."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.design import Design
from pygamsel.methods.path.groups import Group, selected_groups
from pygamsel.methods.path.method import Candidate, PathMethod, Problem
from pygamsel.methods.path.penalties import Concave, Norm, Penalty, Smoothed
from pygamsel.methods.path.tuning import BARRED
from pygamsel.numerics.linalg import ridge_for_df


def adaptive_weight(pilot: np.ndarray, power: float = 1.0) -> float:
    """A group that the pilot left out stays out."""
    return float(np.linalg.norm(pilot) ** -power) if pilot.any() else BARRED


@dataclass(frozen=True)
class GroupLasso(PathMethod):
    split: bool = False

    def candidates(self, problem: Problem) -> list[Candidate]:
        return [({}, [Norm(np.sqrt(group.size)) for group in problem.selected])]


@dataclass(frozen=True)
class AdaptiveGroupLasso(GroupLasso):
    tune: str = "bic"

    def candidates(self, problem: Problem) -> list[Candidate]:
        # The first step only has to miss nothing, so it is tuned more liberally than the second.
        rule = self.tune if self.tune.startswith("cv") else "aicc"
        pilots = problem.split(problem.solve(super().candidates(problem), rule).coef)
        return [({}, [Norm(np.sqrt(len(pilot)) * adaptive_weight(pilot)) for pilot in pilots])]


@dataclass(frozen=True)
class GroupScad(PathMethod):
    split: bool = False
    a: float | None = None
    mcp: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("a", 1 if self.mcp else 2)

    def candidates(self, problem: Problem) -> list[Candidate]:
        a = self.a or (3.0 if self.mcp else 3.7)
        return [({}, [Concave(np.sqrt(group.size), a, self.mcp) for group in problem.selected])]


@dataclass(frozen=True)
class Spam(PathMethod):
    split: bool = False
    smoother: str = "spline"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_choice("smoother", ("spline", "series"))

    def make_groups(self, design: Design) -> list[Group]:
        width = 2 if self.smoother == "spline" else 1
        return selected_groups(design, width * (self.dimension(design) - 1), self.split)

    def candidates(self, problem: Problem) -> list[Candidate]:
        df = self.dimension(problem.design)

        def penalty(group: Group) -> Penalty:
            if group.is_whole:  # by its size, or a large factor would enter on noise alone
                return Norm(np.sqrt(group.size / df))
            curved = group.roughness[group.roughness > 0]
            if self.smoother == "series" or not len(curved):
                return Norm()
            count = (df - 1) * len(problem.design.terms[group.block.term].spec.variables)
            return Smoothed(1.0, ridge_for_df(1 / curved, count) * group.roughness)

        return [({}, [penalty(group) for group in problem.selected])]
