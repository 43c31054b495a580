"""The search for interactions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from pygamsel.results.inference import pairs
from pygamsel.results.state.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PairMembers:
    _fit: Fit

    def pair_table(self) -> pd.DataFrame:
        """Every pair that `sel(pairs())` considered, the likeliest first.

        Returns
        -------
        DataFrame
            `effect` is "included" or "zero". `p_included` allows for all the pairs; it is the
            default sampler's for a pair that is `fitted`, and otherwise an approximation.
            `log_bayes_factor` is the evidence in screening, given the pairs that were taken
            before. `main_effects` counts those of the variables `first` and `second` that were in
            the additive fit. Only `fitted` pairs are terms of the model.

        Examples
        --------
        >>> import numpy as np
        >>> from pygamsel import gam
        >>> rng = np.random.default_rng(0)
        >>> a, b, c = rng.uniform(-1, 1, (3, 300))
        >>> data = {"a": a, "b": b, "c": c, "y": a + 2 * a * b + rng.normal(0, 0.5, 300)}
        >>> fit = gam("y ~ sel(.) + sel(pairs(.))", data)
        >>> fit.pair_table().query("effect != 'zero'").index.tolist()
        ['ti(a, b)']
        >>> round(fit.p_additive, 3)
        0.0
        """
        return pairs.pair_table(self._fit)

    @property
    def p_additive(self) -> float:
        """The probability that none of the pairs of `sel(pairs())` is in."""
        return pairs.p_additive(self._fit)

    def plot_pairs(self) -> Figure:
        """Draw the evidence for the pairs as a heat map, among at most 30 variables."""
        from pygamsel.results.plots.pairs import plot_pairs

        return plot_pairs(self._fit)
