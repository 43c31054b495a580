"""`method="spam"`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.solvers.proximal.norm import GroupNorm, SmoothedNorm
from pygamsel.fitting.solvers.proximal.table import GroupPenalty
from pygamsel.methods.penalties.path.groups import Group, selected_groups
from pygamsel.methods.penalties.path.method import PathMethod
from pygamsel.methods.penalties.path.problem import Candidate, GroupedProblem


@dataclass(frozen=True)
class Spam(PathMethod):
    """Sparse additive models, by backfitting. With P_j the smoothed partial residual::

        f_j = (1 - lambda / |P_j|)+ P_j

    A factor has the weight sqrt(d_j / df) on lambda.

    Parameters
    ----------
    split : bool, default False
        Select lines and curves apart.
    smoother : {"spline", "series"}, default "spline"
        A smoothing spline with `df` degrees of freedom, or the projection on `df` functions. Only
        the latter minimises an objective, that with pen(f_j) = lambda |f_j|.
    **options
        Those of `PathMethod`.

    References
    ----------
    Ravikumar, Lafferty, Liu and Wasserman (2009), who reweight the smoother of a non-Gaussian fit.
    """

    split: bool = False
    smoother: str = "spline"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_choice("smoother", ("spline", "series"))

    def make_groups(self, design: Design) -> list[Group]:
        width = 2 if self.smoother == "spline" else 1
        return selected_groups(design, width * (self.dimension(design) - 1), self.split)

    def candidates(self, problem: GroupedProblem) -> list[Candidate]:
        df = self.dimension(problem.design)

        def penalty(group: Group) -> GroupPenalty:
            if group.is_whole:  # by its size, or a large factor would enter on noise alone
                return GroupNorm(np.sqrt(group.size / df))
            if self.smoother == "series" or not (group.roughness > 0).any():
                return GroupNorm()
            return SmoothedNorm(1.0, group.smoothing_ridge(problem.design, df))

        return [Candidate([penalty(group) for group in problem.selected], {})]
