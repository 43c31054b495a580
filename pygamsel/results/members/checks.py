"""Checks of the model."""

from __future__ import annotations

import pandas as pd

from pygamsel.results.checks import Checks
from pygamsel.results.state.fit import Fit, with_rows


class CheckMembers:
    _fit: Fit
    _checks: Checks

    def check(self) -> pd.DataFrame:
        """Check the model's assumptions, also those too costly to check after every fit.

        Returns
        -------
        DataFrame
            A row for each assumption that applies. `statistic` is what `measure` describes.
            `severity` is "none", "slight" or "serious", which is large enough to change verdicts;
            `passed` is false for that alone. `advice` says what is wrong and what to do.

        Examples
        --------
        >>> from statsmodels.datasets import cpunish
        >>> from pygamsel import gam
        >>> fit = gam("EXECUTIONS ~ INCOME", cpunish.load_pandas().data, "poisson", check=False)
        >>> row = fit.check().loc["overdispersion"]
        >>> bool(row["passed"]), row["advice"].endswith('Use family="nb".')
        (False, True)
        """
        return self._checks.table(with_rows(self._fit, "check()"))

    def concurvity(self, full: bool = True) -> pd.DataFrame:
        """The share of each term, from 0 to 1, that other terms could stand in for.

        Parameters
        ----------
        full : bool
            Against all other terms together. If false, against each: a row for each pair.

        Returns
        -------
        DataFrame
            `worst` is the largest share for any coefficients, `observed` that of the fitted
            function (NaN if it is zero), and `estimate` an average over the term's columns.

        Examples
        --------
        >>> from statsmodels.datasets import statecrime
        >>> from pygamsel import gam
        >>> fit = gam("murder ~ s(poverty, k=4) + s(urban, k=4)", statecrime.load_pandas().data)
        >>> fit.concurvity().columns.tolist()
        ['worst', 'observed', 'estimate']
        """
        from pygamsel.results.checks.terms.concurvity import concurvity

        return concurvity(with_rows(self._fit, "concurvity()"), full)

    def check_k(self, seed: int = 0) -> pd.DataFrame:
        """Check that each smooth's basis was large enough.

        Parameters
        ----------
        seed : int
            Fixes the shuffles.

        Returns
        -------
        DataFrame
            `k'` is the most that `edf` can be. `k_index` is the variance between neighbouring
            residuals over their total variance, and `p_value` its rank among shuffles. If that is
            small and `edf` is near `k'`, double `k`.

        Examples
        --------
        >>> import numpy as np
        >>> from pygamsel import gam
        >>> x = np.linspace(0, 1, 200)
        >>> gam("y ~ s(x, k=5)", {"x": x, "y": np.sin(20 * x)}).check_k()["p_value"].tolist()
        [0.0025]
        """
        from pygamsel.results.checks.terms.basis_dimension import check_k

        return check_k(with_rows(self._fit, "check_k()"), seed)
