"""Which terms are in."""

from __future__ import annotations

import pandas as pd

from pygamsel.results.inference import inclusion, regression
from pygamsel.results.state.fit import Fit


class SelectionMembers:
    _fit: Fit

    def inclusion_table(self) -> pd.DataFrame:
        """The verdict on each term.

        Returns
        -------
        DataFrame
            A row a term. `effect` is "zero", "linear" or "nonlinear", or "included" for a factor
            or a random effect; `linear` and `nonlinear` say which parts are in; `p_included`,
            `p_linear` and `p_nonlinear` are probabilities, NaN if the method has none; `edf` is
            the effective degrees of freedom; `importance` is the share in the variance of
            its predictor; `forced` marks terms outside `sel()`; `p_effect` is the probability of
            the verdict shown. `bayes_factor` is the evidence that the data gave for the term, from
            method "bayes". `at_most` is the upper 95% limit of its root mean square effect on the
            predictor's scale, supposing that it has one, from any sampler. Terms of a further
            formula or of a class are labelled as in "scale ~ s(x)".
        """
        return inclusion.inclusion_table(self._fit)

    def discoveries(self, fdr: float = 0.05) -> list[str]:
        """The most terms under `sel()` that can be claimed at this false discovery rate.

        The mean of their probabilities of being zero is at most `fdr`. That holds for the list as
        a whole: many certain terms can carry a doubtful one into it.

        Parameters
        ----------
        fdr : float
            The largest expected share of false ones, between 0 and 1.

        Returns
        -------
        list of str
            Labels, in the formula's order. Forced terms are never among them.

        Raises
        ------
        GAMError
            If the method gives no posterior probabilities.

        Examples
        --------
        >>> import numpy as np
        >>> from pygamsel import gam
        >>> a, b, c, noise = np.random.default_rng(0).normal(size=(4, 200))
        >>> gam("y ~ sel(.)", {"a": a, "b": b, "c": c, "y": a - c + noise}).discoveries()
        ['s(a)', 's(c)']
        """
        return inclusion.discoveries(self._fit, fdr)

    def inclusion_sets(self) -> pd.DataFrame:
        """Terms that stand in for each other: each is doubtful, but at least one is probably in.

        Returns
        -------
        DataFrame
            A row a set, and none if no terms compete. `terms` holds the labels, the most probable
            first; `probability` is that at least one is in; `purity` is the least absolute
            correlation between two of their fitted effects.

        Examples
        --------
        >>> import numpy as np
        >>> from pygamsel import gam
        >>> rng = np.random.default_rng(0)
        >>> x, noise = rng.normal(size=(2, 200))
        >>> data = {"a": x, "b": x + rng.normal(0, 0.01, 200), "y": x + noise}
        >>> sets = gam("y ~ sel(a + b)", data, check=False).inclusion_sets()
        >>> sorted(sets.loc[1, "terms"]), float(sets.loc[1, "probability"])
        (['a', 'b'], 1.0)
        """
        return inclusion.inclusion_sets(self._fit)

    def selected_formula(self) -> str | list[str]:
        """The chosen model as a formula without `sel()`. A linear `s(x)` becomes `lin(x)`.

        With several predictors it is a list, a formula for each.
        Of an inclusion set with no member in, it keeps the most probable.
        Raises `GAMError` if nothing is left to fit: no term was selected and there is no intercept.
        """
        return inclusion.selected_formula(self._fit)

    def top_models(self, n: int = 5) -> pd.DataFrame:
        """The `n` models that the sampler visited most: each one's `formula` and `probability`.

        Parameters
        ----------
        n : int
            How many, at most.
        """
        return inclusion.top_models(self._fit, n)

    def term_tests(self) -> pd.DataFrame:
        """Tests that each smooth or random effect is zero: `edf`, `df`, `statistic`, `p_value`.

        The p-values are approximate, and ignore selection.

        Examples
        --------
        >>> from statsmodels.datasets import engel
        >>> from pygamsel import gam
        >>> fit = gam("foodexp ~ s(income)", engel.load_pandas().data)
        >>> fit.term_tests()["p_value"].round(3).to_dict()
        {'s(income)': 0.0}
        """
        return regression.term_tests(self._fit)
