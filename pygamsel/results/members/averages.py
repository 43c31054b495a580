"""Effects on the response's scale, averaged over rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pygamsel.results.effects import Effects
from pygamsel.results.inference.exclusion import Names
from pygamsel.results.marginal import tables
from pygamsel.results.marginal.setting import AverageRequest
from pygamsel.results.state.fit import Fit

POINTS = 40  # fewer than for a term's own curve, as each is a pass over the rows


class AverageMembers:
    _fit: Fit

    def average_predictions(
        self,
        at: Any = None,
        *,
        by: str | Sequence[str] | None = None,
        data: Any = None,
        which: str = "mean",
        alpha: float = 0.05,
        points: int = POINTS,
        weights: Any = None,
        offset: Any = None,
        exclude: Names = None,
    ) -> Effects:
        """The prediction, averaged over the rows, if all had the same value of some columns.

        Parameters
        ----------
        at : str, list of str, or dict, optional
            Columns to set in every row, at each combination of their values. A dict gives the
            values. Without them a factor takes its levels, the first number a grid, and a further
            one its 10%, 50% and 90% quantiles.
        by : str or list of str, optional
            Average within each group of rows that share these columns' values.
        data : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            The rows to average over. By default the training rows, which a saved model lacks.
        which : {"mean", "linear"}, or a parameter such as "scale"
            The mean, or for classes the chance of each; or the linear predictor.
        alpha : float
            The intervals cover `1 - alpha`.
        points : int
            The size of a number's grid.
        weights : array, number or str, optional
            Of the rows in the average. By default the training rows' own, or 1 for `data`.
        offset : array, number or str, optional
            Takes the place of the model's `offset=`, and is needed if that was an array. Any
            `offset()` in the formula is evaluated again and added.
        exclude : str or list of str, optional
            Terms to set to zero, such as "re(g)", whose columns `data` then need not have. A
            column's name that is no label means every term that reads it.

        Returns
        -------
        Effects
            Its `table` has a row for each value, group and class, and `plot()` draws it.

        Examples
        --------
        >>> from statsmodels.datasets import spector
        >>> from pygamsel import gam
        >>> fit = gam("GRADE ~ GPA + TUCE + PSI", spector.load_pandas().data, "binomial")
        >>> fit.average_predictions({"GPA": [2.5, 3.5]}).table["estimate"].round(2).tolist()
        [0.1, 0.49]
        """
        request = AverageRequest(at, by, data, which, alpha, points, weights, offset, exclude)
        return tables.average_predictions(self._fit, request)

    def average_slopes(
        self,
        columns: str | Sequence[str] | None = None,
        *,
        at: Any = None,
        by: str | Sequence[str] | None = None,
        data: Any = None,
        which: str = "mean",
        alpha: float = 0.05,
        points: int = POINTS,
        weights: Any = None,
        offset: Any = None,
        exclude: Names = None,
    ) -> Effects:
        """The prediction's change per unit of a column, through all terms, averaged over the rows.

        Parameters
        ----------
        columns : str or list of str, optional
            By default all numbers and dates. A date's slope is per day.
        at : str, list of str, or dict, optional
            Columns to set in every row, at each combination of their values. A dict gives the
            values. Without them a factor takes its levels, the first number a grid, and a further
            one its 10%, 50% and 90% quantiles.
        by : str or list of str, optional
            Average within each group of rows that share these columns' values.
        data : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            The rows to average over. By default the training rows, which a saved model lacks.
        which : {"mean", "linear"}, or a parameter such as "scale"
            The mean, or for classes the chance of each; or the linear predictor.
        alpha : float
            The intervals cover `1 - alpha`.
        points : int
            The size of a number's grid.
        weights : array, number or str, optional
            Of the rows in the average. By default the training rows' own, or 1 for `data`.
        offset : array, number or str, optional
            Takes the place of the model's `offset=`, and is needed if that was an array. Any
            `offset()` in the formula is evaluated again and added.
        exclude : str or list of str, optional
            Terms to set to zero, such as "re(g)", whose columns `data` then need not have. A
            column's name that is no label means every term that reads it.

        Returns
        -------
        Effects
            Its `table` has a row for each column, value, group and class, and `plot()` draws it.

        Examples
        --------
        >>> from statsmodels.datasets import spector
        >>> from pygamsel import gam
        >>> fit = gam("GRADE ~ GPA + TUCE + PSI", spector.load_pandas().data, "binomial")
        >>> fit.average_slopes().table["estimate"].round(3).tolist()
        [0.363, 0.012, 0.305]
        """
        request = AverageRequest(at, by, data, which, alpha, points, weights, offset, exclude)
        return tables.average_slopes(self._fit, columns, request)

    def average_contrasts(
        self,
        columns: Any = None,
        *,
        comparison: str = "difference",
        pairwise: bool = False,
        at: Any = None,
        by: str | Sequence[str] | None = None,
        data: Any = None,
        which: str = "mean",
        alpha: float = 0.05,
        points: int = POINTS,
        weights: Any = None,
        offset: Any = None,
        exclude: Names = None,
    ) -> Effects:
        """The change in the average prediction when a column changes in every row.

        Parameters
        ----------
        columns : str, list of str, or dict, optional
            By default all covariates. A factor's levels are compared, and a number's quartiles. A
            dict gives a list of values to compare, or one number to add to each row's own.
        comparison : {"difference", "ratio", "odds_ratio"}
            Of the two averages.
        pairwise : bool
            Compare every pair of values, not only each with the first.
        at : str, list of str, or dict, optional
            Columns to set in every row, at each combination of their values. A dict gives the
            values. Without them a factor takes its levels, the first number a grid, and a further
            one its 10%, 50% and 90% quantiles.
        by : str or list of str, optional
            Average within each group of rows that share these columns' values.
        data : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            The rows to average over. By default the training rows, which a saved model lacks.
        which : {"mean", "linear"}, or a parameter such as "scale"
            The mean, or for classes the chance of each; or the linear predictor.
        alpha : float
            The intervals cover `1 - alpha`.
        points : int
            The size of a number's grid.
        weights : array, number or str, optional
            Of the rows in the average. By default the training rows' own, or 1 for `data`.
        offset : array, number or str, optional
            Takes the place of the model's `offset=`, and is needed if that was an array. Any
            `offset()` in the formula is evaluated again and added.
        exclude : str or list of str, optional
            Terms to set to zero, such as "re(g)", whose columns `data` then need not have. A
            column's name that is no label means every term that reads it.

        Returns
        -------
        Effects
            Its `table` has a row for each contrast, value, group and class, and `plot()` draws it.

        Examples
        --------
        >>> from statsmodels.datasets import spector
        >>> from pygamsel import gam
        >>> fit = gam("GRADE ~ GPA + TUCE + PSI", spector.load_pandas().data, "binomial")
        >>> row = fit.average_contrasts("PSI").table.loc[0]
        >>> row["contrast"], float(row["estimate"].round(3))
        ('1 vs 0', 0.358)
        """
        request = AverageRequest(at, by, data, which, alpha, points, weights, offset, exclude)
        return tables.average_contrasts(self._fit, columns, comparison, pairwise, request)
