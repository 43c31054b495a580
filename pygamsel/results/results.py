"""The object that every fit returns: the public calls with their manual, and no computation.

It holds the fitted state, and each member passes that to the function that does the job.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from pygamsel.design.correlation import AR1
from pygamsel.families import Family
from pygamsel.fitting.runtime import Runtime
from pygamsel.formula.data.columns import is_dask
from pygamsel.results import refitting
from pygamsel.results.checks import Checks
from pygamsel.results.general_prediction import GeneralPrediction
from pygamsel.results.inference import (
    effects,
    inclusion,
    posterior,
    regression,
    residuals,
    smoothing,
    survival,
)
from pygamsel.results.inference.derivative import derivative
from pygamsel.results.inference.lazy import predict_lazily
from pygamsel.results.inference.predict import predict, prediction_matrix
from pygamsel.results.inference.quantiles import predict_quantiles
from pygamsel.results.prediction import Prediction
from pygamsel.results.stability import StabilitySelection
from pygamsel.results.state.fit import Fit, with_rows

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure
    from scipy.sparse import csr_array
    from statsmodels.iolib.summary import Summary


class GAMResults:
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

    # Which terms are in

    def inclusion_table(self) -> pd.DataFrame:
        """The verdict on each term.

        Returns
        -------
        DataFrame
            A row a term. `effect` is "zero", "linear" or "nonlinear", or "included" for a factor
            or a random effect; `linear` and `nonlinear` say which parts are in; `p_included`,
            `p_linear` and `p_nonlinear` are probabilities, NaN if the method has none; `edf` is
            the effective degrees of freedom; `importance` is the share in the variance of
            the terms that are in its predictor; `forced` marks terms outside `sel()`; `p_effect`
            is the probability of the verdict shown. Terms of a further formula or of a class are
            labelled as in "scale ~ s(x)".
        """
        return inclusion.inclusion_table(self._fit)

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
        """The `n` models that the sampler visited most: each one's `formula` and `probability`."""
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

    # Coefficients, under statsmodels' names where it has them

    @property
    def params(self) -> pd.Series:
        """The intercept and every slope, in the data's units. NaN for an aliased column."""
        return regression.params(self._fit)

    @property
    def bse(self) -> pd.Series:
        """Standard errors, or posterior standard deviations, of `params`."""
        return regression.standard_errors(self._fit)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Equal-tailed intervals for `params`: column 0 is the lower limit, 1 the upper."""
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

    # Goodness of fit

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fit.statistics.nobs

    @property
    def df_model(self) -> float:
        """Effective degrees of freedom, without the intercept."""
        return regression.df_model(self._fit)

    @property
    def df_resid(self) -> float:
        """`nobs` less all effective degrees of freedom."""
        return regression.df_resid(self._fit)

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimate and `scale`; for least squares, `deviance / nobs`."""
        return self._fit.statistics.llf

    @property
    def aic(self) -> float:
        """`-2 llf + 2 df`, where df counts the edf and fitted shapes, but not `scale`.

        Under REML and ML it also allows for the smoothing parameters' having been estimated.
        """
        return regression.aic(self._fit)

    @property
    def bic(self) -> float:
        """`-2 llf + log(nobs) df`, with the df of `aic`."""
        return regression.bic(self._fit)

    @property
    def deviance(self) -> float:
        """The deviance at the estimate, not divided by the scale."""
        return self._fit.statistics.deviance

    @property
    def null_deviance(self) -> float:
        """The deviance with only an intercept and the offset."""
        return self._fit.statistics.null_deviance

    @property
    def fittedvalues(self) -> pd.Series | pd.DataFrame:
        """The mean on the rows that were used, with their labels. For classes, their chances."""
        return residuals.fitted_values(self._fit)

    @property
    def resid_response(self) -> pd.Series:
        """The response less its mean; for `cbind()`, counted in successes."""
        return residuals.by_row(self._fit, "resid_response", residuals.response_residuals)

    @property
    def resid_pearson(self) -> pd.Series:
        """Residuals over their standard deviation at scale 1."""
        return residuals.by_row(self._fit, "resid_pearson", residuals.pearson_residuals)

    @property
    def resid_deviance(self) -> pd.Series:
        """Signed roots of each row's deviance."""
        return residuals.by_row(self._fit, "resid_deviance", residuals.deviance_residuals)

    @property
    def resid_quantile(self) -> pd.Series:
        """Randomised quantile residuals, which are standard normal if the model is right."""
        return residuals.by_row(self._fit, "resid_quantile", residuals.quantile_residuals)

    # Predictions and effects

    def predict(
        self, data: Any = None, which: str = "mean", offset: Any = None
    ) -> pd.Series | pd.DataFrame:
        """Predict, with the index and length of `data`. A row with a missing value gives NaN.

        Parameters
        ----------
        data : pandas or polars DataFrame, or dict of columns, optional
            By default the training rows.
        which : {"mean", "linear", "terms", "parameters"}, or a parameter such as "scale"
            The mean, or for classes a frame of their chances; the linear predictor with its
            offset, or a frame of several; a frame with a column a term; or one with a column for
            each of the family's parameters, in its own units.
        offset : array, number or str, optional
            Takes the place of the model's `offset=`, and is needed if that was an array. Any
            `offset()` in the formula is evaluated again and added.
        """
        return (predict_lazily if is_dask(data) else predict)(self._fit, data, which, offset)

    def predict_quantiles(
        self, data: Any = None, q: Any = (0.1, 0.5, 0.9), *, offset: Any = None, weights: Any = None
    ) -> pd.DataFrame:
        """Quantiles of a new response at the estimate: a row for each of `data`, a column a `q`.

        For limits that also allow for the estimate's error, see `get_prediction`.

        Parameters
        ----------
        data, offset
            As for `predict`.
        q : float or list of float
            Between 0 and 1.
        weights : array, number or str, optional
            As for `get_prediction`.

        Examples
        --------
        >>> from statsmodels.datasets import engel
        >>> from pygamsel import gam
        >>> fit = gam(["foodexp ~ income", "scale ~ log(income)"], engel.load_pandas().data)
        >>> fit.predict_quantiles({"income": [500, 1500]}, [0.1, 0.9]).round(-1).to_numpy()
        array([[ 300.,  400.],
               [ 750., 1120.]])
        """
        return predict_quantiles(self._fit, data, q, offset, weights)

    def get_prediction(
        self, data: Any = None, which: str = "mean", offset: Any = None, *, weights: Any = None
    ) -> Prediction:
        """As `predict`, with uncertainty: call `.summary_frame(alpha)` on the result.

        `weights` (an array, a number or a column's name; by default 1) are those of the new
        responses: their precision, or for the binomial their number of trials.
        """
        kind = GeneralPrediction if self.family.is_general else Prediction
        return kind(self._fit, data, which, offset, weights)

    def prediction_matrix(
        self, data: Any = None, *, sparse: bool = False, predictor: Any = None
    ) -> pd.DataFrame | csr_array:
        """The matrix that takes `coef` to the linear predictor, without the offset.

        Parameters
        ----------
        data : pandas or polars DataFrame, or dict of columns, optional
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
        term, alpha, points, data, simultaneous
            As in `partial_effect`.
        order : {1, 2}
        wrt : str, optional
            The column to differentiate by, in its own units (days for dates). By default the first.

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

    # Checks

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
        """Check that each smooth's basis was large enough. `seed` fixes the shuffles.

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

    # A sampler's draws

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
    ) -> pd.DataFrame:
        """Posterior or posterior predictive draws: a row a draw, a column for each row of `data`.

        Parameters
        ----------
        data, offset
            As for `predict`.
        which : {"response", "mean", "linear"}, or a parameter such as "scale"
            New responses, for which a new level of `re()` is drawn afresh in each row; their mean;
            or the linear predictor. Each class, or each of several predictors, has its own group
            of columns.
        weights : array, number or str, optional
            Of the new responses; for the binomial their trials, of which a share is drawn. By
            default those of the training rows, or 1 for new data.
        seed : int
        """
        return posterior.posterior_predict(self._fit, data, which, offset, weights, seed)

    def df_posterior(self) -> pd.DataFrame:
        """For method "hyperg": the `probability` of each `df` of each `term`."""
        return posterior.df_posterior(self._fit)

    def to_arviz(self) -> Any:
        """The draws for ArviZ, with each row's log-likelihood, so that `arviz.loo` works.

        It needs the `arviz` extra. The response is called "y". In the names of `posterior()`, "/"
        becomes "_", and one that ArviZ keeps for itself gets an underscore, as in `draw_`.
        """
        return posterior.to_arviz(self._fit)

    # Cox models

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
        self, data: Any = None, times: Any = None, offset: Any = None
    ) -> pd.DataFrame:
        """The probability of outliving each time: a row for each of `data`, a column a time.

        Parameters
        ----------
        data, offset
            As for `predict`.
        times : array, optional
            By default the event times. After the last one a curve stays level.
        """
        return survival.predict_survival(self._fit, data, times, offset)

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
        """The results at another point of `path()`, or between its points."""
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
        seed, n_jobs, progress
            As for `GAM.fit`.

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
        seed, n_jobs, progress
            As for `GAM.fit`.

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
        """The fit as a statsmodels `Summary`: print it, or use `as_html()` or `as_latex()`."""
        from pygamsel.results.report.summary import summarise

        return summarise(self._fit, alpha)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model, without its training rows, to one file that `pygamsel.load` reads.

        A file already at `path` is replaced only once the new one is complete.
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
        """
        from pygamsel.results.plots.terms import plot_terms

        return plot_terms(self._fit, terms, residuals, rug, alpha, sharey, simultaneous)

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
