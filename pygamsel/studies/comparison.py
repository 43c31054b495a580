"""The paper's question, asked of the user's own data."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, GAMWarning
from pygamsel.families import Family
from pygamsel.fitting.resampling.folds import fold_average
from pygamsel.fitting.runtime import Runtime
from pygamsel.formula.evaluate.caller import caller_names
from pygamsel.methods import takes
from pygamsel.results import GAMResults
from pygamsel.studies.entries import MethodEntry, Methods, failure, read_entries, timed
from pygamsel.studies.validation import Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUICK = ("bayes", "reml", "boost", "group_lasso", "group_scad")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. Print it, or call `plot()`.

    Attributes
    ----------
    scores : DataFrame
        A row a method, the least loss first. `loss` is the mean held-out deviance and `excess` its
        gap to the best method's, each with a standard error. `terms` (how many are in), `edf`,
        CPU `seconds` and `converged` are of the fit to all rows.
    verdicts : DataFrame
        A row a term and a column a method: its `effect` in the fit to all rows.
    fits : dict of GAMResults
        Those fits, by method.
    failures : dict of str
        Why a method has no fit, or no loss.

    Examples
    --------
    >>> from statsmodels.datasets import engel
    >>> found = compare("foodexp ~ sel(income)", engel.load_pandas().data, methods=["reml"])
    >>> found.fits["reml"].selected_formula(), found.failures
    ('foodexp ~ income', {})
    """

    scores: pd.DataFrame
    verdicts: pd.DataFrame
    fits: dict[str, GAMResults]
    failures: dict[str, str]
    _heading: str

    def __repr__(self) -> str:
        scores = self.scores.rename_axis(None).to_string(float_format=_short, na_rep="")
        is_idle = (self.verdicts == "zero").all(axis=1)
        chosen = self.verdicts[~is_idle].rename_axis(index=None, columns=None).replace("zero", ".")
        notes = [f"{label} failed. {message}" for label, message in self.failures.items()]
        if is_idle.any():
            idle = textwrap.shorten(
                ", ".join(self.verdicts.index[is_idle]), 170, placeholder=" ..."
            )
            notes.insert(0, f"Zero by every method ({is_idle.sum()}): {idle}")
        parts = [self._heading, scores]
        if len(chosen):
            parts.append("Verdicts (. is zero)\n" + chosen.to_string(max_rows=60, line_width=100))
        return "\n\n".join([*parts, "\n".join(textwrap.fill(x, 100) for x in notes)]).rstrip()

    def plot(self) -> Figure:
        """Draw the verdicts beside each method's excess loss and time."""
        from pygamsel.studies.verdicts import plot_comparison

        return plot_comparison(self.scores, self.verdicts)


def compare(
    formula: str | Sequence[str],
    data: Any,
    family: str | Family | Any = "gaussian",
    methods: Methods | None = None,
    *,
    folds: Any = 10,
    groups: Any = None,
    weights: Any = None,
    offset: Any = None,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Fit several methods, and cross-validate them on the same folds.

    Each training set is fitted from its raw rows, so knots and tuning never see the held-out ones.
    A method that fails is reported in the result.

    Parameters
    ----------
    formula : str, or list of str
        In R's style. Terms inside `sel()` are under selection; the others always stay in. In a
        list, each after the first models a further parameter, as in "scale ~ sel(.)".
    data : pandas or polars DataFrame, or dict of columns
    family : str, pygamsel family or statsmodels family, default "gaussian"
        The response's distribution and link.
    methods : list of str, or dict, optional
        Names, or labels with options, as in `{"slow": {"method": "boost", "step": 0.01}}`. By
        default "bayes", "reml", "boost", "group_lasso" and "group_scad", if they take the family.
    folds : int, array or str
        How many, or each row's fold, or the column that holds it.
    groups : array or str, optional
        Rows with one label stay together, also in a method's own cross-validation.
    weights : array or str, optional
        Prior weights, or the column that holds them. Rows of weight zero are left out.
    offset : array or str, optional
        Added to the linear predictor. A column's name is looked up again in new data.
    missing : {"drop", "raise"}, default "drop"
        What to do with rows that lack a value which the model uses.
    context : mapping, optional
        Names for the formula besides the columns. By default the caller's.
    seed : int
        One seed gives one result, whatever `n_jobs`.
    n_jobs : int, optional
        Workers for the fits. By default every core.
    progress : bool, optional
        By default a bar shows on a terminal or in a notebook after two seconds.

    Returns
    -------
    Comparison
        With the tables `scores` and `verdicts`, the `fits`, any `failures`, and `plot()`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x, z = rng.uniform(-2, 2, (2, 200))
    >>> data = {"x": x, "z": z, "y": np.sin(2 * x) + rng.normal(0, 0.3, 200)}
    >>> found = compare("y ~ sel(.)", data, methods=["bayes", "reml"], folds=3)
    >>> found.verdicts.loc["s(x)"].tolist()
    ['nonlinear', 'nonlinear']
    """
    runtime = Runtime(seed, n_jobs, progress)
    context = caller_names() if context is None else context
    keywords = {"weights": weights, "offset": offset, "missing": missing, "context": context}
    validation = Validation(formula, data, family, keywords, folds, groups, seed)
    if methods is None:
        methods = [x for x in QUICK if takes(x, validation.family)]
    entries = read_entries(methods)
    jobs = [(label, k) for label in entries for k in (None, *range(validation.count))]
    fits, seconds, failures = {}, {}, dict[str, str]()
    predictors: dict[str, list[np.ndarray]] = {label: [] for label in entries}
    muted = warnings.catch_warnings(action="ignore", category=GAMWarning)
    with muted, runtime.meter(len(jobs), "fits") as advance:
        outcomes = runtime.map(partial(_attempt, validation), [(entries[x], k) for x, k in jobs])
        for (label, fold), outcome in zip(jobs, outcomes, strict=True):
            if isinstance(outcome, str):
                failures.setdefault(label, outcome)
            elif fold is None:
                fits[label], seconds[label] = outcome
            else:
                predictors[label].append(outcome)
            advance(1)
    if not fits:
        raise GAMError("Every method failed. " + " ".join(f"{x}: {y}" for x, y in failures.items()))
    losses = validation.losses({x: y for x, y in predictors.items() if x not in failures})
    for label in [x for x in losses if not np.isfinite(losses[x]).all()]:
        failures[label] = "Its loss on held-out rows is not finite."
        del losses[label]
    scores = _loss_table(losses, validation.shares).reindex(list(entries)).rename_axis("method")
    scores = scores.sort_values("loss", kind="stable")
    tables = {x: fits[x].inclusion_table() for x in scores.index if x in fits}
    verdicts = pd.DataFrame({x: table["effect"] for x, table in tables.items()})
    scores = scores.assign(
        terms=(verdicts != "zero").sum().astype("Int64"),
        edf=pd.Series({x: table["edf"].sum() for x, table in tables.items()}),
        seconds=pd.Series(seconds),
        converged=[x in fits and bool(fits[x].converged) for x in scores.index],
    )
    return Comparison(
        scores, verdicts.rename_axis(columns="method"), fits, failures, str(validation)
    )


def _attempt(validation: Validation, job: tuple[MethodEntry, int | None]) -> Any:
    """A fold's predictor, or without a fold the timed fit to all rows, or why it failed."""
    entry, fold = job
    try:
        if fold is None:
            return timed(partial(validation.fit, entry))
        return validation.predictor(entry, fold)
    except Exception as error:
        return failure(error) if fold is None else f"In fold {fold + 1}: {failure(error)}"


def _loss_table(losses: dict[str, np.ndarray], shares: np.ndarray) -> pd.DataFrame:
    columns = ["loss", "loss_se", "excess", "excess_se"]
    if not losses:
        return pd.DataFrame(columns=columns, dtype=float)
    values = np.array(list(losses.values()))
    mean, error = fold_average(values, shares)
    excess = fold_average(values - values[mean.argmin()], shares)
    return pd.DataFrame(np.column_stack([mean, error, *excess]), list(losses), columns)


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e10 else f"{value:.4g}"
