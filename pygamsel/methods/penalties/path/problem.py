"""A design in groups, on which paths are solved and compared."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.reml.refit import forced_penalties
from pygamsel.fitting.resampling.folds import Resample
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.solvers.descent.dispatch import degrees_of_freedom
from pygamsel.fitting.solvers.descent.solver import BlockDescent
from pygamsel.fitting.solvers.losses import BlockLoss
from pygamsel.fitting.solvers.proximal.quadratic import FixedRidge
from pygamsel.fitting.solvers.proximal.table import GroupPenalty, PenaltyTable, tabulate
from pygamsel.fitting.tuning.information import information_criterion
from pygamsel.methods.penalties.path.groups import Group, regroup
from pygamsel.methods.penalties.path.tuning import ScoredPath, follow

# Tolerances for the chosen fit: relative to the gradient where the path begins, and the least that
# rounding allows, relative to the residuals
_PRECISE, _ENOUGH, _ROUNDING = 1e-9, 1e-6, 1e-13
_MAX_PASSES = 5000

# The path on which the order of entry is read: shares of lambda_max, in chunks of 8
_ENTRY_GRID = np.geomspace(1, 1e-8, 400).reshape(-1, 8)
_ENTRY_TOLERANCE, _ENTRY_PASSES = 1e-3, 100


class Candidate(NamedTuple):
    """One setting of a method's options other than lambda."""

    penalties: Sequence[GroupPenalty]  # on each selected group
    options: dict[str, float]  # the values that give them, by name


@dataclass(frozen=True)
class PathSolution:
    """The best candidate's path, and the fit that was chosen on it."""

    options: dict[str, float]
    path: ScoredPath
    chosen: int  # a position on the path
    coef: np.ndarray  # there, solved precisely
    edf: np.ndarray  # of each column
    converged: bool


class GroupedProblem:
    """A design in groups, ready for any penalties on the selected ones.

    Parameters
    ----------
    design : Design
        The model's. Its blocks outside sel() become groups with a ridge from a REML pilot.
    selected : list of Group
        The groups under selection.
    training_sets : callable
        Gives each fold's `Resample`, should a rule need folds.
    runtime : Runtime
        For the workers and the progress bar.
    """

    def __init__(
        self,
        design: Design,
        selected: list[Group],
        training_sets: Callable[[], list[Resample]],
        runtime: Runtime,
    ) -> None:
        self.design, self.selected, self.runtime = design, selected, runtime
        self._training_sets = training_sets
        self.ridges = forced_penalties(design)
        ridges = {0: 0.0} | self.ridges
        forced = [Group.of(design, b) for b in ridges]
        every = forced + selected
        # Random effects come last, in the design's order.
        self._order = sorted(
            range(len(every)),
            key=lambda g: every[g].block.start if every[g].transform is None else 0,
        )
        self.groups = [every[g] for g in self._order]
        self.grouped, self.transform = regroup(design, self.groups)
        source = np.concatenate([group.source for group in self.groups])
        self._second_copy = np.ones(len(source), bool)  # of a column that two groups share
        self._second_copy[np.unique(source, return_index=True)[1]] = False
        self._first_copy = np.isin(source, source[self._second_copy]) & ~self._second_copy
        self.loss = BlockLoss.of(self.grouped)
        self._forced = [
            FixedRidge(ridge * group.roughness / self.loss.information)
            for ridge, group in zip(ridges.values(), forced, strict=True)
        ]

    def by_group(self, coef: np.ndarray) -> list[np.ndarray]:
        """Each selected group's coefficients, scaled as for columns of mean square 1."""
        blocks = self.grouped.blocks
        places = np.argsort(self._order)[len(self._forced) :]
        return [coef[blocks[g].columns] * np.sqrt(blocks[g].spectrum) for g in places]

    def solve(
        self, candidates: Sequence[Candidate], rule: str, lam: float | None = None
    ) -> PathSolution:
        """Follow each candidate's path, and solve the best fit of all precisely.

        Parameters
        ----------
        candidates : sequence of Candidate
            The settings to compare.
        rule : str
            "cv", "cv1se" or an information criterion.
        lam : float, optional
            A fixed lambda. The rule then only chooses among the candidates.
        """
        if not self.selected:
            candidates, lam = candidates[:1], 1.0
        is_tuned = lam is None or len(candidates) > 1
        folds = self._folds if rule.startswith("cv") and is_tuned else []
        tables = [self._table(candidate.penalties) for candidate in candidates]
        with self.runtime.meter(None, "penalties") as tick:
            paths = [
                follow(
                    self._solvers(table, folds),
                    edf_of=partial(self._edf, table),
                    redundant=self._first_copy,
                    rule=rule,
                    last=lam,
                    runtime=self.runtime,
                    tick=tick,
                )
                for table in tables
            ]
        if is_tuned and not folds:
            paths = _score_together(self.grouped, rule, paths)
        scores = [path.score[path.best() if lam is None else -1] for path in paths]
        winner = min(range(len(paths)), key=scores.__getitem__)
        path, table = paths[winner], tables[winner]
        chosen = path.best(rule == "cv1se") if lam is None else len(path.lambdas) - 1
        coef, gradients, converged = self._solve_precisely(table, path, chosen)
        edf = self._edf(table, coef, gradients)
        return PathSolution(candidates[winner].options, path, chosen, coef[0], edf[0], converged)

    def entering(self, penalties: Sequence[GroupPenalty]) -> Iterator[np.ndarray]:
        """Which of the design's blocks are in, down a finely spaced path."""
        solver = BlockDescent.start(self.loss, self._table(penalties), self._curvature)
        lambda_max, gradient_norm = solver.fit_null()
        starts = [block.start for block in self.design.blocks[1:]]
        for shares in _ENTRY_GRID:
            tolerances = _ENTRY_TOLERANCE * gradient_norm * shares
            for coef in solver.solve(lambda_max * shares, tolerances, _ENTRY_PASSES)[0]:
                yield np.r_[False, np.logical_or.reduceat(self.transform @ coef != 0, starts)]

    def _table(self, penalties: Sequence[GroupPenalty]) -> PenaltyTable:
        every = [*self._forced, *penalties]
        spectra = [block.spectrum for block in self.grouped.blocks]
        return tabulate([every[g] for g in self._order], spectra)

    def _solvers(self, table: PenaltyTable, folds: list[BlockLoss]) -> list[BlockDescent]:
        """For all rows, then for each fold, whose cross-products are at most those of all rows."""
        solvers = []
        for loss in (self.loss, *folds):
            curvature = self._curvature
            if loss.is_least_squares:
                curvature = curvature * self.loss.information / loss.information
            solvers.append(BlockDescent.start(loss, table, curvature))
        return solvers

    def _solve_precisely(
        self, table: PenaltyTable, path: ScoredPath, chosen: int
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        loss, lambdas = replace(self.loss, start=path.coef[chosen]), path.lambdas[[chosen]]
        solver = BlockDescent.start(loss, table, self._curvature)
        tolerance = np.array([max(_PRECISE * path.gradient_norm, _ROUNDING * loss.residual_rms)])
        coef, gradients, converged = solver.solve(lambdas, tolerance, _MAX_PASSES)
        if converged:
            return coef, gradients, True
        # The objective is all but flat in some direction, as between near copies of a column.
        return solver.solve(lambdas, tolerance * _ENOUGH / _PRECISE, _MAX_PASSES)

    def _edf(self, table: PenaltyTable, coef: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """A column that two groups share counts once."""
        edf = degrees_of_freedom(table, self.loss.workspace.columns.starts, coef, gradients)
        edf[:, self._second_copy] *= 1 - edf[:, self._first_copy]
        return edf

    @cached_property
    def _folds(self) -> list[BlockLoss]:
        return self.loss.reweighted(self._training_sets())

    @cached_property
    def _curvature(self) -> np.ndarray:
        """Each group's greatest curvature relative to its spectrum: 1 on orthogonal columns."""
        bounds = np.ones(len(self.groups))
        for g, block in enumerate(self.grouped.blocks):
            one_term = len({self.design.blocks[b].term for b in set(self.groups[g].owner)}) == 1
            is_orthogonal = one_term and self.design.origin is None
            if self.loss.is_least_squares and block.size and not is_orthogonal:
                bounds[g] = self.loss.curvature(block)
        return bounds


def _score_together(design: Design, rule: str, paths: list[ScoredPath]) -> list[ScoredPath]:
    """Cp's estimate of the scale must be the same for all paths."""
    deviance = np.concatenate([path.deviance for path in paths])
    edf = np.concatenate([path.edf.sum(axis=1) for path in paths])
    cuts = np.cumsum([len(path.lambdas) for path in paths])[:-1]
    scores = np.split(information_criterion(rule, design, deviance, edf), cuts)
    return [replace(path, score=score) for path, score in zip(paths, scores, strict=True)]
