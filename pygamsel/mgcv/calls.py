"""`gam` and `bam`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pygamsel.mgcv.arguments import Call
from pygamsel.mgcv.model import Model
from pygamsel.mgcv.results import Results


def gam(
    formula: str | Sequence[str],
    family: Any = "gaussian",
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    offset: Any = None,
    method: str = "GCV.Cp",
    scale: float = 0,
    select: bool = False,
    knots: Mapping[str, Any] | None = None,
    sp: Any = None,
    gamma: float = 1,
    check: bool = False,
    context: Mapping[str, Any] | None = None,
    **others: Any,
) -> Results:
    """Fit the model that mgcv's `gam` fits, with its arguments and its defaults.

    Parameters
    ----------
    formula : str, or list of str
        As in R, also as "list(y ~ s(x), ~ s(x))". `sel()` is `select=True` for the terms in it.
    family : str or family object, default "gaussian"
        As in R, in quotes: "poisson", "Gamma(link=log)", "nb()".
    data : pandas or polars DataFrame, or dict of columns
        It may also come second. Text and categorical columns are factors.
    weights, offset : array or str, optional
        Or a column's name. For "cox.ph" the weights are 1 for an event and 0 if censored.
    subset : array or str, optional
        True for each row to use, or an expression such as "year > 2000".
    method : {"GCV.Cp", "REML", "ML"}
        What the smoothing parameters minimise. Beyond the exponential family it is REML by default.
    scale : float, default 0
        Known if positive and unknown if negative. 0 leaves it to the family.
    select : bool, default False
        Penalise each smooth's unpenalised functions too, so that it can vanish.
    knots : dict, optional
        By column.
    sp : float or array, optional
        The smoothing parameters in the formula's order. Negative ones are estimated.
    gamma : float, default 1
        Above 1 gives smoother fits.
    check : bool, default False
        Check the model's assumptions after the fit, as `pygamsel.gam` does.
    context : mapping, optional
        Names for the formula besides the columns. By default the caller's.
    **others
        Those of mgcv's arguments that only steer its computation, such as `nthreads`, are accepted.
        Any other is refused by name.

    Returns
    -------
    Results

    Examples
    --------
    >>> from statsmodels.datasets import engel
    >>> from pygamsel import mgcv
    >>> fit = mgcv.gam("foodexp ~ s(income, k=5)", data=engel.load_pandas().data, method="REML")
    >>> fit.term_tests()["p_value"].round(3).to_dict()
    {'s(income)': 0.0}
    """
    rows = {"weights": weights, "subset": subset, "offset": offset}
    smoothing = {"method": method, "scale": scale, "select": select, "sp": sp, "gamma": gamma}
    call = Call.of(False, formula, family, data, knots, context, rows | smoothing, others)
    return Model(call).results(check)


def bam(
    formula: str | Sequence[str],
    family: Any = "gaussian",
    data: Any = None,
    *,
    method: str = "fREML",
    rho: float = 0,
    AR_start: Any = None,
    discrete: bool = False,
    knots: Mapping[str, Any] | None = None,
    check: bool = False,
    context: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> Results:
    """Fit the model that mgcv's `bam` fits, from cross-products and without the design matrix.

    Parameters
    ----------
    formula : str
        As in R. `sel()` is `select=True` for the terms in it.
    family : str or family object, default "gaussian"
        As in R, in quotes. Families with several formulas, and "cox.ph", need `gam`.
    data : pandas or polars DataFrame, or dict of columns
        It may also come second. Text and categorical columns are factors.
    method : {"fREML", "REML", "ML", "GCV.Cp"}
        What the smoothing parameters minimise.
    rho : float, default 0
        The correlation of the Gaussian errors of neighbouring rows.
    AR_start : array or str, optional
        True in each row that starts a new series.
    discrete : bool, default False
        Accepted. Covariates are never rounded here, and a warning says where mgcv would.
    knots : dict, optional
        By column.
    check : bool, default False
        Check the model's assumptions after the fit, as `pygamsel.gam` does.
    context : mapping, optional
        Names for the formula besides the columns. By default the caller's.
    **keywords
        `weights`, `subset`, `offset`, `scale`, `select`, `sp` and `gamma`, which `gam` shares, and
        those of mgcv's arguments that only steer its computation.

    Returns
    -------
    Results

    Examples
    --------
    >>> from statsmodels.datasets import nile
    >>> from pygamsel import mgcv
    >>> mgcv.bam("volume ~ s(year)", data=nile.load_pandas().data, rho=0.3).correlation.rho
    0.3
    """
    own = {"method": method, "rho": rho, "AR_start": AR_start, "discrete": discrete}
    return Model(Call.of(True, formula, family, data, knots, context, own, keywords)).results(check)
