"""`method="hgam"`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.fitting.solvers.proximal.norm import GroupNorm
from pygamsel.fitting.solvers.proximal.table import GroupPenalty
from pygamsel.fitting.solvers.proximal.two_norms import TwoNorms
from pygamsel.methods.penalties.path.groups import Group
from pygamsel.methods.penalties.path.method import RoughnessMethod
from pygamsel.methods.penalties.path.problem import Candidate, GroupedProblem

_SMOOTHNESS_GRID = (1e-3, 1e-2, 1e-1, 1.0)
_CURVE_DF = 3  # a factor with so many columns is penalised like a smooth


@dataclass(frozen=True)
class Hgam(RoughnessMethod):
    """The sparsity-smoothness penalty::

        pen(f_j) = lambda sqrt(|f_j|^2 + s J(f_j)^2)     form="root"
        pen(f_j) = lambda (|f_j| + sqrt(s) J(f_j))       form="sum"

    A factor has lambda sqrt(d_j / 3) |f_j|.

    Parameters
    ----------
    split : bool, default False
        Select lines and curves apart.
    smoothness : float, optional
        s. By default it is tuned over 0.001, 0.01, 0.1 and 1.
    form : {"root", "sum"}, default "root"
        Which of the two penalties.
    **options
        Those of `PathMethod`.

    References
    ----------
    Meier, van de Geer and Bühlmann (2009), who do not normalise J.
    """

    split: bool = False
    smoothness: float | None = None
    form: str = "root"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("smoothness", 0)
        self._check_choice("form", ("root", "sum"))

    def candidates(self, problem: GroupedProblem) -> list[Candidate]:
        def penalty(group: Group, smoothness: float) -> GroupPenalty:
            if group.is_whole:
                return GroupNorm(np.sqrt(group.size / _CURVE_DF))
            metric = smoothness * group.roughness
            return GroupNorm(1.0, 1 + metric) if self.form == "root" else TwoNorms(metric)

        return [
            Candidate([penalty(group, s) for group in problem.selected], {"smoothness": s})
            for s in ([self.smoothness] if self.smoothness else _SMOOTHNESS_GRID)
        ]
