"""`method="stepwise"`: its options, and the rounds of reweighting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.families.lookup import names_with
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.method import Method
from pygamsel.fitting.pearson import pearson_scale
from pygamsel.fitting.reml.evidence import with_verdicts
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.solvers.working_model import SEPARATED_DEVIANCE, null_information
from pygamsel.fitting.tuning.grid import term_grids
from pygamsel.fitting.tuning.shape import with_shape
from pygamsel.methods.stepwise.search import Choice, GridSearch
from pygamsel.numerics.ridge import Ridge

_MAX_ROUNDS = 20


@dataclass(frozen=True)
class Stepwise(Method):
    """One model, chosen from a grid of alternatives for each term by an information criterion::

        minimise over d  criterion(deviance of the ridge fit at d, unpenalised columns + sum_j d_j)

    d_j is a term's nominal degrees of freedom: removed, linear, or a whole number up to `max_df`.
    The search is local; see `GridSearch`.

    Parameters
    ----------
    tune : {"aicc", "aic", "bic", "ebic", "gcv"}, default "aicc"
        The criterion.
    max_df : int, default 15
        The most degrees of freedom of a curve, its line included.
    prune : bool, default False
        Remove the terms with little evidence, and fit the rest by REML.

    References
    ----------
    Belitz and Lang (2008), who select inside backfitting alone.
    """

    tune: str = "aicc"
    max_df: int = 15
    prune: bool = False

    families = names_with("exponential", "quasi")

    def __post_init__(self) -> None:
        self._check_choice("tune", ("aicc", "aic", "bic", "ebic", "gcv"))
        if self.max_df is None:
            raise GAMError("max_df must be a whole number of at least 2, not None.")
        self._check_count("max_df", 2)
        self._check_flags("prune")

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        estimate = with_shape(design, lambda shaped: self._fit(shaped, runtime))
        if not estimate.converged:
            warn(
                "The chosen model has no stable fit: it may separate the outcomes. Pass"
                ' tune="bic" or a smaller max_df, or use method="bayes".',
                ConvergenceWarning,
            )
        return with_verdicts(design, estimate, runtime, prune=self.prune)

    def _fit(self, design: Design, runtime: Runtime) -> Estimate:
        family = design.family
        grids = term_grids(design, null_information(design), np.arange(2, self.max_df + 1))
        model = DesignLoss(design=design).at_null()
        with runtime.meter(None, "steps") as tick:
            search = GridSearch(design, grids, self.tune, model, tick)
            choice, value, converged = _descend(search)
        penalty = search.penalty(choice)
        ridge = Ridge(search.model.gram, penalty)
        coef = search.model.coef
        if family.is_least_squares:
            coef = coef + ridge.solve(search.target)
        edf = np.array([ridge.edf[block.columns].sum() for block in design.blocks])
        scale = pearson_scale(design, coef, edf.sum())
        # The grid is too coarse to read a variance from the ridge. This is Schall's estimate.
        squares = [np.sum(coef[b.columns] ** 2) if b.penalized else np.nan for b in design.blocks]
        can_separate = family.gives_probabilities and not family.has_scale
        separated = can_separate and search.model.deviance < SEPARATED_DEVIANCE
        return Estimate(
            coef=coef,
            scale=scale,
            included=np.array([ridge.kept[block.columns].all() for block in design.blocks]),
            edf=edf,
            block_sd=np.sqrt(squares / np.maximum(edf, 1e-9)),
            converged=converged and not separated,
            facts={"Tuning": self.tune, "Criterion": f"{value:.6g}"},
        )


def _descend(search: GridSearch) -> tuple[Choice, float, bool]:
    """Search on the working model, reweight at what it finds, and go on while the fit improves."""
    choice: Choice = (0,) * len(search.grids)
    if search.design.family.is_least_squares:
        choice = search.polish(search.backfit(choice))
        return choice, search.score(choice), True
    model, converged = search.mode(choice)
    search.expand_at(model)
    value = float(search.criterion_of(search.model.deviance, search.df(choice))[0])
    for move in (search.backfit, search.polish):
        for _ in range(_MAX_ROUNDS):
            if (trial := move(choice)) == choice:
                break
            model, settled = search.mode(trial)
            better = float(search.criterion_of(model.deviance, search.df(trial))[0])
            if better >= value:
                break
            choice, value, converged = trial, better, settled
            search.expand_at(model)
    return choice, value, converged
