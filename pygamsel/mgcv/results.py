"""Results whose `predict` is mgcv's."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.design.correlation import whiten
from pygamsel.errors import GAMError, unknown, warn
from pygamsel.fitting.uncertainty import Uncertainty
from pygamsel.mgcv.method import Mgcv
from pygamsel.mgcv.prediction import excluded_terms, predict
from pygamsel.results import GAMResults
from pygamsel.results.inference.exclusion import without_terms
from pygamsel.results.inference.new_rows import PredictedRows
from pygamsel.results.state.fit import with_rows

_TYPES = {"mean": "response", "linear": "link", "terms": "terms"}
_WITHOUT_EFFECT = ("newdata_guaranteed", "block_size", "discrete", "n_threads", "cluster")


class Results(GAMResults):
    """What `mgcv.gam` and `mgcv.bam` return: a `GAMResults` whose `predict` is mgcv's.

    Terms have mgcv's labels, such as "s(x,z)" and "s(x):ga". `aic` and `llf` are its `AIC` and
    `logLik`, `smoothing_parameters` its `full.sp`, and `variance_components()` its `gam.vcomp`.

    Examples
    --------
    >>> from statsmodels.datasets import grunfeld
    >>> from pygamsel import mgcv
    >>> data = grunfeld.load_pandas().data
    >>> fit = mgcv.gam("invest ~ s(year) + s(firm, bs='re')", "Gamma(link=log)", data)
    >>> fit.predict({"year": [1940]}, type="response", exclude="s(firm)").round(-1).tolist()
    [40.0]
    """

    def predict(  # type: ignore[override]
        self,
        newdata: Any = None,
        type: str = "link",
        *,
        se_fit: bool = False,
        terms: str | Iterable[str] | None = None,
        exclude: str | Iterable[str] | None = None,
        unconditional: bool = False,
        which: str | None = None,
        data: Any = None,
        **others: Any,
    ) -> Any:
        """Predict as `predict.gam` does. The model's `offset=` argument is left out.

        Parameters
        ----------
        newdata : pandas or polars DataFrame, dict of columns, or Series of one row, optional
            By default the training rows. It needs no column that only excluded terms read.
        type : {"link", "response", "terms", "lpmatrix"}
            The matrix multiplies `coef`, which are not mgcv's coefficients.
        se_fit : bool
            Return a dict of `fit` and its standard errors `se_fit`.
        terms, exclude : str or list of str, optional
            The only terms to use, or those to set to zero. The intercept is "(Intercept)".
        unconditional : bool
            Let the standard errors allow for the uncertainty of the smoothing parameters.
        which, data : optional
            In place of `type` and `newdata`, as `GAMResults.predict` spells them.
        **others
            `se.fit`; and arguments that change no result here, such as `newdata_guaranteed`.

        Returns
        -------
        Series or DataFrame, or a dict of two
            With a column for each predictor, class or term where there are several.
        """
        if which is not None and which not in _TYPES:
            raise GAMError(f"which must be one of {', '.join(_TYPES)}, not {which!r}.")
        se_fit = others.pop("se.fit", se_fit)
        for name in (x for x in others if x.replace(".", "_") not in _WITHOUT_EFFECT):
            raise unknown("argument", name, ["newdata", "type", "se_fit", "terms", "exclude"])
        fit, newdata = self._fit, data if newdata is None else newdata
        kept = without_terms(fit, excluded_terms(fit.structure, terms, exclude))
        rows = PredictedRows.of(fit, kept, newdata, offset=0)
        uncertainty = self._unconditional if unconditional else fit.uncertainty
        value, errors = predict(
            rows, _TYPES[which] if which else type, uncertainty if se_fit else None
        )
        return value if errors is None else {"fit": value, "se_fit": errors}

    def variance_components(self, alpha: float = 0.05) -> pd.DataFrame:
        """As `gam.vcomp`, without the scale: a row a penalty, of `sd`, `lower` and `upper`.

        Parameters
        ----------
        alpha : float
            The intervals cover `1 - alpha`.
        """
        method = with_rows(self._fit, "variance_components()").fitter
        assert isinstance(method, Mgcv)
        if method.big and method.choice.kind == "extended":
            warn("These intervals differ from mgcv's, which after such a bam() are mismatched.")
        return super().variance_components(alpha)

    @property
    def sp(self) -> pd.Series:
        """The smoothing parameters that were estimated, as `sp=` takes them again."""
        fit = with_rows(self._fit, "sp")
        assert isinstance(fit.fitter, Mgcv)
        firsts = fit.fitter.estimated(fit.compiled.design)
        return self.smoothing_parameters.iloc[np.asarray(firsts)]

    @cached_property
    def _unconditional(self) -> Uncertainty:
        fit = with_rows(self._fit, "unconditional=True")
        assert isinstance(fit.fitter, Mgcv)
        if fit.fitter.criterion == "GCV":
            raise GAMError("unconditional=True needs a fit by method='REML' or 'ML'.")
        design, lags = fit.compiled.design, fit.compiled.lags
        design = design if lags is None else whiten(design, lags, fit.estimate.correlation or 0.0)
        normal = replace(fit.fitter, unconditional=True).fit(design, fit.runtime).uncertainty
        assert normal is not None
        return normal.transform(design.to_terms)
