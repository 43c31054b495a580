"""Goodness of fit, and residuals."""

from __future__ import annotations

import pandas as pd

from pygamsel.results.inference import regression, residuals
from pygamsel.results.state.fit import Fit


class StatisticMembers:
    _fit: Fit

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fit.statistics.nobs

    @property
    def df_model(self) -> float:
        """Effective degrees of freedom, without the intercept."""
        return regression.df_model(self._fit)

    @property
    def df_resid(self) -> float:
        """`nobs` less all effective degrees of freedom."""
        return regression.df_resid(self._fit)

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimate and `scale`; for least squares, `deviance / nobs`."""
        return self._fit.statistics.llf

    @property
    def aic(self) -> float:
        """`-2 llf + 2 df`, where df counts the edf and fitted shapes, but not `scale`.

        Under REML and ML it also allows for the smoothing parameters' having been estimated.
        """
        return regression.aic(self._fit)

    @property
    def bic(self) -> float:
        """`-2 llf + log(nobs) df`, with the df of `aic`."""
        return regression.bic(self._fit)

    @property
    def deviance(self) -> float:
        """The deviance at the estimate, not divided by the scale."""
        return self._fit.statistics.deviance

    @property
    def null_deviance(self) -> float:
        """The deviance with only an intercept and the offset."""
        return self._fit.statistics.null_deviance

    @property
    def fittedvalues(self) -> pd.Series | pd.DataFrame:
        """The mean on the rows that were used, with their labels. For classes, their chances."""
        return residuals.fitted_values(self._fit)

    @property
    def resid(self) -> pd.Series:
        """The response less its mean: `resid_response`, under the name that least squares has."""
        return residuals.by_row(self._fit, "resid", residuals.response_residuals)

    @property
    def resid_response(self) -> pd.Series:
        """The response less its mean; for `cbind()`, counted in successes."""
        return residuals.by_row(self._fit, "resid_response", residuals.response_residuals)

    @property
    def resid_pearson(self) -> pd.Series:
        """Residuals over their standard deviation at scale 1."""
        return residuals.by_row(self._fit, "resid_pearson", residuals.pearson_residuals)

    @property
    def resid_deviance(self) -> pd.Series:
        """Signed roots of each row's deviance."""
        return residuals.by_row(self._fit, "resid_deviance", residuals.deviance_residuals)

    @property
    def resid_quantile(self) -> pd.Series:
        """Randomised quantile residuals, which are standard normal if the model is right."""
        return residuals.by_row(self._fit, "resid_quantile", residuals.quantile_residuals)
