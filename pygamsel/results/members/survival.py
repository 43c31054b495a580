"""What only a Cox model gives."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pygamsel.results.inference import survival
from pygamsel.results.inference.exclusion import Names
from pygamsel.results.state.fit import Fit


class SurvivalMembers:
    _fit: Fit

    @property
    def concordance(self) -> float:
        """Harrell's C on the training rows, within strata."""
        return survival.concordance(self._fit)

    @property
    def resid_martingale(self) -> pd.Series:
        """Each row's event, less its cumulative hazard."""
        return survival.martingale_residuals(self._fit)

    def hazard_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """`exp(params)` as `ratio`, with `lower` and `upper` limits if the method has them.

        Parameters
        ----------
        alpha : float
            The intervals cover `1 - alpha`.

        Examples
        --------
        >>> from statsmodels.datasets import heart
        >>> from pygamsel import gam
        >>> fit = gam("Surv(survival, censors) ~ age", heart.load_pandas().data, "cox")
        >>> fit.hazard_ratios().round(2).loc["age"].tolist()
        [1.06, 1.01, 1.1]
        >>> fit.predict_survival({"age": [30, 55]}, times=[365]).round(1)[365].tolist()
        [0.7, 0.3]
        """
        return survival.hazard_ratios(self._fit, alpha)

    def baseline_hazard(self) -> pd.DataFrame:
        """The `cumulative_hazard` and `survival` at each event `time`, and `stratum` if any.

        They belong to a linear predictor of zero, which is where every term is at its mean.
        """
        return survival.baseline_hazard(self._fit)

    def predict_survival(
        self, data: Any = None, times: Any = None, offset: Any = None, *, exclude: Names = None
    ) -> pd.DataFrame:
        """The probability of outliving each time: a row for each of `data`, a column a time.

        Parameters
        ----------
        data : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            By default the training rows.
        times : array, optional
            By default the event times. After the last one a curve stays level.
        offset : array, number or str, optional
            Takes the place of the model's `offset=`, and is needed if that was an array. Any
            `offset()` in the formula is evaluated again and added.
        exclude : str or list of str, optional
            Terms to set to zero, such as "re(g)", whose columns `data` then need not have. A
            column's name that is no label means every term that reads it.
        """
        return survival.predict_survival(self._fit, data, times, offset, exclude)
