"""What `get_prediction` returns."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.results.inference.bands import sum_bands
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.new_rows import PredictedRows, weights_of
from pygamsel.results.inference.observations import limits_from_draws, limits_given_constants
from pygamsel.results.inference.quantity import Quantity
from pygamsel.results.state.coefficients import check_alpha
from pygamsel.results.state.fit import Fit, not_given
from pygamsel.results.state.term_sum import TermSum

_COLUMNS = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]


class Prediction:
    """Predictions with their uncertainty, as `GAMResults.get_prediction` returns them.

    Limits are found for the linear predictor and taken through the link; the standard error of a
    mean is by the delta method. What depends on several predictors, or on a family's constants,
    gets both from joint draws.

    For classes or several predictors, each array has a further axis after that of the rows, and
    `summary_frame` has a group of columns for each.

    Examples
    --------
    >>> from statsmodels.datasets import engel
    >>> from pygamsel import gam
    >>> fit = gam("foodexp ~ sel(s(income))", engel.load_pandas().data)
    >>> fit.get_prediction({"income": [500, 1000]}).conf_int().shape
    (2, 2)
    """

    def __init__(
        self, fit: Fit, data: Any, which: str, offset: Any, weights: Any, exclude: Names
    ) -> None:
        self._quantity = Quantity(without(fit, exclude), which)
        if fit.uncertainty is None:
            raise not_given(fit, "get_prediction(), unlike predict(),", "standard errors")
        rows = PredictedRows.of(fit, self._quantity.fit, data, offset)
        # Bands come later, by when the user may have changed the data that `values` views.
        self._rows = rows if data is None else replace(rows, values=deepcopy(rows.values))
        self._uncertainty, self._weights = fit.uncertainty, weights_of(rows.table, weights)
        self._bands: dict[float, np.ndarray] = {}

    @cached_property
    def predicted_mean(self) -> np.ndarray:
        """What `predict` gives."""
        return self._by_row(self._quantity.predicted(self._rows).copy())

    @property
    def se_mean(self) -> np.ndarray:
        """The standard error, or posterior standard deviation, of each prediction."""
        return self._by_row(self._bands_at(next(iter(self._bands), 0.05))[0].copy())

    def conf_int(self, alpha: float = 0.05, *, obs: bool = False) -> np.ndarray:
        """Lower and upper limits, on the last axis, for each prediction.

        Parameters
        ----------
        alpha : float
            The intervals cover `1 - alpha`.
        obs : bool
            Bound a new response, in place of its mean.
        """
        check_alpha(alpha)
        if not obs:
            return self._by_row(np.sort(self._bands_at(alpha)[1:], axis=0))  # a link may decrease
        if not self._has_observations:
            raise GAMError(
                'Limits for a new response need which="mean", an ordered response, and a family'
                " with a distribution, which the quasi-Poisson and quasi-binomial lack."
            )
        if self._quantity.family.is_general:
            return limits_from_draws(self._rows, self._quantity.draws, self._weights, alpha).T
        error = self._predictor_bands(alpha)[0, 0]
        return limits_given_constants(self._rows, error, self._weights, alpha).T

    def summary_frame(self, alpha: float = 0.05, *, obs: bool = True) -> pd.DataFrame:
        """Columns `mean`, `mean_se`, `mean_ci_lower` and `mean_ci_upper`.

        Parameters
        ----------
        alpha : float
            The intervals cover `1 - alpha`.
        obs : bool
            Add `obs_ci_lower` and `obs_ci_upper` for a new response, where there is one. Except
            for least squares they are simulated, which takes time on many rows.
        """
        limits, index, names = self.conf_int(alpha), self._rows.table.index, self._quantity.names
        table = np.concatenate([np.stack([self.predicted_mean, self.se_mean], -1), limits], -1)
        if names:
            columns = pd.MultiIndex.from_product([names, _COLUMNS])
            return pd.DataFrame(table.reshape(len(index), len(columns)), index, columns)
        frame = pd.DataFrame(table, index, _COLUMNS)
        if obs and self._has_observations:
            frame["obs_ci_lower"], frame["obs_ci_upper"] = self.conf_int(alpha, obs=True).T
        return frame

    @property
    def _has_observations(self) -> bool:
        family = self._quantity.family
        is_mean = self._quantity.which == "mean" or (
            family.link == "identity" and not family.is_general
        )
        return is_mean and family.can_simulate and family.is_ordered

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        """From last axes of outputs and rows, to first ones of rows and, if several, outputs."""
        return values.T if self._quantity.names else values[..., 0, :].T

    def _bands_at(self, alpha: float) -> np.ndarray:
        """Standard errors and both limits, each outputs x rows."""
        if self._quantity.follows_one_predictor:
            return self._through_link(*self._predictor_bands(alpha))
        if alpha not in self._bands:
            self._bands[alpha] = self._from_draws(alpha)
        return self._bands[alpha]

    def _predictor_bands(self, alpha: float) -> np.ndarray:
        """The same of the predictors, without their offsets."""
        if alpha not in self._bands:
            rows, totals = self._rows, TermSum.predictors(self._rows.fit.structure)
            bands = [
                sum_bands(total, rows.values, value, self._uncertainty, alpha)
                for total, value in zip(totals, rows.eta - rows.offset, strict=True)
            ]
            self._bands[alpha] = np.stack(bands, axis=1)
        return self._bands[alpha]

    def _through_link(self, error: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        quantity, rows = self._quantity, self._rows
        limits = [quantity.value(x + rows.offset) for x in (lower, upper)]
        # A value that is missing from another predictor does no harm.
        error = np.nansum(np.abs(quantity.slopes(rows.eta)) * error[:, None], axis=0)
        return np.array([np.where(np.isnan(limits[0]), np.nan, error), *limits])

    def _from_draws(self, alpha: float) -> np.ndarray:
        quantity, rows = self._quantity, self._rows
        out = np.empty((3, quantity.width, len(rows)))
        for chunk, eta in quantity.draws.predictors(rows.values, rows.eta, quantity.width):
            draws = quantity.drawn(eta)
            out[0, :, chunk] = draws.std(axis=2, ddof=1)
            out[1:, :, chunk] = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=2)
        return out
