"""What `get_prediction` returns."""

from __future__ import annotations

from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.results.inference.bands import sum_bands
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.new_rows import offset_of, rows_of, weights_of
from pygamsel.results.inference.observations import observation_limits
from pygamsel.results.inference.predict import check_which, general_choices
from pygamsel.results.state.fit import Fit, mean_at, not_given
from pygamsel.results.state.term_sum import TermSum, predictors_at


class Prediction:
    """Predictions with their uncertainty, as `GAMResults.get_prediction` returns them.

    Limits are found for the linear predictor and taken through the link; the standard error of a
    mean is by the delta method.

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
        check_which(which, ("mean", "linear", *general_choices(fit)))
        if fit.uncertainty is None:
            raise not_given(fit, "get_prediction(), unlike predict(),", "standard errors")
        kept = without(fit, exclude)
        table, values = rows_of(fit, data, kept.structure)
        # Bands come later, by when the user may have changed the data that `values` views.
        self._values = values if data is None else deepcopy(values)
        self._fit, self._uncertainty, self._index = kept, fit.uncertainty, table.index
        self._which = which
        self._link = fit.structure.family.link_function if which == "mean" else None
        self._offset = offset_of(fit, table, data is None, offset)
        self._weights = weights_of(table, weights)
        self._value = predictors_at(kept.structure, self._values, fit.solution.coef, len(table))
        self._value[np.isnan(self._offset)] = np.nan
        self._bands: dict[float, np.ndarray] = {}

    @cached_property
    def predicted_mean(self) -> np.ndarray:
        """What `predict` gives."""
        eta = self._value + self._offset
        return mean_at(self._fit, self._values, eta) if self._link else eta

    @property
    def se_mean(self) -> np.ndarray:
        """The standard error, or posterior standard deviation, of each prediction."""
        error = self._bands_at(next(iter(self._bands), 0.05))[0]
        return error * (np.abs(self._link.slope(self._value + self._offset)) if self._link else 1)

    def conf_int(self, alpha: float = 0.05, *, obs: bool = False) -> np.ndarray:
        """Lower and upper limits, a row for each prediction.

        Parameters
        ----------
        alpha : float
            The intervals cover `1 - alpha`.
        obs : bool
            Bound a new response, in place of its mean.
        """
        error, *limits = self._bands_at(alpha)
        if not obs:
            return np.sort(self._on_scale(np.array(limits)).T)  # a link may decrease
        if not self._has_observations:
            raise GAMError(
                'Limits for a new response need which="mean", and a family with a distribution,'
                " which the quasi-Poisson and quasi-binomial lack."
            )
        eta = self._value + self._offset
        return observation_limits(self._fit, self._values, eta, error, self._weights, alpha).T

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
        lower, upper = self.conf_int(alpha).T
        mean, error = self.predicted_mean, self.se_mean
        columns = {"mean": mean, "mean_se": error, "mean_ci_lower": lower, "mean_ci_upper": upper}
        if obs and self._has_observations:
            columns["obs_ci_lower"], columns["obs_ci_upper"] = self.conf_int(alpha, obs=True).T
        return pd.DataFrame(columns, self._index)

    @property
    def _has_observations(self) -> bool:
        family = self._fit.structure.family
        return family.can_simulate and (self._link is not None or family.link == "identity")

    def _on_scale(self, value: np.ndarray) -> np.ndarray:
        eta = value + self._offset
        return self._fit.structure.family.mean(eta) if self._link else eta

    def _bands_at(self, alpha: float) -> np.ndarray:
        if alpha not in self._bands:
            total = TermSum.everything(self._fit.structure)
            self._bands[alpha] = sum_bands(
                total, self._values, self._value, self._uncertainty, alpha
            )
        return self._bands[alpha]
