"""The origin and the units in which a sampler measures effects."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Design
from pygamsel.families import Family
from pygamsel.fitting.row_sums import thinned
from pygamsel.fitting.sampling.far_values import tail_inflation
from pygamsel.fitting.solvers.workspace import LeastSquares

SAMPLE_ROWS = 50_000  # are enough to choose units from
_NOISIEST = 10.0  # a further predictor, on its link scale


@dataclass(frozen=True)
class Units:
    origin: np.ndarray  # the design's coefficients where the sampler's are zero: the intercepts
    # For each predictor, on its scale
    noise_sd: np.ndarray  # of one row; for least squares, at variance 1
    response_sd: np.ndarray
    inflation: np.ndarray  # for each block: by far values

    @classmethod
    def of_squares(cls, design: Design, squares: LeastSquares, total_weight: float) -> Units:
        origin = np.zeros(design.size)
        origin[: design.has_intercept] = squares.intercept
        noise_sd, response_sd = np.sqrt([[design.n / total_weight], [squares.total / total_weight]])
        return cls(origin, noise_sd, response_sd, np.ones(len(design.blocks)))

    @classmethod
    def of(cls, design: Design, rows: Design, null: np.ndarray) -> Units:
        """From the rows at hand, and their predictor without terms. `with_noise` completes them."""
        family, response = design.family, rows.response
        intercepts = (null - rows.offset)[:: rows.n]
        if family.is_general:
            sd = family.effect_units(response)
            if is_location(family):
                sd[0] = max(sd[0], np.std(response.y - response.offset))
        elif family.couples_rows:
            sd = np.ones(1)
        else:
            sd = np.array([np.std(family.start(response) - response.offset)])
        origin, columns = np.zeros(design.size), design.intercept_columns
        origin[columns[columns >= 0]] = intercepts[columns >= 0]
        sd = np.where(columns >= 0, sd, np.hypot(intercepts, sd))
        return cls(
            origin, np.ones(len(sd)), sd, tail_inflation(design, thinned(design, SAMPLE_ROWS))
        )

    def with_noise(
        self, design: Design, family: Family, scale: float, null: np.ndarray, eta: np.ndarray
    ) -> Units:
        """Take the noise in a row from the model without terms, but at the spread of this fit."""
        count, at = design.n_predictors, null.reshape(design.n_predictors, -1).copy()
        if count > 1 and not family.shares_formula:
            at[1:] += (eta - null).reshape(count, -1)[1:].mean(axis=1, keepdims=True)
        information = family.working(design.response, at.ravel())[1].reshape(count, -1) / scale
        noise_sd = information.mean(axis=1) ** -0.5
        # Where a second parameter all but vanishes, so does the information about it.
        noise_sd[1:] = np.minimum(noise_sd[1:], _NOISIEST)
        return replace(self, noise_sd=noise_sd)


def is_location(family: Family) -> bool:
    """Whether a general family's first predictor is a location in the response's own units."""
    return family.is_general and family.link == "identity"
