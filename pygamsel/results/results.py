"""The object that every fit returns: the public calls with their manual, and no computation.

It holds the fitted state, and each member passes that to the function that does the job.
Here are the model, refitting and output; `members/` has the other topics.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from pygamsel.design.correlation import AR1
from pygamsel.families import Family
from pygamsel.fitting.runtime import Runtime
from pygamsel.results import refitting
from pygamsel.results.checks import Checks
from pygamsel.results.members.averages import AverageMembers
from pygamsel.results.members.checks import CheckMembers
from pygamsel.results.members.coefficients import CoefficientMembers
from pygamsel.results.members.curves import CurveMembers
from pygamsel.results.members.draws import DrawMembers
from pygamsel.results.members.pairs import PairMembers
from pygamsel.results.members.prediction import PredictionMembers
from pygamsel.results.members.selection import SelectionMembers
from pygamsel.results.members.statistics import StatisticMembers
from pygamsel.results.members.survival import SurvivalMembers
from pygamsel.results.report import side_by_side
from pygamsel.results.stability import StabilitySelection
from pygamsel.results.state.fit import Fit

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class GAMResults(
    SelectionMembers,
    PairMembers,
    CoefficientMembers,
    StatisticMembers,
    PredictionMembers,
    CurveMembers,
    AverageMembers,
    CheckMembers,
    DrawMembers,
    SurvivalMembers,
):
    """A fitted additive model, as `GAM.fit` and `gam` return it for every method.

    Examples
    --------
    >>> import numpy as np
    >>> from pygamsel import gam
    >>> rng = np.random.default_rng(0)
    >>> a, b, c = rng.uniform(-2, 2, (3, 300))
    >>> data = {"a": a, "b": b, "c": c, "y": np.sin(2 * a) + b + rng.normal(0, 0.3, 300)}
    >>> fit = gam("y ~ sel(.)", data)
    >>> fit.inclusion_table()["effect"].to_dict()
    {'s(a)': 'nonlinear', 's(b)': 'linear', 's(c)': 'zero'}
    >>> fit.selected_formula()
    'y ~ s(a) + lin(b)'
    >>> fit.predict({"a": [0.0], "b": [1.0], "c": [0.0]}).round().tolist()
    [1.0]
    >>> fit.partial_effect("s(a)").columns.tolist()
    ['a', 'effect', 'se', 'lower', 'upper']
    """

    def __init__(self, fit: Fit, checks: Checks | None = None) -> None:
        self._fit, self._checks = fit, checks or Checks()

    def __repr__(self) -> str:
        return f"<GAMResults {self.formula!r}, {self.family.name}, method {self.method!r}>"

    # The model

    @property
    def formula(self) -> str | list[str]:
        """The formula as it was given, or a list of several. It has any that "auto" added."""
        texts = self._fit.structure.texts
        return texts if len(texts) > 1 else texts[0]

    @property
    def family(self) -> Family:
        """The response's distribution and link, with any estimate such as `theta` or `df`."""
        return self._fit.structure.family

    @property
    def correlation(self) -> AR1 | None:
        """The errors' correlation with its `rho`, or None if they are independent."""
        return self._fit.structure.correlation

    @property
    def method(self) -> str:
        """The name of the method."""
        return self._fit.solution.method

    @property
    def converged(self) -> bool:
        """Whether the method met its own test of convergence."""
        return self._fit.solution.converged

    # Fitting again

    def path(self) -> pd.DataFrame:
        """The fits among which this one was chosen, from the emptiest on.

        Returns
        -------
        DataFrame
            Indexed by the penalty or the iteration. It has the tuning `score`, its standard error
            `score_se`, `edf`, `chosen`, and each selected term's root mean square under its label.

        Examples
        --------
        >>> from statsmodels.datasets import stackloss
        >>> from pygamsel import gam
        >>> data = stackloss.load_pandas().data
        >>> fit = gam("STACKLOSS ~ sel(AIRFLOW + ACIDCONC)", data, method="group_lasso")
        >>> fit.path().columns.tolist()
        ['score', 'score_se', 'edf', 'chosen', 'AIRFLOW', 'ACIDCONC']
        >>> fit.at(fit.path().index[1]).selected_formula()
        'STACKLOSS ~ AIRFLOW'
        """
        return refitting.path_table(self._fit)

    def at(self, value: float) -> Self:
        """The results at another point of `path()`, or between its points.

        Parameters
        ----------
        value : float
            The penalty, or for boosting the iteration.
        """
        return type(self)(*refitting.at(self._fit, self._checks, value))

    def bootstrap(
        self,
        n: int = 200,
        *,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Self:
        """These results with percentile bands, and selection frequencies as probabilities.

        Each resample of the rows is fitted afresh, tuning included. The estimate and the verdicts
        stay this fit's. The bands show how the estimate varies; they do not undo its shrinkage.

        Parameters
        ----------
        n : int
            The number of resamples.
        seed : int
            One seed gives one result, whatever `n_jobs`.
        n_jobs : int, optional
            Workers for the resamples. By default every core.
        progress : bool, optional
            By default a bar shows on a terminal or in a notebook after two seconds.

        Examples
        --------
        >>> from statsmodels.datasets import engel
        >>> from pygamsel import gam
        >>> fit = gam("foodexp ~ sel(income)", engel.load_pandas().data, method="group_lasso")
        >>> fit.bootstrap(20).inclusion_table()["p_included"].tolist()
        [1.0]
        """
        return type(self)(
            refitting.bootstrapped(self._fit, n, seed, n_jobs, progress), self._checks
        )

    def stability_selection(
        self,
        q: int | None = None,
        *,
        cutoff: float = 0.75,
        max_false: float = 1.0,
        pairs: int = 50,
        parts: bool = False,
        unimodal: bool = True,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> StabilitySelection:
        """Find the terms that enter this method's path early on most halves of the rows.

        Parameters
        ----------
        q : int, optional
            How many terms each half sample chooses. By default the most that `max_false` allows.
        cutoff : float
            The share of half samples that makes a term stable.
        max_false : float
            The expected number of false selections to allow.
        pairs : int
            How often the rows are split in two.
        parts : bool
            Count linear and nonlinear parts apart, for a method that selects them apart.
        unimodal : bool
            Use the tighter bound, which assumes that an idle term's frequency is unimodal.
        seed : int
            One seed gives one result, whatever `n_jobs`.
        n_jobs : int, optional
            Workers for the half samples. By default every core.
        progress : bool, optional
            By default a bar shows on a terminal or in a notebook after two seconds.

        Returns
        -------
        StabilitySelection

        Examples
        --------
        >>> import numpy as np
        >>> from pygamsel import gam
        >>> data = dict(zip("abcdefy", np.random.default_rng(0).normal(size=(7, 200))))
        >>> data["y"] += data["a"] ** 2
        >>> stable = gam("y ~ sel(.)", data, method="boost").stability_selection(q=1)
        >>> stable.table.query("stable").index.tolist()
        ['s(a)']
        """
        return refitting.stability_selection(
            self._fit, q, cutoff, max_false, pairs, parts, unimodal, Runtime(seed, n_jobs, progress)
        )

    # Output. What it needs is imported at the call, which keeps `import pygamsel` quick

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit as a statsmodels `Summary`: print it, or use `as_html()` or `as_latex()`.

        Parameters
        ----------
        alpha : float
            The coefficients' intervals cover `1 - alpha`.
        """
        from pygamsel.results.report.summary import summarise

        return summarise(self._fit, alpha)

    @property
    def model(self) -> side_by_side.ModelNames:
        """`endog_names` and `exog_names`, where statsmodels' `summary_col` looks for them."""
        return side_by_side.model_names(self._fit)

    @property
    def default_model_infos(self) -> dict[str, Callable[[Any], str]]:
        """The rows that `summary_col` puts under the coefficients: statistics and verdicts.

        Examples
        --------
        >>> from statsmodels.datasets import engel
        >>> from statsmodels.iolib.summary2 import summary_col
        >>> from pygamsel import gam
        >>> fit = gam("foodexp ~ sel(s(income))", engel.load_pandas().data, check=False)
        >>> summary_col([fit]).tables[0].loc["Verdict on s(income)", "foodexp"]
        'nonlinear (P=1.00)'
        """
        return side_by_side.foot_rows(self._fit)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model, without its training rows, to one file that `pygamsel.load` reads.

        Parameters
        ----------
        path : str or path
            A file already there is replaced only once the new one is complete.
        """
        from pygamsel.results.storage import save_fit

        save_fit(self._fit.compact(), path)

    def plot(
        self,
        terms: str | Sequence[str] | None = None,
        *,
        residuals: bool = False,
        rug: bool = True,
        alpha: float = 0.05,
        sharey: bool = True,
        simultaneous: bool = False,
        ax: Any = None,
    ) -> Figure:
        """Draw each term's effect, with its verdict as the title.

        Parameters
        ----------
        terms : str or list of str, optional
            By default all; of more than 25, those that are not zero, and at most 64.
        residuals : bool
            Add partial residuals.
        rug : bool
            Mark where the training values lie.
        alpha : float
            Bands cover `1 - alpha`.
        sharey : bool
            Give the panels one vertical scale, so that effects can be compared.
        simultaneous : bool
            Draw bands that cover each whole curve.
        ax : matplotlib Axes, or a list or array of them, optional
            Where to draw: one for each panel, in order. By default in a new figure.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> from statsmodels.datasets import engel
        >>> from pygamsel import gam
        >>> fit = gam("foodexp ~ s(income)", engel.load_pandas().data, check=False)
        >>> figure, (left, right) = plt.subplots(1, 2)
        >>> fit.plot("s(income)", ax=left) is figure
        True
        """
        from pygamsel.results.plots.terms import plot_terms

        return plot_terms(self._fit, terms, residuals, rug, alpha, sharey, simultaneous, ax)

    def plot_inclusion(self) -> Figure:
        """Draw the probability of each verdict beside each term's importance."""
        from pygamsel.results.plots.inclusion import plot_inclusion

        return plot_inclusion(self._fit)

    def plot_diagnostics(self) -> Figure:
        """Draw the residuals' quantiles, histogram and trend, and the response against its fit."""
        from pygamsel.results.plots.checks import plot_diagnostics

        return plot_diagnostics(self._fit)

    def plot_trace(self) -> Figure:
        """Draw the course of each of a sampler's chains."""
        from pygamsel.results.plots.checks import plot_trace

        return plot_trace(self._fit)

    def plot_path(self) -> Figure:
        """Draw each term's size along the path, above the score that chose among the fits."""
        from pygamsel.results.plots.path import plot_path

        return plot_path(refitting.path_of(self._fit, "plot_path()"), self._fit.structure.terms)


def load(path: str | PathLike[str], context: Mapping[str, Any] | None = None) -> GAMResults:
    """Read a model that `GAMResults.save` wrote. No code from the file is run.

    Parameters
    ----------
    path : str or path
        The file.
    context : mapping, optional
        Your own functions that the formula calls, by name. Only these can be called.

    Returns
    -------
    GAMResults
        It predicts, summarises and plots. Calls that need the training rows raise `GAMError`.

    Raises
    ------
    GAMError
        If the file is damaged, of another kind or of a newer format, or a function is missing.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from statsmodels.datasets import engel
    >>> from pygamsel import gam, load
    >>> fit = gam("foodexp ~ s(income)", engel.load_pandas().data)
    >>> with TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/engel.gam")
    ...     loaded = load(f"{folder}/engel.gam")
    >>> loaded.predict({"income": [900]}).equals(fit.predict({"income": [900]}))
    True
    """
    from pygamsel.results.storage import load_fit

    return GAMResults(load_fit(path, context))
