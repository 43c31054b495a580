"""`method="parsimonious"`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.fitting.solvers.proximal.norm import GroupNorm
from pygamsel.fitting.solvers.proximal.table import GroupPenalty
from pygamsel.methods.penalties.path.groups import Group
from pygamsel.methods.penalties.path.method import RoughnessMethod
from pygamsel.methods.penalties.path.problem import Candidate, GroupedProblem

_RATIO_GRID = (1 / 16, 1 / 4, 1.0, 4.0)


@dataclass(frozen=True)
class Parsimonious(RoughnessMethod):
    """Parsimonious additive models: a lasso on the lines, and a norm of each curve's roughness::

        pen(f_j) = lambda (|line_j| + r J(f_j))

    A factor, or a linear part of several columns, has the weight sqrt(d_j).

    Parameters
    ----------
    ratio : float, optional
        r. By default it is tuned over 1/16, 1/4, 1 and 4.
    **options
        Those of `PathMethod`.

    References
    ----------
    Avalos, Grandvalet and Ambroise (2007), whose adaptive ridge is equivalent to this norm.
    """

    ratio: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("ratio", 0)

    def weights(self, problem: GroupedProblem) -> list[float]:
        """A further factor on the penalty of each line and each curve."""
        return [1.0] * len(problem.selected)

    def candidates(self, problem: GroupedProblem) -> list[Candidate]:
        def penalty(group: Group, weight: float, ratio: float) -> GroupPenalty:
            if group.block.kind == "nonlinear":
                return GroupNorm(ratio * weight, group.roughness)
            return GroupNorm(np.sqrt(group.size) * weight)

        pairs = list(zip(problem.selected, self.weights(problem), strict=True))
        return [
            Candidate([penalty(group, weight, ratio) for group, weight in pairs], {"ratio": ratio})
            for ratio in ([self.ratio] if self.ratio else _RATIO_GRID)
        ]
