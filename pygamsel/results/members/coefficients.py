"""Coefficients and their tests, under statsmodels' names where it has them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from pygamsel.results.inference import hypotheses, inclusion, regression, smoothing
from pygamsel.results.state.fit import Fit

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults


class CoefficientMembers:
    _fit: Fit

    @property
    def params(self) -> pd.Series:
        """The intercept and every slope, in the data's units. NaN for an aliased column."""
        return regression.params(self._fit)

    @property
    def bse(self) -> pd.Series:
        """Standard errors, or posterior standard deviations, of `params`."""
        return regression.standard_errors(self._fit)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`. NaN for a slope that was shrunk to exactly zero."""
        return hypotheses.tvalues(self._fit)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `params`, which ignore selection. `term_tests()` tests smooths.

        A sampler has none: they are NaN, with a warning. `inclusion_table()` gives the probability
        that a term matters, and `posterior()` that of any other claim.
        """
        return hypotheses.pvalues(self._fit)

    def t_test(self, r_matrix: Any, *, use_t: bool | None = None) -> ContrastResults:
        """Test linear restrictions on `params`, each by itself.

        Parameters
        ----------
        r_matrix : str, list of str, array, tuple, Series or DataFrame
            Such as "a = b, c = 1". Or a matrix R with a column for each of `params`, for
            `R @ params = 0`; a pair (R, q); or weights labelled by coefficient. A factor's label
            means each of its coefficients.
        use_t : bool, optional
            Student's t in place of the normal. By default where the scale was estimated.

        Returns
        -------
        statsmodels ContrastResults
            With `effect`, `sd`, `tvalue`, `pvalue`, `conf_int()` and `summary_frame()`.

        Examples
        --------
        >>> from statsmodels.datasets import stackloss
        >>> from pygamsel import gam
        >>> fit = gam("STACKLOSS ~ AIRFLOW + WATERTEMP", stackloss.load_pandas().data, check=False)
        >>> float(fit.t_test("AIRFLOW = WATERTEMP").pvalue.round(2))
        0.2
        """
        return hypotheses.t_test(self._fit, r_matrix, use_t)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test that several linear restrictions on `params` all hold.

        Parameters
        ----------
        r_matrix : str, list of str, array, tuple, Series or DataFrame
            Such as "a = b, c = 1". Or a matrix R with a column for each of `params`, for
            `R @ params = 0`; a pair (R, q); or weights labelled by coefficient. A factor's label
            tests the whole factor.
        use_f : bool, optional
            The F distribution in place of chi-squared. By default where the scale was estimated.
        scalar : bool
            Give the statistic as a number, not as a 1 by 1 array.

        Returns
        -------
        statsmodels ContrastResults
            With `statistic` and `pvalue`.

        Examples
        --------
        >>> from statsmodels.datasets import grunfeld
        >>> from pygamsel import gam
        >>> fit = gam("log(invest) ~ s(year) + firm", grunfeld.load_pandas().data, check=False)
        >>> fit.wald_test("firm").df_num
        10
        """
        return hypotheses.wald_test(self._fit, r_matrix, use_f, scalar)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Equal-tailed intervals for `params`: column 0 is the lower limit, 1 the upper.

        Parameters
        ----------
        alpha : float
            The intervals cover `1 - alpha`.
        """
        return regression.conf_int(self._fit, alpha)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`."""
        return regression.cov_params(self._fit)

    @property
    def coef(self) -> pd.Series:
        """Every coefficient, for the columns of `prediction_matrix`, not in the data's units."""
        return regression.coef(self._fit)

    def cov_coef(self) -> pd.DataFrame:
        """The covariance of `coef`."""
        return regression.cov_coef(self._fit)

    @property
    def random_effects(self) -> pd.Series:
        """The standard deviation of each `re()` term; for a slope, per unit of its variable."""
        return inclusion.random_effect_sds(self._fit)

    @property
    def smoothing_parameters(self) -> pd.Series:
        """The multiplier of each penalty, as a term's `sp=` takes it. Infinite if it has vanished.

        Examples
        --------
        >>> from statsmodels.datasets import engel
        >>> from pygamsel import gam
        >>> fit = gam("foodexp ~ s(income, sp=0.5)", engel.load_pandas().data, check=False)
        >>> fit.smoothing_parameters.to_dict()
        {'s(income)': 0.5}
        """
        return smoothing.smoothing_parameters(self._fit)

    def variance_components(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each penalty as a random effect's standard deviation, with an interval.

        Parameters
        ----------
        alpha : float
            The intervals cover `1 - alpha`.

        Returns
        -------
        DataFrame
            A row a penalty: `sd`, `lower` and `upper`. A curve's `sd` is the typical size of its
            bends, in the predictor's units. The limits are NaN unless the method is REML, ML or a
            sampler, and under the first two also where `sd` is given or is zero.

        Examples
        --------
        >>> from statsmodels.datasets import grunfeld
        >>> from pygamsel import gam
        >>> fit = gam("log(invest) ~ year + re(firm)", grunfeld.load_pandas().data, check=False)
        >>> fit.variance_components().round(1).loc["re(firm)"].tolist()
        [1.5, 1.0, 2.4]
        """
        return smoothing.variance_components(self._fit, alpha)

    @property
    def scale(self) -> float:
        """The dispersion: a Gaussian model's error variance; 1 where the family has none."""
        return self._fit.solution.scale
