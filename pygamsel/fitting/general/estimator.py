"""A whole fit of a general family by REML or ML: from the design to the estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.families.general.categories import Categorical
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.general.constants import ConstantDerivatives
from pygamsel.fitting.general.mode import GeneralIrls
from pygamsel.fitting.general.outer import GeneralOuterIteration
from pygamsel.fitting.reml.criteria import Point
from pygamsel.fitting.reml.estimator import RemlEstimator
from pygamsel.fitting.reml.outer import Optimum
from pygamsel.fitting.reml.parameters import diagonalise
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.solvers.irls import SEPARATED_DEVIANCE
from pygamsel.fitting.uncertainty import Normal


@dataclass(frozen=True)
class GeneralEstimator(RemlEstimator):
    """Verdicts and tests are those of `RemlEstimator`. The covariance allows for the constants.

    Where nothing is penalised the constants maximise the likelihood itself.
    """

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        if self.tune not in ("reml", "ml"):
            raise GAMError(f'This {design.family.name} model needs tune="reml" or "ml".')
        merged = _with_one_fixed_block(design)
        name = self._criterion_for(merged)
        name = name if len(merged.blocks) > 1 else "ml"
        rotated, penalties, rotation = diagonalise(merged)
        with runtime.meter(None, "rounds") as tick:
            outer = GeneralOuterIteration(penalties, name, self.gamma)
            optimum = outer.optimise(rotated, self.max_iter, tick)
        irls, eta = optimum.irls, optimum.point.criterion.model.eta
        assert isinstance(irls, GeneralIrls)
        if isinstance(irls.family, Categorical) and irls.deviance(eta) < SEPARATED_DEVIANCE:
            optimum = replace(optimum, converged=False)
            warn(
                "The model separates the classes perfectly, so its coefficients have no finite"
                ' estimate. Use method="bayes", or fewer terms.',
                ConvergenceWarning,
            )
        elif not optimum.converged:
            warn(
                'The fit has not converged. Raise max_iter, drop terms, or use method="bayes".',
                ConvergenceWarning,
            )
        is_smooth_mean = design.n_predictors == 1 and len(merged.blocks) > 1
        is_steadied = irls.observed and is_smooth_mean and not isinstance(irls.family, Categorical)
        reported = _with_expected_information(optimum) if is_steadied else optimum
        estimate = self._estimate(merged, reported, rotation)
        if irls.family.estimates_shape:
            constants = ConstantDerivatives(irls, optimum.point)
            estimate = _with_constants(estimate, rotation @ constants.jacobian, constants.root)
        return _with_all_blocks(estimate, design)


def _with_expected_information(optimum: Optimum) -> Optimum:
    """Outliers have negative observed weights, which would make a curve's band erratic."""
    irls, criterion = replace(optimum.irls, observed=False), optimum.point.criterion
    model = replace(criterion.model, gram=irls.gram(criterion.model.eta))
    return replace(
        optimum, irls=irls, point=Point(replace(criterion, model=model), optimum.point.rho)
    )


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


def _with_constants(estimate: Estimate, jacobian: np.ndarray, root: np.ndarray) -> Estimate:
    """With the joint covariance of the coefficients and the constants."""
    normal = estimate.uncertainty
    assert isinstance(normal, Normal)
    return replace(
        estimate,
        uncertainty=replace(normal, root=np.hstack([normal.root, jacobian @ root])),
        free_root=np.hstack([np.zeros((len(root), normal.root.shape[1])), root]),
    )
