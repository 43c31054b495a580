"""The dispersion of a family other than least squares: its scale, or 1 / theta."""

from __future__ import annotations

import math

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.numerics.likelihood import FIRST_SHAPE, SCALE


def is_drawn(family: Family) -> bool:
    """Whether the dispersion needs a Metropolis step."""
    return family.needs_shape or (family.has_scale and not family.is_least_squares)


def has_noise(family: Family) -> bool:
    """Whether a row's noise depends on a dispersion, constants or predictors yet to be found."""
    return is_drawn(family) or family.is_general


def dispersion_place(family: Family) -> int:
    """Among the compiled likelihood's parameters."""
    return FIRST_SHAPE if family.needs_shape else SCALE


def at_dispersion(family: Family, dispersion: float) -> tuple[Family, float]:
    """The family with its shape, and the scale."""
    if family.needs_shape:
        return family.with_shape(1 / dispersion), 1.0
    return family, dispersion if family.has_scale else 1.0


def prior_range(design: Design, null: np.ndarray) -> tuple[float, float]:
    """The prior's floor, which keeps rounding error small, and its median."""
    median = design.family.typical_dispersion(design.response, null)
    return (1e-10 if design.family.has_scale else 1e-8) * median, median


def pilot_dispersion(design: Design, eta: np.ndarray, floor: float, median: float) -> float:
    """The mode of its logarithm's posterior at this predictor, or 1 if there is none to draw."""
    family = design.family
    if not is_drawn(family):
        return 1.0
    if family.normaliser_terms(design.response) is None:
        raise GAMError(
            f"To draw its dispersion, a sampler needs the {family.name} family's log_normaliser and"
            ' normaliser_terms. Use method="reml", or give the family loss = "quasi".'
        )
    from scipy.optimize import minimize_scalar

    def loss(log_ratio: float) -> float:
        shaped, scale = at_dispersion(family, median * math.exp(log_ratio))
        fit = shaped.log_likelihoods(design.response, eta, scale).sum()
        return float(math.log(math.cosh(log_ratio / 2)) - fit)

    bounds = math.log(floor / median) + 0.1, 10
    return median * math.exp(minimize_scalar(loss, bounds=bounds, options={"xatol": 0.01}).x)
