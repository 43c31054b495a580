"""What the path methods share: options, tuning, and the estimate."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, warn
from pygamsel.families.lookup import names_with
from pygamsel.fitting.estimate import Estimate, Path
from pygamsel.fitting.method import Method
from pygamsel.fitting.pearson import pearson_scale
from pygamsel.fitting.reml.evidence import with_verdicts
from pygamsel.fitting.resampling.folds import resamples
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.saturated import without_saturated_rows
from pygamsel.fitting.tuning.information import CRITERIA
from pygamsel.fitting.tuning.shape import with_shape
from pygamsel.methods.penalties.path.groups import Group, selected_groups
from pygamsel.methods.penalties.path.problem import Candidate, GroupedProblem


@dataclass(frozen=True)
class PathMethod(Method):
    """A sparsity penalty, with lambda chosen along its path::

        minimise  deviance / (2 m) + sum_j pen(f_j)

    A subclass gives the penalties, in `candidates`. The penalty decides which terms are in, and the
    rule of `fitting.reml.evidence` whether one is a line or a curve.

    Parameters
    ----------
    tune : {"cv", "cv1se", "aic", "aicc", "bic", "ebic", "gcv", "cp"}, default "cv"
        What chooses lambda, and a second parameter that is not given.
    penalty : float, optional
        A fixed lambda.
    folds : int, str or array_like, default 10
        A count, a column's name, or a label for each row.
    groups : str or array_like, optional
        Rows with one label stay in one fold.
    df : int, optional
        The size of a curve, its line included. By default 1 + 2 n^(1/5), rounded.
    refit : bool, default False
        Fit the chosen parts again by REML.
    prune : bool, default False
        Remove the terms that lack evidence, and refit.
    """

    tune: str = "cv"
    penalty: float | None = None
    folds: Any = 10
    groups: Any = None
    df: int | None = None
    refit: bool = False
    prune: bool = False

    families = names_with("exponential", "quasi", "check", "partial")
    row_options = ("folds", "groups")

    def __post_init__(self) -> None:
        self._check_choice("tune", ("cv", "cv1se", *CRITERIA))
        self._check_between("penalty", 0)
        self._check_count("df", 2)
        self._check_flags("refit", "prune", "split", "mcp")

    def dimension(self, design: Design) -> int:
        """Of a smooth, its line included."""
        return self.df or design.spline_dimension

    def make_groups(self, design: Design) -> list[Group]:
        """The groups of columns that the penalty acts on."""
        return selected_groups(design, self.dimension(design) - 1, getattr(self, "split", True))

    @abstractmethod
    def candidates(self, problem: GroupedProblem) -> list[Candidate]:
        """The penalties on `problem.selected`: several sets, if there is a second one to tune."""

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        return without_saturated_rows(design, lambda rows: self._judged(rows, runtime))

    def _judged(self, design: Design, runtime: Runtime) -> Estimate:
        estimate = with_shape(design, lambda shaped: self._fit(shaped, runtime))
        if not estimate.converged:
            warn(
                "The solver has not converged. Terms may nearly duplicate each other, or separate"
                " the outcomes. Pass a larger penalty, or drop some.",
                ConvergenceWarning,
            )
        return with_verdicts(design, estimate, runtime, prune=self.prune, refitting=self.refit)

    def entering(self, design: Design, runtime: Runtime) -> Iterator[np.ndarray]:
        problem = self._problem(design, runtime)
        return problem.entering(self.candidates(problem)[0].penalties)

    def _problem(self, design: Design, runtime: Runtime) -> GroupedProblem:
        training_sets = partial(resamples, design, "cv", self.folds, self.groups, runtime.rng(0))
        return GroupedProblem(design, self.make_groups(design), training_sets, runtime)

    def _fit(self, design: Design, runtime: Runtime) -> Estimate:
        problem = self._problem(design, runtime)
        solution = problem.solve(self.candidates(problem), self.tune, self.penalty)
        scored = solution.path
        coef = problem.transform @ (solution.coef + problem.loss.shift)
        owner = np.concatenate([group.owner for group in problem.groups])
        edf = np.bincount(owner, solution.edf, len(design.blocks))
        scale = pearson_scale(design, coef, edf.sum())
        block_sd = np.full(len(design.blocks), np.nan)
        for b, ridge in problem.ridges.items():
            block_sd[b] = np.sqrt(scale / ridge)
        options = solution.options
        facts = {"Tuning": self.tune if self.penalty is None else "fixed"}
        for name, value in ({"penalty": scored.lambdas[solution.chosen]} | options).items():
            facts[name.capitalize()] = f"{value:.4g}"
        path = Path(
            option="penalty",
            values=scored.lambdas,
            chosen=solution.chosen,
            sizes=design.term_sizes((problem.transform @ scored.coef.T).T),
            edf=scored.edf.sum(axis=1),
            score_name=self.tune.removesuffix("1se"),
            score=scored.score,
            error=scored.error,
            others=options,
        )
        return Estimate(
            coef=coef,
            scale=scale,
            included=np.array([not b.selected or coef[b.columns].any() for b in design.blocks]),
            edf=edf,
            block_sd=block_sd,
            path=path if problem.selected else None,
            converged=solution.converged,
            facts=facts if problem.selected else {},
        )


@dataclass(frozen=True)
class RoughnessMethod(PathMethod):
    """A penalty that does the smoothing itself, so that the basis can be twice as large."""

    def make_groups(self, design: Design) -> list[Group]:
        return selected_groups(design, 2 * self.dimension(design) - 1, getattr(self, "split", True))
