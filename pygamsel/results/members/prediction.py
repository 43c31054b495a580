"""Predictions for rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from pygamsel.formula.data.columns import is_dask
from pygamsel.results.inference.exclusion import Names
from pygamsel.results.inference.lazy import predict_lazily
from pygamsel.results.inference.predict import predict, prediction_matrix
from pygamsel.results.inference.quantiles import predict_quantiles
from pygamsel.results.prediction import Prediction
from pygamsel.results.state.fit import Fit

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class PredictionMembers:
    _fit: Fit

    def predict(
        self, data: Any = None, which: str = "mean", offset: Any = None, *, exclude: Names = None
    ) -> pd.Series | pd.DataFrame:
        """Predict, with the index and length of `data`. A row with a missing value gives NaN.

        Parameters
        ----------
        data : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            By default the training rows.
        which : {"mean", "linear", "terms", "parameters"}, or a parameter such as "scale"
            The mean, or for classes a frame of their chances; the linear predictor with its
            offset, or a frame of several; a frame with a column a term; or one with a column for
            each of the family's parameters, in its own units.
        offset : array, number or str, optional
            Takes the place of the model's `offset=`, and is needed if that was an array. Any
            `offset()` in the formula is evaluated again and added.
        exclude : str or list of str, optional
            Terms to set to zero, such as "re(g)", whose columns `data` then need not have. A
            column's name that is no label means every term that reads it.

        Examples
        --------
        >>> from statsmodels.datasets import grunfeld
        >>> from pygamsel import gam
        >>> data = grunfeld.load_pandas().data
        >>> fit = gam("log(invest) ~ year + re(firm)", data, check=False)
        >>> fit.predict(data.iloc[0]).round(1).tolist()
        [5.8]
        >>> fit.predict({"year": [1935]}, exclude="re(firm)").round(1).tolist()
        [3.4]
        """
        compute = predict_lazily if is_dask(data) else predict
        return compute(self._fit, data, which, offset, exclude)

    def predict_quantiles(
        self,
        data: Any = None,
        q: Any = (0.1, 0.5, 0.9),
        *,
        offset: Any = None,
        weights: Any = None,
        exclude: Names = None,
    ) -> pd.DataFrame:
        """Quantiles of a new response at the estimate: a row for each of `data`, a column a `q`.

        For limits that also allow for the estimate's error, see `get_prediction`.

        Parameters
        ----------
        data : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            By default the training rows.
        q : float or list of float
            Between 0 and 1.
        offset : array, number or str, optional
            Takes the place of the model's `offset=`, and is needed if that was an array. Any
            `offset()` in the formula is evaluated again and added.
        weights : array, number or str, optional
            Of the new responses: their precision, or for the binomial their trials. By default 1.
        exclude : str or list of str, optional
            Terms to set to zero, such as "re(g)", whose columns `data` then need not have. A
            column's name that is no label means every term that reads it.

        Examples
        --------
        >>> from statsmodels.datasets import engel
        >>> from pygamsel import gam
        >>> fit = gam(["foodexp ~ income", "scale ~ log(income)"], engel.load_pandas().data)
        >>> fit.predict_quantiles({"income": [500, 1500]}, [0.1, 0.9]).round(-1).to_numpy()
        array([[ 300.,  400.],
               [ 750., 1120.]])
        """
        return predict_quantiles(self._fit, data, q, offset, weights, exclude)

    def get_prediction(
        self,
        data: Any = None,
        which: str = "mean",
        offset: Any = None,
        *,
        weights: Any = None,
        exclude: Names = None,
    ) -> Prediction:
        """Predict with uncertainty: call `.summary_frame(alpha)` on the result.

        Parameters
        ----------
        data : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            By default the training rows.
        which : {"mean", "linear"}, or a parameter such as "scale"
            The mean, or for classes their chances; or the linear predictor with its offset.
        offset : array, number or str, optional
            Takes the place of the model's `offset=`, and is needed if that was an array. Any
            `offset()` in the formula is evaluated again and added.
        weights : array, number or str, optional
            Of the new responses: their precision, or for the binomial their trials. By default 1.
        exclude : str or list of str, optional
            Terms to set to zero, such as "re(g)", whose columns `data` then need not have. A
            column's name that is no label means every term that reads it.

        Returns
        -------
        Prediction
        """
        return Prediction(self._fit, data, which, offset, weights, exclude)

    def prediction_matrix(
        self, data: Any = None, *, sparse: bool = False, predictor: Any = None
    ) -> pd.DataFrame | csr_array:
        """The matrix that takes `coef` to the linear predictor, without the offset.

        Parameters
        ----------
        data : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            By default the training rows.
        sparse : bool
            Return a scipy array in place of a frame, which suits a large random effect.
        predictor : str, optional
            Of several, the parameter or class whose predictor is wanted. By default the first.

        Examples
        --------
        >>> from statsmodels.datasets import engel
        >>> from pygamsel import gam
        >>> fit = gam("foodexp ~ s(income)", engel.load_pandas().data)
        >>> rows = fit.prediction_matrix({"income": [500, 1000]})
        >>> change = rows.iloc[1] - rows.iloc[0]
        >>> estimate, variance = change @ fit.coef, change @ fit.cov_coef() @ change
        """
        return prediction_matrix(self._fit, data, sparse, predictor)
