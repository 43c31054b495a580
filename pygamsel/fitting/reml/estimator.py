"""A whole fit by REML, ML, GCV or UBRE: from the design to the estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.fitting.estimate import Estimate, TermTest
from pygamsel.fitting.reml.inference import TermColumns, random_effect_test, smooth_test
from pygamsel.fitting.reml.outer import Optimum, OuterIteration
from pygamsel.fitting.reml.parameters import diagonalise
from pygamsel.fitting.reml.smoothing import RhoUncertainty, smoothing_of
from pygamsel.fitting.reml.verdicts import Weighing, is_judged
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.saturated import without_saturated_rows
from pygamsel.fitting.solvers.irls import SEPARATED_DEVIANCE
from pygamsel.fitting.solvers.wide import WideRidge
from pygamsel.fitting.tuning.shape import with_shape
from pygamsel.fitting.uncertainty import Normal
from pygamsel.numerics.ridge import Ridge
from pygamsel.terms import Term

MAX_ROUNDS = 100
_LEAST_RESIDUAL_DF = 1e-3
# What AIC counts for a vanished block. It exceeds the error of convergence, which would otherwise
# choose between a model with the block and the same fit without it.
_VANISHED_DF = 0.005


@dataclass(frozen=True)
class RemlEstimator:
    """A penalised fit at the best smoothing parameters, with its covariance, verdicts and tests.

    The covariance is the Bayesian one, scale * (X'WX + S)^-1, with Pearson's scale.

    Parameters
    ----------
    tune, gamma, unconditional, max_iter
        As for `method="reml"`.
    with_tests : bool, default True
        Test each smooth and random effect against zero, and find how uncertain the lambdas are.
    """

    tune: str = "reml"
    gamma: float = 1.0
    unconditional: bool = False
    max_iter: int = MAX_ROUNDS
    with_tests: bool = True

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        """The estimate. A warning says if it has not converged."""
        fit = partial(self._fit, runtime=runtime)
        # Only a line that is under selection has a prior on the scale that a far row sets.
        selects_lines = any(block.selected and not block.penalized for block in design.blocks)
        return without_saturated_rows(design, fit) if selects_lines else fit(design)

    def _fit(self, design: Design, runtime: Runtime) -> Estimate:
        if design.family.name == "quantile" and design.family.estimates_shape:
            return with_shape(design, lambda shaped: self.fit(shaped, runtime))
        rotated, penalties, rotation = diagonalise(design)
        name = self._criterion_for(design)
        with runtime.meter(None, "rounds") as tick:
            outer = OuterIteration(penalties, name, self.gamma)
            optimum = outer.optimise(rotated, self.max_iter, tick)
        if design.family.name == "binomial" and optimum.point.deviance < SEPARATED_DEVIANCE:
            optimum = replace(optimum, converged=False)
            warn(
                "The model separates the outcomes perfectly, so its coefficients have no finite"
                ' estimate. Use method="bayes", or fewer terms.',
                ConvergenceWarning,
            )
        elif not optimum.converged:
            warn(
                "The smoothing parameters have not converged. Raise max_iter, or drop terms.",
                ConvergenceWarning,
            )
        return self._estimate(design, optimum, rotation)

    def _criterion_for(self, design: Design) -> str:
        family, fixed = design.family, design.fixed_block.size
        if fixed >= design.n:
            raise GAMError(
                f"{design.n} rows are too few for {fixed} unpenalised coefficients. Put some terms"
                " inside sel()."
            )
        if self.tune in ("reml", "ml"):
            return self.tune
        if family.estimates_shape:
            raise GAMError('Estimating theta needs tune="reml" or "ml". Or give theta.')
        if self.tune == "ubre" and family.has_scale:
            raise GAMError(f'UBRE needs a known scale. For the {family.name} family use "gcv".')
        return "gcv" if family.has_scale else "ubre"

    def _estimate(
        self,
        design: Design,
        optimum: Optimum,
        rotation: sparse.csr_array,
        weighing: Weighing | None = None,
    ) -> Estimate:
        point, rotated = optimum.point, optimum.irls.design
        weighing = weighing or Weighing.at(optimum)
        family, coef, ridge, scale = rotated.family, point.coef, weighing.ridge, weighing.scale
        edf = np.array([ridge.edf[block.columns].sum() for block in design.blocks]).clip(0)
        residual_df = max(design.n - edf.sum(), _LEAST_RESIDUAL_DF)
        root = ridge.root * np.sqrt(scale)
        normal = Normal(root, ridge.extra * scale, residual_df if family.has_scale else np.inf)
        tests = _tests(weighing, normal) if self.with_tests else {}
        uncertainty, extra_df, errors = RhoUncertainty(optimum), 0.0, np.nan * point.rho
        if self.with_tests and point.criterion.is_marginal and np.isfinite(point.rho).any():
            extra_df = uncertainty.extra_df(weighing.gram, ridge, scale)
            errors = uncertainty.log_sd_errors()
        extra_df += _VANISHED_DF * np.count_nonzero(np.isinf(point.rho))
        if self.unconditional:
            normal = replace(normal, root=np.hstack([root, uncertainty.covariance_root()]))

        included, separating = weighing.verdicts(is_judged(design))
        block_sd = np.full(len(design.blocks), np.nan)
        for b, block in enumerate(design.blocks[1:], 1):
            kept = ridge.kept[block.start]
            if block.penalized and block.directions is None:
                block_sd[b] = np.sqrt(scale / ridge.penalty[block.start]) if kept else 0.0
        return Estimate(
            coef=rotation @ coef,
            scale=scale,
            included=included,
            edf=edf,
            block_sd=block_sd,
            uncertainty=normal.transform(rotation),
            tests=tests,
            smoothing=smoothing_of(design, point, scale, errors),
            extra_df=extra_df,
            family=family if design.family.estimates_shape else None,
            converged=optimum.converged,
            facts=_score(optimum, design.n),
            notes=_separation_notes(design, separating),
        )


def _separation_notes(design: Design, separating: np.ndarray) -> tuple[str, ...]:
    labels = dict.fromkeys(design.blocks[b].label for b in np.flatnonzero(separating))
    if not labels:
        return ()
    return (
        f"Standard errors and p-values understate the evidence for {', '.join(labels)}, as they"
        " do where a level has no events or a covariate separates the outcomes. The verdict"
        " rests on the likelihood itself.",
    )


def _tests(weighing: Weighing, normal: Normal) -> dict[int, TermTest]:
    """A test against zero for each term that is not parametric, by its position."""
    point, ridge, design = weighing.optimum.point, weighing.ridge, weighing.optimum.irls.design
    tests, columns = {}, TermColumns(design)
    for block in design.blocks[1:]:
        whole = block.size == design.terms[block.term].size
        if block.penalized and whole and block.directions is None:  # one variance is all of it
            test = random_effect_test(block, ridge, point.coef, weighing.scale, normal.df)
            tests[block.term] = test
    shrunk = _squared_shrinkage(ridge)
    for t, term in enumerate(design.terms):
        if t in tests or term.spec.kind == "parametric" or not _is_more_than_lines(term):
            continue
        places = columns.places(t)
        rows = design.to_terms[columns.used[places]]
        places, rows = (x[abs(rows) @ ridge.kept > 0] for x in (places, rows))
        if not len(places):
            tests[t] = TermTest(0.0, 0.0, 1.0)
            continue
        # tr(2F - F^2), which allows for smoothing bias
        rank = len(places) - sum(shrunk[x.columns].sum() for x in design.blocks if x.term == t)
        own = columns.from_terms(places)
        gram = own.T @ (weighing.gram @ own)
        tests[t] = smooth_test(rows @ point.coef, rows @ normal.root, gram, rank, normal.df)
    return tests


def _squared_shrinkage(ridge: Ridge) -> np.ndarray:
    """The diagonal of (V S)^2."""
    if not isinstance(ridge, WideRidge):
        return np.asarray(ridge.penalty * ridge.sandwich().diagonal)
    return np.bincount(ridge.head, _squared_shrinkage(ridge.on_own_columns()), ridge.size)


def _is_more_than_lines(term: Term) -> bool:
    return any(part.kind != "linear" for part in term.parts)


def _score(optimum: Optimum, n: int) -> dict[str, str]:
    """The criterion on mgcv's scale."""
    name, value = optimum.point.criterion.name, optimum.value
    if name == "gcv":
        value = n * np.exp(2 * value / n)
    elif name == "ubre":
        value = 2 * value / n - 1
    return {f"{name.upper()} score": f"{value:.6g}"}
