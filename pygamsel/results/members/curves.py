"""A term's own effect, on the scale of the linear predictor."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pygamsel.results.effects import Effects
from pygamsel.results.inference import effects
from pygamsel.results.inference.derivative import derivative
from pygamsel.results.marginal.difference import difference
from pygamsel.results.state.fit import Fit


class CurveMembers:
    _fit: Fit

    def partial_effect(
        self,
        term: str,
        alpha: float = 0.05,
        *,
        points: int = effects.POINTS,
        data: Any = None,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """One term's share of the linear predictor, with a band.

        Parameters
        ----------
        term : str
            Its label, such as "s(x)", or a column that no other term reads.
        alpha : float
            The band covers `1 - alpha`.
        points : int
            The size of the grid over a numeric column's training range.
        data : pandas or polars DataFrame, or dict of columns, optional
            Rows to use in place of the grid.
        simultaneous : bool
            Cover all the points at once, not each by itself.

        Returns
        -------
        DataFrame
            The columns that the term reads, then `effect`, `se`, `lower` and `upper`. The last
            three are NaN if the method gives no uncertainty.
        """
        position = self._fit.structure.find(term)
        return effects.partial_effect(self._fit, position, alpha, points, data, simultaneous)

    def derivative(
        self,
        term: str,
        order: int = 1,
        alpha: float = 0.05,
        *,
        wrt: str | None = None,
        points: int = effects.POINTS,
        data: Any = None,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """The derivative of a term's partial effect, with a band.

        Parameters
        ----------
        term : str
            Its label, such as "s(x)", or a column that no other term reads.
        order : {1, 2}
            The slope, or the curvature.
        alpha : float
            The band covers `1 - alpha`.
        wrt : str, optional
            The column to differentiate by, in its own units (days for dates). By default the first.
        points : int
            The size of the grid over a numeric column's training range.
        data : pandas or polars DataFrame, or dict of columns, optional
            Rows to use in place of the grid.
        simultaneous : bool
            Cover all the points at once, not each by itself.

        Returns
        -------
        DataFrame
            The columns that the term reads, then `derivative`, `se`, `lower` and `upper`.

        Examples
        --------
        >>> from statsmodels.datasets import engel
        >>> from pygamsel import gam
        >>> fit = gam("foodexp ~ s(income)", engel.load_pandas().data)
        >>> fit.derivative("income", data={"income": [700]})["derivative"].round(1).tolist()
        [0.6]
        """
        position = self._fit.structure.find(term)
        return derivative(self._fit, position, order, alpha, wrt, points, data, simultaneous)

    def difference(
        self,
        term: str,
        levels: Sequence[Any] | None = None,
        alpha: float = 0.05,
        *,
        group_means: bool = True,
        points: int = effects.POINTS,
        data: Any = None,
        simultaneous: bool = False,
    ) -> Effects:
        """One level's curve less another's, on the scale of the linear predictor, with a band.

        Parameters
        ----------
        term : str
            One with a curve for each level of a factor, such as "s(x):g" or "x:g".
        levels : list, optional
            Those to compare, each with every earlier one. By default all, of at most 10.
        alpha : float
            The band covers `1 - alpha`.
        group_means : bool
            Include the factor's main effect. If false, only the curves' shapes are compared.
        points : int
            The size of the grid, which for `s(x, by=g)` spans the range that both levels share.
        data : pandas or polars DataFrame, or dict of columns, optional
            Rows to use in place of the grid. They need no column of the factor.
        simultaneous : bool
            Cover all the points of a pair at once, not each by itself.

        Returns
        -------
        Effects
            Its `table` has a row for each pair and point, and `plot()` draws it.

        Examples
        --------
        >>> from statsmodels.datasets import grunfeld
        >>> from pygamsel import gam
        >>> data = grunfeld.load_pandas().data
        >>> fit = gam("log(invest) ~ firm + s(year, by=firm, k=4)", data, check=False)
        >>> gap = fit.difference("s(year):firm", ["Chrysler", "IBM"], data={"year": [1935, 1954]})
        >>> gap.table["estimate"].round(1).tolist()
        [-0.9, -0.3]
        """
        return difference(self._fit, term, levels, alpha, group_means, points, data, simultaneous)
