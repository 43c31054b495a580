"""From the fits of a run to a table of methods."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, unknown
from pygamsel.studies.journal import CASE

ORACLE = "oracle"


def summary(results: pd.DataFrame, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """Each method's scores in one study, the least loss first.

    Only cases that every method has tried count, and every setting counts equally.

    Parameters
    ----------
    results : DataFrame
        From `run`.
    by : str or list of str, optional
        Columns, such as "n", for each value of which the methods are listed apart.

    Returns
    -------
    DataFrame
        `relative_loss` and `seconds` are geometric means and `accuracy` a mean, over the fits that
        did not fail. `rank` is the mean rank by loss, a failure being last. Then the counts of
        `fits`, and of those that `failed` or were `unconverged`.

    Examples
    --------
    >>> from pygamsel import studies
    >>> results = studies.run(studies.additive(1)[:2], ["bayes"], n_jobs=1)
    >>> summary(results).loc["oracle", ["relative_loss", "fits"]].tolist()
    [1.0, 2.0]
    """
    fits = comparable(results)
    by = [by] if isinstance(by, str) else list(by)
    for name in by:
        if name not in fits or name == "method":
            raise unknown("column", name, fits.columns.drop("method"))
    logged, keys = ["relative_loss", "seconds"], [*by, "method"]
    fits = fits.assign(
        rank=ranks(fits, "loss"),
        fits=1,
        unconverged=~fits["converged"] & ~fits["failed"],
        **{name: np.log(fits[name].clip(lower=1e-12)) for name in logged},
    )
    settings = fits.groupby(list(dict.fromkeys([*keys, "setting"])))
    table = settings[["relative_loss", "accuracy", "seconds", "rank"]].mean().groupby(keys).mean()
    table[logged] = np.exp(table[logged])
    table = table.join(fits.groupby(keys)[["fits", "failed", "unconverged"]].sum())
    return table.sort_values([*by, "relative_loss"])


def comparable(results: pd.DataFrame) -> pd.DataFrame:
    """The cases that every method has tried."""
    if not isinstance(results, pd.DataFrame) or not {*CASE, "relative_loss"} <= {*results}:
        raise GAMError("results must be what run() returns. It reads a file with minutes=0.")
    if results["study"].nunique() > 1:
        raise GAMError("The results are of several studies. Choose the rows of one.")
    tried = results.groupby(CASE)["method"].transform("nunique")
    fits = results[tried == results["method"].nunique()].reset_index(drop=True)
    if fits.empty:
        raise GAMError("No case has been tried by every method yet.")
    return fits


def ranks(fits: pd.DataFrame, score: str) -> pd.Series:
    """Within each case, from 1 for the best. Ties share the least rank; the oracle has none."""
    rivals = fits[fits["method"] != ORACLE]
    values = rivals[score] * (-1 if score == "accuracy" else 1)
    ranked = values.groupby([rivals[x] for x in CASE]).rank(method="min")
    return ranked.fillna(rivals["method"].nunique()).reindex(fits.index)
