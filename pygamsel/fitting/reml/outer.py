"""Where the rounds start for each kind of model, and how far they go."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.laplace.columns import WideColumns
from pygamsel.fitting.laplace.criteria import Criterion
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.parameters import SmoothingParameters
from pygamsel.fitting.laplace.rounds import Optimum, Rounds, Schedule

_LARGE, _LARGE_GENERAL = 1000, 600  # columns
_COARSE = 0.05  # in a large problem, rounds whose weights are still far off need no precise search
_SMOOTHER_START = 4.0  # in rho

_CLASSICAL = Schedule(16.0, 1e-6, 1e-4, 1e-10, least_radius=0.01)
_EXPECTED = Schedule(6.0, 2e-3, 0.05, 1e-6, shares=(1.0, 0.3, 0.08, 0.02), large_gain=2.0)
_OBSERVED = _EXPECTED._replace(radius=2.0, tolerance=1e-8, negligible=1e-5, mode_tolerance=1e-11)


def optimise(
    design: Design,
    penalties: SmoothingParameters,
    criterion: Criterion,
    max_iter: int,
    tick: Callable[[int], object],
) -> Optimum:
    """The optimum after at most `max_iter` rounds. The first block has all unpenalised columns.

    For a general family the rounds first take A from the expected information, which is positive
    at any lambda. Without sel() they go on with the observed information, which gives the criterion
    of Wood, Pya and Säfken (2016), for as long as that stays well away from singular.
    """
    family, selects = design.family, any(block.selected for block in design.blocks)
    if family.is_general:
        loss = DesignLoss(design=design, shapes=family.free, is_quasi_newton=True)
        loss = replace(loss, prior=family.intercept_prior(design.response))
        is_wide = selects and design.size > max(_LARGE_GENERAL, design.n_predictors * design.n)
    else:
        loss = classical_loss(design, criterion)
        is_wide = criterion.is_marginal and design.size > max(_LARGE, 2 * design.n)
    if is_wide and WideColumns.suits(design):
        loss = replace(loss, columns=WideColumns(design))
    model = loss.at_null()
    low, rho, high = penalties.landmarks(model.gram.diagonal, design.n)
    if family.is_general:
        rho, schedule = _general_start(loss, penalties, rho, high)
    else:
        rho = _without(penalties, rho, [is_wide and block.selected for block in design.blocks])
        schedule = _CLASSICAL._replace(first_search_tolerance=_COARSE * (design.size > _LARGE))
    rounds = Rounds(criterion, penalties, low, high, schedule)
    if family.is_least_squares:
        return rounds.least_squares(loss, model, rho)
    rho = rho if family.is_general else rho + (low < high)
    best = rounds.run(rounds.first(loss, model, rho), max_iter, tick)
    if selects or not family.is_general:
        return best
    loss = replace(best.loss, observed=True, tilt=0.0, prior=None)
    rounds = replace(rounds, schedule=_OBSERVED)
    start = rounds.first(loss, best.point.mode.model, best.point.rho)
    return best if np.isinf(start.value) else rounds.run(start, max_iter, tick)


def classical_loss(design: Design, criterion: Criterion) -> DesignLoss:
    """A marginal likelihood takes the observed information, where that is never negative."""
    family = design.family
    observed = criterion.is_marginal and family.link in family.log_concave_links
    shapes = np.zeros(int(family.needs_shape))
    return DesignLoss(design=design, observed=observed).with_shapes(shapes)


def _general_start(
    loss: DesignLoss, penalties: SmoothingParameters, rho: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, Schedule]:
    """The first rho of a general family, and the schedule of its first stage.

    In that stage the coefficients of a scale minimise the criterion, log|A| included, as a constant
    scale does. At the joint mode a flexible mean would drive the scale to zero.
    """
    design, is_paired = loss.design, not loss.family.shares_formula
    models_scale = is_paired and "scale" in loss.family.predictors
    is_crowded = loss.columns is not None or (models_scale and 2 * design.size > design.n)
    if is_crowded:  # a rough start could leave no residuals to find the way back by
        rho = np.minimum(rho + _SMOOTHER_START, high)
    # A scale that is free before the mean has settled would absorb the mean's misfit.
    waits = [x.selected and (is_crowded or (is_paired and x.predictor > 0)) for x in design.blocks]
    tilted = design.column_predictors == 1 if models_scale else None
    return _without(penalties, rho, waits), _EXPECTED._replace(tilted=tilted)


def _without(penalties: SmoothingParameters, rho: np.ndarray, waits: list[bool]) -> np.ndarray:
    """A start at which these blocks are out. The search lets them enter."""
    return np.where(np.array(waits)[penalties.block] & penalties.alone, np.inf, rho)
