"""`method="boost"`: its options, and the estimate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.families.lookup import names_with
from pygamsel.fitting.estimate import Estimate, Path
from pygamsel.fitting.method import Method
from pygamsel.fitting.pearson import pearson_scale
from pygamsel.fitting.reml.evidence import with_verdicts
from pygamsel.fitting.reml.refit import forced_penalties
from pygamsel.fitting.resampling.folds import resamples
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.saturated import without_saturated_rows
from pygamsel.fitting.solvers.losses import BlockLoss
from pygamsel.fitting.tuning.shape import with_shape
from pygamsel.methods.boost.booster import Booster, make_learners
from pygamsel.methods.boost.deselection import SHARE, costs_too_much, survivors
from pygamsel.methods.boost.history import History, follow
from pygamsel.methods.boost.overlap import split_by_coefficients

_ENTRY_CHUNK = 200  # iterations between looks at which learners have entered


@dataclass(frozen=True)
class Boost(Method):
    """Component-wise gradient boosting, with a learner for each part inside sel().

    With u the negative gradient of the loss, over the mean information under the intercept model,
    and S_j the ridge smoother of learner j, an iteration is::

        j = argmin |u - S_j u|^2
        eta <- eta + step S_j u

    The terms outside sel() are updated after each. By default the learners that gained little are
    then deselected, and boosting starts again without them.

    Parameters
    ----------
    tune : {"cv", "cv1se", "bootstrap", "subsample", "aicc"}, default "cv"
        What chooses the number of iterations.
    iterations : int, optional
        A fixed number. Unless `deselect` is given too, this is plain boosting.
    folds : int, str or array_like, default 10
        A count, a column's name, or a label for each row.
    groups : str or array_like, optional
        Rows with one label stay in one fold.
    step : float, default 0.1
        The step length, above 0 and at most 1.
    df : float, default 1
        tr(2 S_j - S_j'S_j), the same for every learner.
    orthogonal : bool, default True
        A curve is orthogonal to its line over the rows. False centres it as mboost does.
    max_iter : int, default 200,000
        The most iterations.
    refit : bool, default False
        Fit the chosen parts again by REML.
    deselect : float, optional
        The share of the reduction in risk below which a learner may go; by default 0.01.
    prune : bool, default False
        Remove the terms with little evidence, and refit.

    References
    ----------
    Kneib, Hothorn and Tutz (2009) for separate lines and curves; Hofner, Hothorn, Kneib and Schmid
    (2011) for equal degrees of freedom; Strömer and others (2022) for deselection.
    """

    tune: str = "cv"
    iterations: int | None = None
    folds: Any = 10
    groups: Any = None
    step: float = 0.1
    df: float = 1.0
    orthogonal: bool = True
    max_iter: int = 200_000
    refit: bool = False
    deselect: float | None = None
    prune: bool = False

    families = names_with("exponential", "quasi", "robust", "check", "partial")
    row_options = ("folds", "groups")

    def __post_init__(self) -> None:
        self._check_choice("tune", ("cv", "cv1se", "bootstrap", "subsample", "aicc"))
        if self.step is None or self.df is None or self.max_iter is None:
            raise GAMError("step, df and max_iter must be numbers, not None.")
        self._check_count("iterations", 0)
        self._check_count("max_iter")
        self._check_between("step", 0, 1 + 1e-12)
        self._check_between("df", 0)
        self._check_flags("refit", "orthogonal", "prune")
        if not (
            self.deselect is None or (isinstance(self.deselect, Real) and 0 <= self.deselect < 1)
        ):
            raise GAMError(f"deselect must be at least 0 and below 1, not {self.deselect!r}.")

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        return without_saturated_rows(design, lambda rows: self._judged(rows, runtime))

    def _judged(self, design: Design, runtime: Runtime) -> Estimate:
        estimate = with_shape(design, lambda shaped: self._fit(shaped, runtime))
        if not estimate.converged:
            warn(
                f"The risk was still falling after {self.max_iter:,} iterations. Raise max_iter or"
                " step, or pass refit=True.",
                ConvergenceWarning,
            )
        return with_verdicts(design, estimate, runtime, prune=self.prune, refitting=self.refit)

    def entering(self, design: Design, runtime: Runtime) -> Iterator[np.ndarray]:
        booster = self._start(design)[0]
        selected = booster.learners.selected
        while booster.done < self.max_iter:
            yield from (
                booster.run(booster.done + np.arange(1, _ENTRY_CHUNK + 1))[1] > 0
            ) & selected

    def _start(self, design: Design) -> tuple[Booster, dict[int, float], Any]:
        ridges = forced_penalties(design)
        design, transform = (design, None) if self.orthogonal else split_by_coefficients(design)
        loss = BlockLoss.of(design)
        learners = make_learners(loss, ridges, self.df, float(self.step))
        learners = learners._replace(refits_intercept=bool(self.orthogonal))
        return Booster.start(loss, learners), ridges, transform

    @property
    def _share(self) -> float:
        """A given number of iterations is plain boosting, unless deselection is asked for too."""
        if self.deselect is None:
            return SHARE if self.iterations is None else 0.0
        return float(self.deselect)

    def _fit(self, design: Design, runtime: Runtime) -> Estimate:
        main, ridges, transform = self._start(design)
        loss, learners = main.loss, main.learners
        folds, selects = [], bool(learners.selected.any())
        if self.tune != "aicc" and selects:
            kind = self.tune.removesuffix("1se")
            folds = loss.reweighted(
                resamples(design, kind, self.folds, self.groups, runtime.rng(0))
            )

        def run(booster: Booster, last: int, *, tuned: bool, may_stop: bool = False) -> Estimate:
            history, settled = follow(booster, folds, last * selects, may_stop, runtime)
            if transform is not None:
                history = history._replace(coef=history.coef @ transform.T)
            position = self._best(history) if tuned else len(history.score) - 1
            estimate = self._estimate(design, history, position, loss.shift, ridges)
            return replace(estimate, converged=settled or not (may_stop and selects))

        if self.iterations is not None and not self._share:
            return run(main, self.iterations, tuned=False)
        first = run(main, self.max_iter, tuned=True, may_stop=True)
        if first.path is None or not self._share:
            return first
        stop = int(first.path.values[first.path.chosen])
        kept, counts = survivors(design, Booster.start(loss, learners), stop, first, self._share)
        plain = replace(first, path=replace(first.path, others={"deselect": 0.0}))
        chosen = (counts > 0) | (first.included & learners.selected)  # by all rows, or most folds
        if self.iterations is None and kept[chosen].all():
            return plain
        gain = learners.gain * np.repeat(kept, [block.size for block in design.blocks])
        again = Booster.start(loss, learners._replace(gain=gain))
        # The survivors get no more steps than they had: the folds no longer see their selection.
        last = int(counts[kept].sum()) if self.iterations is None else self.iterations
        second = run(again, last, tuned=self.iterations is None)
        if self.deselect is None and costs_too_much(first, second, design.n):
            return replace(plain, facts=first.facts | {"Deselected": "none; the risk rose"})
        deselected = f"{np.sum(chosen & ~kept)} of {chosen.sum()} parts"
        facts = second.facts | {"Deselected": deselected}
        return replace(second, converged=first.converged, facts=facts)

    def _best(self, history: History) -> int:
        score, position = history.score, int(np.argmin(history.score))
        if self.tune == "cv1se" and np.isfinite(history.error[position]):
            return int(np.argmax(score <= score[position] + history.error[position]))
        return position

    def _estimate(
        self,
        design: Design,
        history: History,
        position: int,
        shift: np.ndarray,
        ridges: dict[int, float],
    ) -> Estimate:
        iteration, coef, edf, _, score, error, chosen = history
        selected = np.array([block.selected for block in design.blocks])
        votes = chosen[position] | ~selected
        resampled = len(votes) > 1
        frequency = votes[1:].mean(axis=0) if resampled else None
        best = coef[position] + shift
        scale = pearson_scale(design, best, edf[position].sum())
        block_sd = np.full(len(design.blocks), np.nan)
        block_sd[list(ridges)] = np.sqrt(scale / np.array(list(ridges.values())))
        sizes, name = design.term_sizes(coef), "cv" if resampled else "aicc"
        others = {"deselect": self._share} if self._share else {}
        path = Path(
            "iterations", iteration, position, sizes, edf.sum(axis=1), name, score, error, others
        )
        tuning = self.tune if self.iterations is None else "fixed"
        note = (
            "P() is the share of the resamples that chose the part, or 0 if it was ruled out; at a"
            " half it counts as in."
        )
        return Estimate(
            coef=best,
            scale=scale,
            included=votes[0] if frequency is None else frequency >= 0.5,
            edf=edf[position],
            probability=frequency,
            term_probability=design.any_by_term(votes[1:]).mean(axis=0) if resampled else None,
            block_sd=block_sd,
            path=path if selected.any() else None,
            facts={"Tuning": tuning, "Iterations": str(iteration[position])},
            notes=(note,) if resampled else (),
        )
