"""A whole fit by REML, ML, GCV or UBRE: from the design to the estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.fitting.estimate import Estimate, TermTest
from pygamsel.fitting.laplace.criteria import Criterion, Point
from pygamsel.fitting.laplace.parameters import SmoothingParameters, diagonalise
from pygamsel.fitting.laplace.posterior import Posterior
from pygamsel.fitting.laplace.rounds import Optimum
from pygamsel.fitting.laplace.shapes import ShapeDerivatives
from pygamsel.fitting.laplace.significance import random_effect_test
from pygamsel.fitting.reml.outer import optimise
from pygamsel.fitting.reml.verdicts import Weighing, is_judged, posterior_at
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.saturated import without_saturated_rows
from pygamsel.fitting.smoothing import Smoothing, penalty_names, slope_unit
from pygamsel.fitting.solvers.working_model import SEPARATED_DEVIANCE
from pygamsel.fitting.tuning.shape import with_shape
from pygamsel.fitting.uncertainty import Normal
from pygamsel.terms import Term

MAX_ROUNDS = 100
# Of priors on rho, which bound the directions in which the criterion is flat
_VAGUE_PRECISION, _SECOND_ORDER_PRECISION = 0.02, 0.1
_FLAT = 1e-8  # a curvature below which the data say nothing
# What AIC counts for a vanished block. It exceeds the error of convergence, which would otherwise
# choose between a model with the block and the same fit without it.
_VANISHED_DF = 0.005


@dataclass(frozen=True)
class RemlEstimator:
    """A penalised fit at the best smoothing parameters, with its covariance, verdicts and tests.

    The covariance is the Bayesian one, scale * (X'WX + S)^-1, with Pearson's scale. For a general
    family it allows for the constants, which maximise the likelihood where nothing is penalised.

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
        if design.family.is_general:
            return _with_all_blocks(self._fit(_with_one_fixed_block(design), runtime), design)
        fit = partial(self._fit, runtime=runtime)
        # Only a line that is under selection has a prior on the scale that a far row sets.
        selects_lines = any(block.selected and not block.penalized for block in design.blocks)
        return without_saturated_rows(design, fit) if selects_lines else fit(design)

    def _fit(self, design: Design, runtime: Runtime) -> Estimate:
        if design.family.loss == "check" and design.family.needs_shape:
            return with_shape(design, lambda shaped: self.fit(shaped, runtime))
        rotated, penalties, rotation = diagonalise(design)
        criterion = Criterion(self._criterion_for(design), design.n, self.gamma)
        with runtime.meter(None, "rounds") as tick:
            optimum = _checked(optimise(rotated, penalties, criterion, self.max_iter, tick))
        reported = _steadied(optimum)
        weighing = Weighing(self._posterior(reported), reported.loss)
        estimate = self._estimate(design, optimum, rotation, weighing)
        facts = {f"{criterion.name.upper()} score": f"{criterion.score(optimum.value):.6g}"}
        if design.family.estimated:
            estimate = _with_constants(estimate, optimum, rotation)
        return replace(estimate, facts=facts)

    def _criterion_for(self, design: Design) -> str:
        family, fixed = design.family, design.fixed_block.size
        if family.is_general and self.tune not in ("reml", "ml"):
            raise GAMError(f'This {family.name} model needs tune="reml" or "ml".')
        if fixed >= design.n:
            raise GAMError(
                f"{design.n} rows are too few for {fixed} unpenalised coefficients. Put some terms"
                " inside sel()."
            )
        if self.tune in ("reml", "ml"):
            return "ml" if family.is_general and len(design.blocks) == 1 else self.tune
        if family.estimates_shape:
            raise GAMError('Estimating theta needs tune="reml" or "ml". Or give theta.')
        if self.tune == "ubre" and family.has_scale:
            raise GAMError(f'UBRE needs a known scale. For the {family.name} family use "gcv".')
        return "gcv" if family.has_scale else "ubre"

    def _posterior(self, optimum: Optimum) -> Posterior:
        return posterior_at(optimum)

    def _estimate(
        self, design: Design, optimum: Optimum, rotation: sparse.csr_array, weighing: Weighing
    ) -> Estimate:
        posterior, point = weighing.posterior, weighing.posterior.point
        normal, extra_df, errors = posterior.normal, 0.0, np.nan * point.rho
        if self.with_tests and point.criterion.is_marginal and np.isfinite(point.rho).any():
            first = posterior.first_order_root(_VAGUE_PRECISION)
            second = posterior.second_order_df(_SECOND_ORDER_PRECISION)
            extra_df = max(posterior.extra_df(first, second), 0)
            errors = posterior.log_sd_errors(_FLAT)
        if self.unconditional:
            normal = posterior.widened(posterior.first_order_root(_VAGUE_PRECISION))
        included, separating = weighing.verdicts(is_judged(design))
        block_sd = np.full(len(design.blocks), np.nan)
        for b, block in enumerate(design.blocks[1:], 1):
            if block.penalized and block.directions is None:
                block_sd[b] = posterior.block_sd(block.start, posterior.scale)
        return Estimate(
            coef=rotation @ point.mode.coef,
            scale=posterior.scale,
            included=included,
            edf=posterior.edf.clip(0),
            block_sd=block_sd,
            uncertainty=normal.transform(rotation),
            tests=_tests(posterior) if self.with_tests else {},
            smoothing=_smoothing(design, point, posterior.scale, errors),
            extra_df=extra_df + _VANISHED_DF * np.count_nonzero(np.isinf(point.rho)),
            family=posterior.design.family if design.family.estimates_shape else None,
            converged=optimum.converged,
            notes=_separation_notes(design, separating),
        )


def _checked(optimum: Optimum) -> Optimum:
    """With a warning if it has not converged, or if its coefficients are running off."""
    family, deviance = optimum.loss.family, optimum.point.mode.model.deviance
    if family.gives_probabilities and not family.has_scale and deviance < SEPARATED_DEVIANCE:
        what = "classes" if family.classes else "outcomes"
        warn(
            f"The model separates the {what} perfectly, so its coefficients have no finite"
            ' estimate. Use method="bayes", or fewer terms.',
            ConvergenceWarning,
        )
        return replace(optimum, converged=False)
    if not optimum.converged:
        warn(
            'The fit has not converged. Raise max_iter, drop terms, or use method="bayes".'
            if family.is_general
            else "The smoothing parameters have not converged. Raise max_iter, or drop terms.",
            ConvergenceWarning,
        )
    return optimum


def _steadied(optimum: Optimum) -> Optimum:
    """With Fisher's information, for a general family with a smooth mean alone.

    Outliers have negative observed weights, which would make a curve's band erratic.
    """
    design, family = optimum.loss.design, optimum.loss.family
    is_smooth_mean = family.is_general and design.n_predictors == 1 and len(design.blocks) > 1
    if not (optimum.loss.observed and is_smooth_mean) or family.classes:
        return optimum
    loss, mode = optimum.loss.expected, optimum.point.mode
    mode = replace(mode, model=replace(mode.model, gram=loss.gram(mode.model.eta)))
    return replace(optimum, loss=loss, point=Point(optimum.point.criterion, mode))


def _with_one_fixed_block(design: Design) -> Design:
    """REML expects one block without a penalty, and a design's products ignore its blocks."""
    size = sum(block.size for block in design.fixed_blocks)
    fixed = replace(design.fixed_block, spectrum=np.ones(size))
    return replace(design, blocks=(fixed, *design.blocks[design.n_predictors :]))


def _with_all_blocks(estimate: Estimate, design: Design) -> Estimate:
    sizes = [block.size for block in design.fixed_blocks]
    source = np.r_[np.zeros(len(sizes) - 1, int), np.arange(len(estimate.included))]
    assert estimate.block_sd is not None
    return replace(
        estimate,
        included=estimate.included[source],
        edf=np.r_[sizes, estimate.edf[1:]],
        block_sd=estimate.block_sd[source],
    )


def _with_constants(estimate: Estimate, optimum: Optimum, rotation: sparse.csr_array) -> Estimate:
    """With the joint covariance of the coefficients and the constants."""
    normal, mode = estimate.uncertainty, optimum.point.mode
    assert isinstance(normal, Normal)
    added, root = ShapeDerivatives(optimum.loss, mode.model.eta).covariance_roots(mode.ridge)
    return replace(
        estimate,
        uncertainty=replace(normal, root=np.hstack([normal.root, rotation @ added])),
        free_root=np.hstack([np.zeros((len(root), normal.root.shape[1])), root]),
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


def _tests(posterior: Posterior) -> dict[int, TermTest]:
    """A test against zero for each term that is not parametric, by its position."""
    design, tests = posterior.design, {}
    fit = posterior.mode, posterior.ridge, posterior.scale, posterior.residual_df
    for block in design.blocks[1:]:
        whole = block.size == design.terms[block.term].size
        if block.penalized and whole and block.directions is None:  # one variance is all of it
            tests[block.term] = random_effect_test(block, *fit)
    for t, term in enumerate(design.terms):
        if t not in tests and term.spec.kind != "parametric" and _is_more_than_lines(term):
            tests[t] = posterior.smooth_test(t)
    return tests


def _is_more_than_lines(term: Term) -> bool:
    return any(part.kind != "linear" for part in term.parts)


def _smoothing(design: Design, point: Point, scale: float, errors: np.ndarray) -> Smoothing:
    """`errors` are those of `Posterior.log_sd_errors`."""
    penalties, blocks = point.mode.penalties, design.blocks[1:]
    assert isinstance(penalties, SmoothingParameters)
    names = [penalty_names(block) for block in blocks]
    counts = [len(own) for own in names]
    units = np.repeat([slope_unit(design, block) for block in blocks], counts)
    values = penalties.lambdas(point.rho)
    order = np.repeat([block.term for block in blocks], counts).argsort(kind="stable")
    flat = [name for own in names for name in own]
    columns = values, np.sqrt(scale / values) / units, errors[penalties.parameter_of]
    return Smoothing.of((flat[j] for j in order), *(column[order] for column in columns))
