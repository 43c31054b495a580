"""`method="boost"`: its options, and when to stop."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, warn
from pygamsel.families.lookup import EXPONENTIAL
from pygamsel.methods.base import Method
from pygamsel.methods.boost.booster import Booster, make_learners
from pygamsel.methods.boost.overlap import split_by_coefficients
from pygamsel.methods.estimate import Estimate, Path
from pygamsel.methods.folds import fold_average, resamples
from pygamsel.methods.information import information_criterion
from pygamsel.methods.irls import pearson_scale
from pygamsel.methods.losses import Loss
from pygamsel.methods.refit import forced_penalties, refit
from pygamsel.methods.runtime import Runtime
from pygamsel.methods.shape import with_shape

_WORK_A_SEGMENT = 2e8
_LEVEL = 2e-3  # a relative gain in the score, from doubling the iterations, that counts as none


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

    families = (*EXPONENTIAL, "huber")
    row_options = ("folds", "groups")

    def __post_init__(self) -> None:
        self._check_choice("tune", ("cv", "bootstrap", "subsample", "aicc"))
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
        folds = []
        if self.tune != "aicc" and learners.selected.any():
            folds = loss.reweighted(
                resamples(design, self.tune, self.folds, self.groups, runtime.rng(0))
            )
        boosters = [main, *(Booster.start(fold, learners) for fold in folds)]
        weights = design.response.weights
        shares = np.array([weights[fold.held].sum() for fold in folds]) / weights.sum()
        last = self.max_iter if self.iterations is None else self.iterations
        pieces, converged = [], self.iterations is not None
        with runtime.meter(None, "iterations") as tick:
            for stops in _schedule(last if learners.selected.any() else 0, loss.work):
                tick(int(stops[-1]) - boosters[0].done)
                brief = (stops[-1] - boosters[0].done) * loss.work < 2e7
                done = list(runtime.map(_advance, [(own, stops) for own in boosters], brief=brief))
                boosters = [own for own, _, _ in done]
                _, coef, counts = done[0]
                held = np.reshape([own for _, own, _ in done[1:]], (len(folds), len(stops)))
                chosen = np.stack([own > 0 for _, _, own in done], axis=1)
                pieces.append((stops, coef, main.edf(counts), loss.deviance(coef), held.T, chosen))
                iteration, edf, deviance, held = (
                    np.concatenate([x[i] for x in pieces]) for i in (0, 2, 3, 4)
                )
                score, error = fold_average(
                    held / (design.n * shares), shares / (shares.sum() or 1)
                )
                if not folds:
                    score = information_criterion("aicc", design, deviance, edf.sum(axis=1))
                if not converged and _has_settled(
                    iteration, score, deviance, bool(folds), design.n
                ):
                    converged = True
                    break
        coef, chosen = (np.concatenate([x[i] for x in pieces]) for i in (1, 5))
        index = int(np.argmin(score)) if self.iterations is None else len(score) - 1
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
            path=path if learners.selected.any() else None,
            converged=converged or not learners.selected.any(),
            facts={"Tuning": tuning, "Iterations": str(iteration[index])},
            notes=(note,) if folds else (),
        )


def _schedule(last: int, work: float) -> Iterator[np.ndarray]:
    """The iterations at which the fit is scored, each of the first 100 and then 2% apart."""
    stops = np.unique(np.r_[:100, 100 * 1.02 ** np.arange(1000)].clip(max=last).astype(np.int64))
    first = 0
    while first < len(stops):
        reach = stops[first] + min(max(stops[first] / 3, 100), _WORK_A_SEGMENT / work)
        stop = int(np.searchsorted(stops, reach, "right"))
        yield stops[first:stop]
        first = stop


def _advance(task: tuple[Booster, np.ndarray]) -> tuple[Booster, np.ndarray, np.ndarray]:
    """The coefficients, or for a fold its held-out deviance; and the counts."""
    booster, stops = task
    coef, counts = booster.run(stops)
    return booster, coef if booster.loss.held is None else booster.loss.deviance(coef, True), counts


def _has_settled(
    iteration: np.ndarray, score: np.ndarray, deviance: np.ndarray, is_risk: bool, n: int
) -> bool:
    """Whether the second half of the iterations has gained next to nothing."""
    if iteration[-1] < 200:
        return False
    early = score[iteration <= iteration[-1] / 2].min()
    explained = deviance[-1] < 1e-9 * deviance[0]
    return bool(explained or early - score.min() <= _LEVEL * (early if is_risk else n))
