"""`method="land"`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.methods.penalties.parsimonious import Parsimonious
from pygamsel.methods.penalties.path.problem import GroupedProblem
from pygamsel.methods.penalties.path.weights import spline_weights

_LINE_RELIEF = 30  # divides a line's ridge in the pilot: all but free, as in a smoothing spline


@dataclass(frozen=True)
class Land(Parsimonious):
    """The linear and nonlinear discoverer: `Parsimonious` with adaptive weights::

        pen(f_j) = lambda (v_j |line_j| + r w_j J(f_j))

    v_j and w_j are the sizes of the line and of the curve in a smoothing spline fit, to the -power.

    Parameters
    ----------
    tune : str, default "aicc"
        For the second fit. The first is always tuned by corrected AIC.
    power : float, default 2
        For both weights.
    **options
        Those of `Parsimonious`.

    References
    ----------
    Zhang, Cheng and Liu (2011), whose curves are orthogonal to lines in the Sobolev space, not over
    the rows, and who end with a refit. The pilot here has a weak ridge on the lines too.
    """

    tune: str = "aicc"
    power: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("power", 0)

    def weights(self, problem: GroupedProblem) -> list[float]:
        metrics = [
            group.roughness
            if group.block.kind == "nonlinear"
            else np.full(group.size, group.size / _LINE_RELIEF)
            for group in problem.selected
        ]
        return spline_weights(problem, metrics, self.power)
