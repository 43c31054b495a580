"""`method="boost"`: its options, and the estimate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.families.lookup import EXPONENTIAL
from pygamsel.methods.base import Method
from pygamsel.methods.boost.booster import Booster, make_learners
from pygamsel.methods.boost.history import follow
from pygamsel.methods.boost.overlap import split_by_coefficients
from pygamsel.methods.estimate import Estimate, Path
from pygamsel.methods.folds import resamples
from pygamsel.methods.irls import pearson_scale
from pygamsel.methods.losses import Loss
from pygamsel.methods.refit import forced_penalties, refit
from pygamsel.methods.runtime import Runtime
from pygamsel.methods.shape import with_shape


@dataclass(frozen=True)
class Boost(Method):
    tune: str = "cv"
    iterations: int | None = None
    folds: Any = 10
    groups: Any = None
    step: float = 0.1
    df: float = 1.0
    orthogonal: bool = True
    max_iter: int = 200_000
    refit: bool = False

    families = (*EXPONENTIAL, "huber", "quantile", "cox")
    row_options = ("folds", "groups")

    def __post_init__(self) -> None:
        self._check_choice("tune", ("cv", "cv1se", "bootstrap", "subsample", "aicc"))
        if self.step is None or self.df is None or self.max_iter is None:
            raise GAMError("step, df and max_iter must be numbers, not None.")
        self._check_count("iterations", 0)
        self._check_count("max_iter")
        self._check_between("step", 0, 1 + 1e-12)
        self._check_between("df", 0)
        self._check_flags("refit", "orthogonal")

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        estimate = with_shape(design, lambda shaped: self._fit(shaped, runtime))
        if not estimate.converged:
            warn(
                f"The risk was still falling after {self.max_iter:,} iterations. Raise max_iter or"
                " step, or pass refit=True.",
                ConvergenceWarning,
            )
        return refit(design, estimate, runtime) if self.refit else estimate

    def entering(self, design: Design, runtime: Runtime) -> Iterator[np.ndarray]:
        booster = self._start(design)[0]
        selected = booster.learners.selected
        while booster.done < self.max_iter:
            yield from (booster.run(booster.done + np.arange(1, 201))[1] > 0) & selected

    def _start(self, design: Design) -> tuple[Booster, dict[int, float], Any]:
        ridges = forced_penalties(design)
        design, transform = (design, None) if self.orthogonal else split_by_coefficients(design)
        loss = Loss.of(design)
        learners = make_learners(loss, ridges, self.df, float(self.step))
        learners = learners._replace(refits_intercept=bool(self.orthogonal))
        return Booster.start(loss, learners), ridges, transform

    def _fit(self, design: Design, runtime: Runtime) -> Estimate:
        main, ridges, transform = self._start(design)
        loss, learners = main.loss, main.learners
        folds, selects = [], bool(learners.selected.any())
        if self.tune != "aicc" and selects:
            kind = self.tune.removesuffix("1se")
            folds = loss.reweighted(
                resamples(design, kind, self.folds, self.groups, runtime.rng(0))
            )
        last = self.max_iter if self.iterations is None else self.iterations
        history, settled = follow(main, folds, last * selects, self.iterations is None, runtime)
        iteration, coef, edf, _, score, error, chosen = history
        index = int(np.argmin(score)) if self.iterations is None else len(score) - 1
        if self.tune == "cv1se" and folds and self.iterations is None:
            index = int(np.argmax(score <= score[index] + error[index]))
        votes = chosen[index] | ~learners.selected
        frequency = votes[1:].mean(axis=0) if folds else None
        coef = coef if transform is None else coef @ transform.T
        best = coef[index] + loss.level
        scale = pearson_scale(design, best, edf[index].sum())
        block_sd = np.full(len(design.blocks), np.nan)
        block_sd[list(ridges)] = np.sqrt(scale / np.array(list(ridges.values())))
        sizes, name = design.term_sizes(coef), "cv" if folds else "aicc"
        path = Path("iterations", iteration, index, sizes, edf.sum(axis=1), name, score, error)
        tuning = self.tune if self.iterations is None else "fixed"
        note = "P() is the share of the resamples that chose the part; at a half it counts as in."
        return Estimate(
            coef=best,
            scale=scale,
            included=votes[0] if frequency is None else frequency >= 0.5,
            edf=edf[index],
            probability=frequency,
            term_probability=design.any_by_term(votes[1:]).mean(axis=0) if folds else None,
            block_sd=block_sd,
            path=path if selects else None,
            converged=settled or self.iterations is not None or not selects,
            facts={"Tuning": tuning, "Iterations": str(iteration[index])},
            notes=(note,) if folds else (),
        )
