"""`method="gamsel"`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.solvers.proximal.norm import GroupNorm
from pygamsel.fitting.solvers.proximal.table import GroupPenalty
from pygamsel.methods.penalties.path.groups import Group, selected_groups
from pygamsel.methods.penalties.path.method import PathMethod
from pygamsel.methods.penalties.path.problem import Candidate, GroupedProblem

_SPARE_FUNCTIONS = 3  # in a smooth's basis, beyond its degrees of freedom


@dataclass(frozen=True)
class Gamsel(PathMethod):
    """An overlapped group lasso. With f_j = a_j x_j + U_j b_j, where U_j holds the line again::

        pen(f_j) = lambda (gamma |a_j| + (1 - gamma) sqrt(b_j' D*_j b_j)) + psi_j b_j' D_j b_j / 2

    D_j is the roughness: 0 for the line and 1 for the smoothest curve. D*_j has 1 for the line too.
    psi_j leaves `df` degrees of freedom at lambda = 0. A factor has lambda gamma sqrt(d_j) |f_j|.

    Parameters
    ----------
    tune : str, default "cv1se"
        As for `PathMethod`.
    gamma : float, default 0.4
        Between 0 and 1. Smaller values favour lines, and from 0.5 on no smooth is linear.
    **options
        Those of `PathMethod`.

    References
    ----------
    Chouldechova and Hastie (2015), Generalized additive model selection. They build U_j from
    polynomials.
    """

    tune: str = "cv1se"
    gamma: float = 0.4

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("gamma", 0, 1)

    def make_groups(self, design: Design) -> list[Group]:
        """A smooth's line appears twice: by itself, and in the whole function."""
        groups, curves = [], self.dimension(design) - 1 + _SPARE_FUNCTIONS
        for group in selected_groups(design, curves, split=False):
            if group.block.kind == "nonlinear" and group.roughness[0] == 0:
                groups.append(Group.of(design, group.owner[0]))
                group = replace(group, owner=np.full(group.size, group.owner[-1]))
            groups.append(group)
        return groups

    def candidates(self, problem: GroupedProblem) -> list[Candidate]:
        df = self.dimension(problem.design)

        def penalty(group: Group) -> GroupPenalty:
            if group.block.kind != "nonlinear":
                return GroupNorm(self.gamma * np.sqrt(group.size))
            smoothest = group.roughness[group.roughness > 0].min()
            metric = np.maximum(group.roughness / smoothest, 1)
            return GroupNorm(1 - self.gamma, metric, group.smoothing_ridge(problem.design, df))

        return [Candidate([penalty(group) for group in problem.selected], {})]
