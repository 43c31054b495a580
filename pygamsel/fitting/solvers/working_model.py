"""The quadratic model of the deviance around some coefficients, and the model without terms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygamsel.design import Design
from pygamsel.numerics.gram import Gram

SEPARATED_DEVIANCE = 1e-2  # a binomial fit with less has separated the outcomes


@dataclass(frozen=True)
class WorkingModel:
    """The deviance to second order around `coef`. For least squares that is exact."""

    gram: Gram  # X'WX
    coef: np.ndarray
    score: np.ndarray  # the gradient of the log-likelihood, at scale 1
    deviance: float
    eta: np.ndarray  # at `coef`, offset included
    least: float = 0.0  # the deviance's lower bound

    @cached_property
    def target(self) -> np.ndarray:
        """X'Wz, for the working response z."""
        return self.score + self.gram @ self.coef


def null_coefficients(design: Design) -> np.ndarray:
    """The intercept alone; or without one, what comes closest to it."""
    coef, response = np.zeros(design.size), design.response
    if design.family.couples_rows:
        return coef
    intercept = (design.family.null_predictor(response) - response.offset)[0]
    if design.has_intercept:
        coef[0] = intercept
    else:
        fixed = design.fixed_block.columns
        coef[fixed] = intercept * design.scores(response.weights / response.weights.sum())[fixed]
    return coef


def null_information(design: Design) -> float:
    """The information in all rows under the intercept model: for least squares, their weight."""
    family, response = design.family, design.response
    return float(family.working(response, family.null_predictor(response))[1].sum())
