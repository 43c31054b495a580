"""`method="vanish"`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pygamsel.design import Design
from pygamsel.fitting.solvers.proximal.heredity import Heredity
from pygamsel.fitting.solvers.proximal.norm import GroupNorm
from pygamsel.fitting.solvers.proximal.table import GroupPenalty
from pygamsel.methods.penalties.path.groups import Group
from pygamsel.methods.penalties.path.method import PathMethod
from pygamsel.methods.penalties.path.problem import Candidate, GroupedProblem

_RATIO_GRID = (1.0, 0.3)


@dataclass(frozen=True)
class Vanish(PathMethod):
    """Interactions that enter only with their main effects::

        pen = lambda sum_j sqrt(|f_j|^2 + sum_k |f_jk|^2) + r lambda sum_(j<k) |f_jk|

    The interactions are those in the formula. A factor with none has the weight sqrt(d_j / df).

    Parameters
    ----------
    split : bool, default False
        Select lines and curves apart. A curve then enters only with its line.
    ratio : float, optional
        r. By default it is tuned over 1 and 0.3.
    **options
        Those of `PathMethod`.

    References
    ----------
    Radchenko and James (2010). Here an interaction counts in the norms of both its parents.
    Without interactions this is the SpAM penalty of Ravikumar, Lafferty, Liu and Wasserman (2009).
    """

    split: bool = False
    ratio: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("ratio", 0)

    def make_groups(self, design: Design) -> list[Group]:
        """Terms that interactions tie together are one group, as the penalty does not separate."""
        return [Group.joining(parts) for parts, _ in self._components(design)]

    def candidates(self, problem: GroupedProblem) -> list[Candidate]:
        df, components = self.dimension(problem.design), self._components(problem.design)

        def penalty(parts: list[Group], parents: list[list[int]], ratio: float) -> GroupPenalty:
            if len(parts) > 1:
                return Heredity([part.size for part in parts], parents, ratio)
            return GroupNorm(np.sqrt(parts[0].size / df) if parts[0].is_whole else 1.0)

        tied = any(len(parts) > 1 for parts, _ in components)
        grid = [self.ratio] if self.ratio else _RATIO_GRID if tied else _RATIO_GRID[:1]
        return [
            Candidate([penalty(*component, r) for component in components], {"ratio": r})
            for r in grid
        ]

    def _components(self, design: Design) -> list[tuple[list[Group], list[list[int]]]]:
        """Each connected set of parts, with each part's parents within it."""
        parts = super().make_groups(design)
        variables = [design.terms[part.block.term].variables for part in parts]
        mains: dict[str, int] = {}
        for i, part in enumerate(parts):
            if len(variables[i]) == 1 and not part.block.indexed:
                mains.setdefault(variables[i][0], i)
        # With split=True, a main effect's curve is a child of its line.
        parents = [
            [mains[name] for name in names if mains.get(name, i) != i and not part.block.indexed]
            for i, (part, names) in enumerate(zip(parts, variables, strict=True))
        ]
        links = sparse.lil_array((len(parts), len(parts)))
        for i, linked in enumerate(parents):
            links[i, linked] = 1
        count, labels = connected_components(links, directed=False)
        components = []
        for members in (np.flatnonzero(labels == label).tolist() for label in range(count)):
            within = [[members.index(j) for j in parents[i]] for i in members]
            components.append(([parts[i] for i in members], within))
        return components
