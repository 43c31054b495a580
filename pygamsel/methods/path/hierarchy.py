"""VANISH: interactions enter only with their main effects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pygamsel.design import Design
from pygamsel.methods.path.groups import Group
from pygamsel.methods.path.method import Candidate, PathMethod, Problem
from pygamsel.methods.path.penalties import Heredity, Norm, Penalty


@dataclass(frozen=True)
class Vanish(PathMethod):
    split: bool = False
    ratio: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("ratio", 0)

    def make_groups(self, design: Design) -> list[Group]:
        """Terms that interactions tie together are one group, as the penalty does not separate."""
        return [Group.joining(parts) for parts, _ in self._families(design)]

    def candidates(self, problem: Problem) -> list[Candidate]:
        df, families = self.dimension(problem.design), self._families(problem.design)

        def penalty(parts: list[Group], parents: list[list[int]], ratio: float) -> Penalty:
            if len(parts) > 1:
                return Heredity([part.size for part in parts], parents, ratio)
            return Norm(np.sqrt(parts[0].size / df) if parts[0].is_whole else 1.0)

        tied = any(len(parts) > 1 for parts, _ in families)
        grid = [self.ratio] if self.ratio else [1.0, 0.3] if tied else [1.0]
        return [({"ratio": r}, [penalty(*family, r) for family in families]) for r in grid]

    def _families(self, design: Design) -> list[tuple[list[Group], list[list[int]]]]:
        """Each connected set of parts, with each part's parents within it."""
        parts = super().make_groups(design)
        variables = [design.terms[part.block.term].variables for part in parts]
        mains: dict[str, int] = {}
        for i, part in enumerate(parts):
            if len(variables[i]) == 1 and not part.block.indexed:
                mains.setdefault(variables[i][0], i)
        # With split=True, a main effect's curve is a child of its line.
        parents = [
            [mains[name] for name in own if mains.get(name, i) != i and not part.block.indexed]
            for i, (part, own) in enumerate(zip(parts, variables, strict=True))
        ]
        links = sparse.lil_array((len(parts), len(parts)))
        for i, own in enumerate(parents):
            links[i, own] = 1
        count, labels = connected_components(links, directed=False)
        families = []
        for members in (np.flatnonzero(labels == label).tolist() for label in range(count)):
            within = [[members.index(j) for j in parents[i]] for i in members]
            families.append(([parts[i] for i in members], within))
        return families
