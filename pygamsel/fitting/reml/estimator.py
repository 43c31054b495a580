"""A whole fit by REML, ML, GCV or UBRE: from the design to the estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.fitting.estimate import Estimate, TermTest
from pygamsel.fitting.reml.criteria import Point
from pygamsel.fitting.reml.inference import random_effect_test, smooth_test
from pygamsel.fitting.reml.outer import Optimum, OuterIteration
from pygamsel.fitting.reml.parameters import SmoothingParameters, diagonalise
from pygamsel.fitting.reml.verdicts import Weighing, is_judged
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.saturated import without_saturated_rows
from pygamsel.fitting.solvers.irls import SEPARATED_DEVIANCE
from pygamsel.fitting.tuning.shape import with_shape
from pygamsel.fitting.uncertainty import Normal
from pygamsel.numerics.ridge import Ridge

MAX_ROUNDS = 100
_LEAST_RESIDUAL_DF = 1e-3
_VAGUE_PRECISION = 0.02  # of a prior on rho


@dataclass(frozen=True)
class RemlEstimator:
    """A penalised fit at the best smoothing parameters, with its covariance, verdicts and tests.

    The covariance is the Bayesian one, scale * (X'WX + S)^-1, with Pearson's scale.

    Parameters
    ----------
    tune, gamma, unconditional, max_iter
        As for `method="reml"`.
    with_tests : bool, default True
        Test each smooth and random effect against zero.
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
            optimum = self._optimise(rotated, penalties, name, tick)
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

    def _optimise(
        self,
        rotated: Design,
        penalties: SmoothingParameters,
        name: str,
        tick: Callable[[int], object],
    ) -> Optimum:
        return OuterIteration(penalties, name, self.gamma).optimise(rotated, self.max_iter, tick)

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

    def _estimate(self, design: Design, optimum: Optimum, rotation: sparse.csr_array) -> Estimate:
        point, rotated = optimum.point, optimum.irls.design
        weighing = Weighing.at(optimum)
        family, coef, ridge, scale = rotated.family, point.coef, weighing.ridge, weighing.scale
        edf = np.array([ridge.edf[block.columns].sum() for block in design.blocks]).clip(0)
        residual_df = max(design.n - edf.sum(), _LEAST_RESIDUAL_DF)
        root = ridge.root * np.sqrt(scale)
        normal = Normal(root, ridge.extra * scale, residual_df if family.has_scale else np.inf)
        tests = _tests(rotated, optimum, ridge, normal, scale) if self.with_tests else {}
        if self.unconditional:
            normal = replace(normal, root=np.hstack([root, _smoothing_root(optimum)]))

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


def _smoothing_root(optimum: Optimum) -> np.ndarray:
    """R with R R' = J Var(rho) J', the covariance that the smoothing parameters add.

    J is d coef / d rho, and Var(rho) the inverse of the criterion's Hessian. This is the
    first-order term of Wood, Pya and Säfken (2016).
    """
    point = optimum.point
    if optimum.irls.design.family.has_scale:
        scale_df = (point.deviance + point.roughness) / (optimum.scale * point.criterion.gamma)
        point = Point(replace(point.criterion, scale_df=scale_df), point.rho)
    values, vectors = np.linalg.eigh(point.hessian)
    # A flat direction is one in which the fit no longer changes; a vague prior bounds it.
    return np.asarray(point.jacobian @ vectors / np.sqrt(np.maximum(values, 0) + _VAGUE_PRECISION))


def _tests(
    design: Design, optimum: Optimum, ridge: Ridge, normal: Normal, scale: float
) -> dict[int, TermTest]:
    """A test against zero for each penalised term, by its position."""
    point, tests = optimum.point, {}
    owners = point.criterion.penalties.block[np.isfinite(point.rho)]
    terms = np.array([block.term for block in design.blocks])[owners]
    shrunk = ridge.paired_traces(point.diagonals).sum(axis=1)
    used = abs(design.to_terms) @ ridge.kept.astype(float) > 0
    for block in design.blocks:
        term = block.term
        whole = block.size == design.term_starts[term + 1] - design.term_starts[term]
        if block.penalized and whole and block.directions is None:  # one variance is all of it
            tests[term] = random_effect_test(block, ridge, point.coef, scale, normal.df)
        elif block.penalized:
            size = used[design.term_starts[term] : design.term_starts[term + 1]].sum()
            # tr(2F - F^2), which allows for smoothing bias
            tests[term] = smooth_test(
                design, term, point.coef, normal, size - shrunk[terms == term].sum()
            )
    return tests


def _score(optimum: Optimum, n: int) -> dict[str, str]:
    """The criterion on mgcv's scale."""
    name, value = optimum.point.criterion.name, optimum.value
    if name == "gcv":
        value = n * np.exp(2 * value / n)
    elif name == "ubre":
        value = 2 * value / n - 1
    return {f"{name.upper()} score": f"{value:.6g}"}
