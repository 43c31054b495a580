"""GAM and gam(): the only place that knows every stage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pygamsel.design import Compiled, compile_frame
from pygamsel.design.auto import choose
from pygamsel.design.correlation import AR1, Lags
from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.families.lookup import as_family
from pygamsel.fitting.breakdown import finite_fit
from pygamsel.fitting.completion import complete_fit
from pygamsel.fitting.pairs.search import search_pairs
from pygamsel.fitting.runtime import Runtime
from pygamsel.formula import ModelFrame, Table, model_frame
from pygamsel.formula.data.columns import is_dask
from pygamsel.formula.evaluate.caller import caller_names
from pygamsel.formula.rows import row_labels
from pygamsel.methods import check_takes_correlation, default_method, make_method
from pygamsel.methods.smoothing_options import warn_of_ignored_options
from pygamsel.partitioned import PartitionedModel, PartitionReader, Survey, check_supported
from pygamsel.results import FullFit, GAMResults
from pygamsel.results.checks import AuxiliaryColumns, Checks


class GAM:
    """An additive model, compiled once and ready to be fitted by any method.

    Parameters
    ----------
    formula : str, or list of str
        In R's style. Terms inside `sel()` are under selection; the others always stay in. In a
        list, each after the first models a further parameter, as in "scale ~ sel(.)".
    data : pandas, polars or Dask DataFrame, or dict of columns
        A Dask frame is read a partition at a time, by "bayes" and "reml".
    family : str, pygamsel family or statsmodels family, default "gaussian"
        "auto" chooses a forgiving model from the type of the response, and the summary says which.
    weights : array or str, optional
        Prior weights, or the column that holds them. Rows of weight zero are left out.
    offset : array or str, optional
        Added to the linear predictor. A column's name is looked up again in new data.
    missing : {"drop", "raise"}
        What to do with rows that lack a value which the model uses.
    context : mapping, optional
        Names for the formula besides the columns. By default the caller's.
    correlation : AR1, optional
        For Gaussian errors that are correlated in time.

    Attributes
    ----------
    formula : str, or list of str
    family : pygamsel.families.Family

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x, z = rng.uniform(-2, 2, (2, 200))
    >>> data = {"x": x, "z": z, "y": np.sin(2 * x) + rng.normal(0, 0.3, 200)}
    >>> model = GAM("y ~ sel(s(x) + s(z))", data)
    >>> model.fit().inclusion_table()["effect"].to_dict()
    {'s(x)': 'nonlinear', 's(z)': 'zero'}
    """

    def __init__(
        self,
        formula: str | Sequence[str],
        data: Any,
        family: str | Family | Any = "gaussian",
        *,
        weights: Any = None,
        offset: Any = None,
        missing: str = "drop",
        context: Mapping[str, Any] | None = None,
        correlation: AR1 | None = None,
    ) -> None:
        if not isinstance(correlation, AR1 | None):
            raise GAMError(
                f'correlation must be pygamsel.AR1("time") or None, not {correlation!r}.'
            )
        self.formula = formula
        self._notes: tuple[str, ...] = ()
        is_auto = isinstance(family, str) and family.lower() == "auto"
        self.family = as_family("gaussian" if is_auto else family)
        names = caller_names() if context is None else context
        survey = None
        if is_dask(data):
            if is_auto:
                raise GAMError('family="auto" needs all rows at once. With Dask, name the family.')
            check_supported(self.family, correlation is not None)
            frame_of = partial(model_frame, formula)
            survey = Survey.of(data, formula, frame_of, weights, offset, missing, names)
            data = survey.sample
        self._data = Table(data)  # for options that name a column outside the formula
        beside = correlation.columns if correlation else []
        frame = self._frame(
            formula, weights=weights, offset=offset, missing=missing, context=names, beside=beside
        )
        if is_auto:
            choice = choose(frame, is_correlated=correlation is not None)
            frame, self.family, self._notes = choice.frame, choice.family, (choice.note,)
        self._compiled = self._compile(frame)
        self.family = self._compiled.design.family
        if correlation is not None:
            if not self.family.is_least_squares:
                raise GAMError(
                    "AR1 needs the Gaussian family with the identity link and one formula. For"
                    " other models add a smooth of time, or re() for blocks of it."
                )
            lags = Lags.of(correlation, self._data.take(frame.kept))
            self._compiled = replace(self._compiled, lags=lags)
        self._partitioned = None
        if survey is not None:
            check_supported(self.family, False)
            if frame.pairs:
                raise GAMError(
                    "pairs() needs all rows at once. Search a sample in pandas, and name the pairs"
                    " for Dask, as in ti(a, b, bs='pair')."
                )
            reader = PartitionReader.of(frame, weights, missing, names)
            self._partitioned = PartitionedModel(
                survey.data, reader, self._compiled, survey.n, survey.n_dropped
            )
        self._reserved = [name for name in (weights, offset) if isinstance(name, str)]
        self._auxiliary = AuxiliaryColumns.of(self._data, frame, self._reserved)

    def _frame(self, formula: str | Sequence[str], **keywords: Any) -> ModelFrame:
        return model_frame(formula, self._data, **keywords)

    def _compile(self, frame: ModelFrame) -> Compiled:
        return compile_frame(frame, self.family)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)  # a pickle has the data, but not the checks' copies of them
        self._auxiliary = AuxiliaryColumns.of(self._data, self._compiled.frame, self._reserved)

    def __repr__(self) -> str:
        n = self._compiled.design.n if self._partitioned is None else self._partitioned.n
        return f"<GAM {self.formula!r}, {self.family.name}, {n} rows>"

    def fit(
        self,
        method: str | None = None,
        *,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        check: bool = True,
        **options: Any,
    ) -> GAMResults:
        """Fit the model.

        Parameters
        ----------
        method : str, optional
            By default "bayes", or "reml" where the formula has no `sel()`. If that method does
            not take the family, the first of these two and "boost" that does.
        seed : int
            One seed gives one result, whatever `n_jobs`.
        n_jobs : int, optional
            Workers for chains and folds. By default every core.
        progress : bool, optional
            By default a bar shows on a terminal or in a notebook after two seconds.
        check : bool
            Check the model's assumptions after the fit. A violation large enough to change
            verdicts raises an `AssumptionWarning`, and a slight one is a note in the summary.
        **options
            The method's own; its page lists them.

        Returns
        -------
        GAMResults

        Examples
        --------
        >>> from statsmodels.datasets import stackloss
        >>> model = GAM("STACKLOSS ~ sel(AIRFLOW + ACIDCONC)", stackloss.load_pandas().data)
        >>> model.fit("bayes", seed=1).selected_formula()
        'STACKLOSS ~ AIRFLOW'
        """
        if not isinstance(check, bool | np.bool_):
            raise GAMError(f"check must be True or False, not {check!r}.")
        compiled, screening = self._compiled, None
        selecting = bool(compiled.frame.pairs) or any(x.spec.selected for x in compiled.terms)
        is_correlated = self._compiled.lags is not None
        name = default_method(self.family, selecting, is_correlated) if method is None else method
        fitter = make_method(name, options, self.family)
        warn_of_ignored_options(name, self._compiled.terms)
        if is_correlated:
            check_takes_correlation(name)
        kept = self._compiled.frame.kept
        labels = {
            x: row_labels(getattr(fitter, x), x, self._data, kept) for x in fitter.row_options
        }
        fitter, runtime = replace(fitter, **labels), Runtime(seed, n_jobs, progress)
        if compiled.frame.pairs:
            compiled, screening = search_pairs(fitter, compiled, runtime)
        if self._partitioned is None:
            estimate = complete_fit(fitter, compiled, runtime)
        else:
            estimate = finite_fit(fitter, self._partitioned.design_for(name), runtime)
        estimate = replace(estimate, notes=(*self._notes, *estimate.notes))
        fit = FullFit(compiled, name, estimate, fitter, runtime, screening)
        checks = Checks(self._auxiliary)
        if check:
            fit, checks = checks.run(fit)
        if self._partitioned is not None:
            return GAMResults(self._partitioned.results(fit, check))
        return GAMResults(fit, checks)


def gam(
    formula: str | Sequence[str],
    data: Any,
    family: str | Family | Any = "gaussian",
    method: str | None = None,
    **keywords: Any,
) -> GAMResults:
    """Compile an additive model and fit it.

    Parameters
    ----------
    formula : str, or list of str
        In R's style. Terms inside `sel()` are under selection; the others always stay in. In a
        list, each after the first models a further parameter, as in "scale ~ sel(.)".
    data : pandas, polars or Dask DataFrame, or dict of columns
        A Dask frame is read a partition at a time, by "bayes" and "reml".
    family : str, pygamsel family or statsmodels family, default "gaussian"
        Such as "binomial" or "poisson". "auto" chooses a forgiving model from the type of the
        response, and the summary says which.
    method : str, optional
        By default "bayes", or "reml" where the formula has no `sel()`. If that method does not
        take the family, the first of these two and "boost" that does.
    **keywords
        Those below, and the method's own options, which its page lists.

    Other Parameters
    ----------------
    weights : array or str, optional
        Prior weights, or the column that holds them. Rows of weight zero are left out.
    offset : array or str, optional
        Added to the linear predictor. A column's name is looked up again in new data.
    missing : {"drop", "raise"}, default "drop"
        What to do with rows that lack a value which the model uses.
    context : mapping, optional
        Names for the formula besides the columns. By default the caller's.
    correlation : AR1, optional
        For Gaussian errors that are correlated in time.
    seed : int, default 0
        One seed gives one result, whatever `n_jobs`.
    n_jobs : int, optional
        Workers for chains and folds. By default every core.
    progress : bool, optional
        By default a bar shows on a terminal or in a notebook after two seconds.
    check : bool, default True
        Check the model's assumptions after the fit. A violation large enough to change verdicts
        raises an `AssumptionWarning`, and a slight one is a note in the summary.

    Returns
    -------
    GAMResults

    Examples
    --------
    >>> from statsmodels.datasets import engel
    >>> fit = gam("foodexp ~ sel(s(income))", engel.load_pandas().data)
    >>> fit.inclusion_table().loc["s(income)", "effect"]
    'nonlinear'
    """
    own = ("weights", "offset", "missing", "context", "correlation")
    for_model = {name: keywords.pop(name) for name in own if name in keywords}
    return GAM(formula, data, family, **for_model).fit(method, **keywords)
