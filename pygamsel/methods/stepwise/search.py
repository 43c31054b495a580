"""Search the grid: first inside backfitting, then with every term refitted for each move."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.mode import find_mode
from pygamsel.fitting.laplace.penalties import TotalPenalty
from pygamsel.fitting.solvers.working_model import WorkingModel
from pygamsel.fitting.tuning.grid import Alternatives, term_overlap
from pygamsel.fitting.tuning.information import information_criterion
from pygamsel.numerics.ridge import Ridge

Choice = tuple[int, ...]  # an alternative for each term

_MAX_CYCLES = 15
_SMALL = 40_000  # entries of a design for which each move is fitted by IRLS in full
_PARTNERS = 2  # of each term, in moves of two at once
_FEW = 6  # terms, for which a wider search is cheap
_FEW_REWEIGHTED = 4  # the same where every move needs IRLS
_FULL_START = 6  # the alternative that each term has in the search from a full model
_LEAST_OVERLAP = 0.25  # the squared correlation of partners
_FEW_COLUMNS, _STRIDE = 100, 4  # with more columns, only every so many alternatives are tried


@dataclass
class GridSearch:
    """A local search for the `Choice` with the least criterion.

    `backfit` is Belitz and Lang's (2008) selection on partial residuals. `polish` then changes one
    term, or two correlated ones, with all terms refitted.

    Parameters
    ----------
    design : Design
        The problem.
    grids : list of Alternatives
        Each term's.
    criterion : str
        The information criterion.
    model : WorkingModel
        The deviance to second order, on which moves are scored. For least squares that is exact.
    tick : callable
        Advances the progress bar.
    """

    design: Design
    grids: list[Alternatives]
    criterion: str
    model: WorkingModel
    tick: Callable[[int], object]
    scores: dict[Choice, float] = field(default_factory=dict)

    def penalty(self, choice: Choice) -> np.ndarray:
        """The ridge on every column."""
        ridges = [grid.penalties[i] for grid, i in zip(self.grids, choice, strict=True)]
        return np.concatenate([np.zeros(self.design.fixed_block.size), *ridges])

    def df(self, choice: Choice) -> float:
        """Nominal: each term's as if it stood alone."""
        return self.design.fixed_block.size + sum(
            g.df[i] for g, i in zip(self.grids, choice, strict=True)
        )

    def criterion_of(self, deviance: np.ndarray | float, df: np.ndarray | float) -> np.ndarray:
        floored = np.maximum(np.atleast_1d(deviance), self._floor)
        return information_criterion(
            self.criterion, self.design, floored, np.atleast_1d(df), least=self._least
        )

    def __post_init__(self) -> None:
        self._floor = 1e-11 * self.model.deviance
        self._least = self.df((0,) * len(self.grids))
        self.expand_at(self.model)

    def expand_at(self, model: WorkingModel) -> None:
        """Take this model, about the point at which only its fixed block is not zero."""
        rest = model.coef.copy()
        rest[self.design.fixed_block.columns] = 0
        self.model, self.target = model, model.score + model.gram @ rest
        self.at_zero = model.deviance + rest @ (model.score + self.target)
        self.scores.clear()

    def mode(self, choice: Choice) -> tuple[WorkingModel, bool]:
        """The fit by IRLS, and whether it converged."""
        penalty = TotalPenalty.of_diagonal(self.penalty(choice))
        return find_mode(DesignLoss(design=self.design), self.model, penalty, 1e3 * self._floor)

    def score(self, choice: Choice) -> float:
        """The criterion with all terms fitted together."""
        if choice not in self.scores:
            model, design = self.model, self.design
            if not design.family.is_least_squares and design.n * design.size <= _SMALL:
                deviance = self.mode(choice)[0].deviance
            else:
                ridge = Ridge(model.gram, self.penalty(choice))
                coef = ridge.solve(self.target)
                deviance = self.at_zero - coef @ (self.target + ridge.penalty * coef)
            self.scores[choice] = float(self.criterion_of(deviance, self.df(choice))[0])
        return self.scores[choice]

    def backfit(self, start: Choice) -> Choice:
        """Each term takes the alternative that does best on its partial residuals, in cycles."""
        model, choice = self.model, list(start)
        ridge = Ridge(model.gram, self.penalty(start))
        for _ in range(_MAX_CYCLES):
            before = tuple(choice)
            coef = ridge.solve(self.target)
            residual = self.target - model.gram @ coef
            deviance, df = self.at_zero - coef @ (self.target + residual), self.df(before)
            for j, grid in enumerate(self.grids):
                old, gram = coef[grid.columns], self._gram_of(grid)
                target = residual[grid.columns] + _times(gram, old)
                fits = _solve(gram, grid.penalties, target)
                gains = np.einsum("ij,ij->i", fits, 2 * target - _times(gram, fits))
                deviances = deviance + old @ (2 * target - _times(gram, old)) - gains
                dfs = df - grid.df[choice[j]] + grid.df
                choice[j] = best = int(np.argmin(self.criterion_of(deviances, dfs)))
                deviance, df = deviances[best], dfs[best]
                if (change := fits[best] - old).any():
                    residual -= model.gram.of_columns(grid.columns, change)
                    coef[grid.columns] = fits[best]
            self.tick(1)
            if tuple(choice) == before:
                break
            # Backfitting alone crawls among correlated terms, so each cycle ends at the joint fit.
            ridge = Ridge(model.gram, self.penalty(tuple(choice)))
        return min(start, tuple(choice), key=self.score)

    def polish(self, choice: Choice) -> Choice:
        """Take any move that lowers the criterion itself, until there is none."""
        partners = self._partners()
        choice = self._climb(choice, partners)
        if len(choice) <= _FEW:  # some terms help only together, which shows on the way down
            full = tuple(min(len(grid.df) - 1, _FULL_START) for grid in self.grids)
            if np.isfinite(self.criterion_of(self.at_zero, self.df(full))[0]):
                choice = min(choice, self._climb(self.backfit(full), partners), key=self.score)
        return choice

    def _climb(self, choice: Choice, partners: list[list[int]]) -> Choice:
        """Move single terms until that gains nothing, and then pairs too."""
        for with_pairs in (False, True):
            before = None
            while before != choice:
                before = choice
                for j in range(len(choice)):
                    choice = self._best_for(choice, j)
                    for trial in self._exchanges(choice, j, partners[j] if with_pairs else []):
                        choice = min(choice, trial, key=self.score)
                    self.tick(1)
        return choice

    def _best_for(self, choice: Choice, j: int) -> Choice:
        """Try the first alternatives, a few across the grid and the neighbours, then walk on."""
        count, now = len(self.grids[j].df), None
        tries = {0, 1, 2, *range(4, count, 1 if self.design.size <= _FEW_COLUMNS else _STRIDE)}
        while now != choice[j]:
            now = choice[j]
            options = sorted(i for i in tries | {now - 1, now + 1} if 0 <= i < count)
            choice = min(choice, *(_with(choice, j, i) for i in options), key=self.score)
        return choice

    def _exchanges(self, choice: Choice, j: int, partners: list[int]) -> Iterator[Choice]:
        """Simplify one term and let a correlated one make up for it; or let both grow."""
        for k in partners:
            for i in {0, 1, choice[j] - 1, choice[j] + 1} - {choice[j]}:
                if 0 <= i < len(self.grids[j].df) and (
                    choice[j] or choice[k] or len(choice) <= _FEW
                ):
                    yield self._best_for(_with(choice, j, i), k)

    def _partners(self) -> list[list[int]]:
        """For each term, those whose leading columns are most correlated with its own."""
        gram, count = self.model.gram, len(self.grids)
        if count <= (_FEW if self.design.family.is_least_squares else _FEW_REWEIGHTED):
            return [[k for k in range(count) if k != j] for j in range(count)]
        dense = [grid.columns for grid in self.grids if not grid.indexed]
        overlap = term_overlap(gram.head, gram.diagonal, dense)
        partners = [
            [int(k) for k in np.argsort(-row)[:_PARTNERS] if row[k] > _LEAST_OVERLAP]
            for row in overlap
        ]
        return partners + [[]] * (count - len(dense))

    def _gram_of(self, grid: Alternatives) -> np.ndarray:
        """A term's cross-products: a vector where they are diagonal."""
        gram = self.model.gram
        return (
            gram.diagonal[grid.columns] if grid.indexed else gram.head[grid.columns, grid.columns]
        )


def _with(choice: Choice, j: int, i: int) -> Choice:
    return (*choice[:j], i, *choice[j + 1 :])


def _times(gram: np.ndarray, coef: np.ndarray) -> np.ndarray:
    return coef * gram if gram.ndim == 1 else coef @ gram


def _solve(gram: np.ndarray, penalties: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A ridge fit for each row of `penalties`."""
    if gram.ndim == 1:
        return target / (gram + penalties)
    spread = 1 / np.sqrt(penalties)
    system = spread[:, :, None] * gram * spread[:, None] + np.eye(len(gram))
    return spread * np.linalg.solve(system, (spread * target)[:, :, None])[:, :, 0]
