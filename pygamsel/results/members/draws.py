"""A sampler's draws."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pygamsel.results.inference import posterior
from pygamsel.results.inference.exclusion import Names
from pygamsel.results.state.fit import Fit


class DrawMembers:
    _fit: Fit

    def posterior(self) -> pd.DataFrame:
        """Draws of `params`, and of the scale or other constants, indexed by chain and draw.

        A coefficient keeps its name. If that is `scale`, `theta`, `chain` or `draw`, the other
        holder of the name gets an underscore, as in `scale_`.

        Examples
        --------
        >>> from statsmodels.datasets import engel
        >>> from pygamsel import gam
        >>> fit = gam("foodexp ~ sel(income)", engel.load_pandas().data)
        >>> fit.posterior().columns.tolist()
        ['Intercept', 'income', 'scale']
        >>> fit.posterior_predict({"income": [500, 1000]}).shape
        (1000, 2)
        """
        return posterior.coefficient_draws(self._fit)

    def posterior_predict(
        self,
        data: Any = None,
        which: str = "response",
        *,
        offset: Any = None,
        weights: Any = None,
        seed: int = 0,
        exclude: Names = None,
    ) -> pd.DataFrame:
        """Posterior or posterior predictive draws: a row a draw, a column for each row of `data`.

        Parameters
        ----------
        data : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            By default the training rows.
        which : {"response", "mean", "linear"}, or a parameter such as "scale"
            New responses, for which a new level of `re()` is drawn afresh in each row; their mean;
            or the linear predictor. Each class, or each of several predictors, has its own group
            of columns.
        offset : array, number or str, optional
            Takes the place of the model's `offset=`, and is needed if that was an array. Any
            `offset()` in the formula is evaluated again and added.
        weights : array, number or str, optional
            Of the new responses; for the binomial their trials, of which a share is drawn. By
            default those of the training rows, or 1 for new data.
        seed : int
            For the new responses.
        exclude : str or list of str, optional
            Terms to set to zero, such as "re(g)", whose columns `data` then need not have. A
            column's name that is no label means every term that reads it.
        """
        return posterior.posterior_predict(self._fit, data, which, offset, weights, seed, exclude)

    def df_posterior(self) -> pd.DataFrame:
        """For method "hyperg": the `probability` of each `df` of each `term`."""
        return posterior.df_posterior(self._fit)

    def to_arviz(self) -> Any:
        """The draws for ArviZ, with each row's log-likelihood, so that `arviz.loo` works.

        It needs the `arviz` extra. The response is called "y". In the names of `posterior()`, "/"
        becomes "_", and one that ArviZ keeps for itself gets an underscore, as in `draw_`.
        """
        return posterior.to_arviz(self._fit)
