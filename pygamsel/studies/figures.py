"""The paper's figures. Methods run down the side of each, the least loss at the top."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, unknown
from pygamsel.studies.cases import setting_name
from pygamsel.studies.scores import ORACLE, comparable, ranks, summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# study: the factors of the panels' rows, of their columns, and of the colours
_LAYOUTS: dict[str, tuple[list[str], list[str], str | None]] = {
    "additive": (["sparsity", "snr"], ["n", "rho"], None),
    "concurvity": (["p", "snr"], ["scenario"], "c"),
    "bootstrap": ([], ["data"], None),
}
_POOLED_PANELS = {"additive": ["n", "sparsity"], "concurvity": ["p"], "bootstrap": ["data"]}


def plot(results: pd.DataFrame, which: str = "loss") -> Figure:
    """Draw one of the paper's figures, from the cases that every method has tried.

    Parameters
    ----------
    results : DataFrame
        From `run`, of one study.
    which : {"loss", "overview", "accuracy", "time", "ranks"}
        "loss" is RMSE over the oracle's, or for real data deviance over the intercept model's.
        "overview" pools it into a few panels, two across, which can be read at a page's width.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from pygamsel import studies
    >>> results = studies.run(studies.additive(1)[:2], ["bayes"], n_jobs=1)
    >>> len(plot(results, "ranks").axes)  # three scores and a colour bar
    4
    >>> [ax.get_title() for ax in plot(results, "overview").axes]
    ['n=100 sparsity=high']
    """
    if which not in (kinds := ("loss", "overview", "accuracy", "time", "ranks")):
        raise unknown("figure", which, kinds)
    fits = comparable(results)
    study, methods = fits["study"].iloc[0], summary(fits).index.tolist()
    rivals = [x for x in methods if x != ORACLE]
    if which == "ranks":
        return _ranks(fits, rivals)
    if which == "time":
        return _dots(fits, methods, "seconds", "CPU seconds", [], _POOLED_PANELS[study], None)
    if which in ("loss", "overview"):
        is_real = study == "bootstrap"
        label = "Deviance over the intercept model's" if is_real else "RMSE over the oracle's"
        if which == "overview":
            return _dots(fits, rivals, "relative_loss", label, [], _POOLED_PANELS[study], None, 2)
        return _dots(fits, rivals, "relative_loss", label, *_LAYOUTS[study])
    if study == "bootstrap":
        raise GAMError("Accuracy needs the true effects, which real data does not have.")
    return _dots(fits, rivals, "accuracy", "Share of parts rightly in or out", *_LAYOUTS[study])


def _dots(
    fits: pd.DataFrame,
    methods: list[str],
    score: str,
    label: str,
    down: list[str],
    across: list[str],
    hue: str | None,
    most_columns: int = 4,
) -> Figure:
    from matplotlib import colormaps

    from pygamsel.results.plots.canvas import COLOURS, PLAIN, panels

    fits = fits[fits["method"].isin(methods)]
    groups = list(fits.groupby(down + across))
    columns = min(most_columns, len(fits.groupby(across)))
    height = 0.7 + 0.17 * max(len(methods), 5)
    is_shared = "data" not in across or score == "seconds"
    figure, axes = panels(len(groups), columns, 3.0, height, sharex=is_shared, sharey=True)
    figure.set_figwidth(max(3.0 * columns + 1.5, 6.5))
    levels = np.unique(fits[hue] if hue else [])
    shades = colormaps["viridis"](np.linspace(0.9, 0, len(levels)))
    for ax, (values, panel) in zip(axes, groups, strict=True):
        title = setting_name(dict(zip(down + across, values, strict=True)))
        ax.set_title(title.removeprefix("data="), fontsize=9, **PLAIN)
        method_axis(ax, methods)
        _score_axis(ax, score, fits if is_shared else panel)
        if hue is None:
            places = panel["method"].map(methods.index)
            ax.plot(panel[score], places, "|", color=COLOURS[5], markersize=5, alpha=0.7)
            ax.plot(
                _centres(panel, score, methods), range(len(methods)), "o", color=COLOURS[0], ms=4
            )
        for level, shade in zip(levels, shades, strict=True):
            centres = _centres(panel[panel[hue] == level], score, methods)
            ax.plot(centres, range(len(methods)), "o", color=shade, ms=4, label=f"{hue}={level:g}")
        for method, count in panel[panel["failed"]].groupby("method").size().items():
            note: dict[str, Any] = {"ha": "right", "va": "center", "color": COLOURS[1], "size": 8}
            place = 1, methods.index(method)
            ax.text(*place, f"{count} failed", transform=ax.get_yaxis_transform(), **note)
    if hue:
        handles = axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside upper center", ncols=len(levels), frameon=False)
    mean = "mean" if score == "accuracy" else "geometric mean"
    figure.supxlabel(f"{label} (dot: {mean}{'' if hue else '; tick: one fit'})", size="medium")
    return figure


def _centres(fits: pd.DataFrame, score: str, methods: list[str]) -> np.ndarray:
    return (
        summary(fits)[score].reindex(methods).to_numpy()
        if len(fits)
        else np.full(len(methods), np.nan)
    )


def _score_axis(ax: Axes, score: str, fits: pd.DataFrame) -> None:
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    ax.tick_params(labelbottom=True)
    ax.grid(axis="x", color="0.92")
    if score == "accuracy":
        return
    values = fits[score].dropna().to_numpy()
    if score == "relative_loss":
        ax.axvline(1, color="0.4", linewidth=0.8, zorder=1)
        values = np.append(values, 1.0)
    if not len(values):
        return
    ax.set_xscale("log")
    spread = values.max() / max(values.min(), 1e-12)
    steps = (
        (1.0,) if spread > 60 else (1.0, 2.0, 5.0) if spread > 8 else (1.0, 1.5, 2.0, 3.0, 5.0, 7.0)
    )
    ax.xaxis.set_major_locator(LogLocator(subs=steps) if spread > 3 else MaxNLocator(5))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")


def _ranks(fits: pd.DataFrame, methods: list[str]) -> Figure:
    from pygamsel.results.plots.canvas import panels

    titles = {"loss": "Loss", "accuracy": "Accuracy", "seconds": "Time"}
    if fits["accuracy"].isna().all():
        del titles["accuracy"]
    count = len(methods)
    figure, axes = panels(len(titles), len(titles), 4.0, 1.6 + 0.2 * count, sharey=True)
    places = np.arange(1, count + 1)
    for ax, (score, title) in zip(axes, titles.items(), strict=True):
        ranked = ranks(fits, score)
        shares = pd.crosstab(fits["method"], ranked, normalize="index")
        shares = shares.reindex(index=methods, columns=places, fill_value=0)
        extent = (0.5, count + 0.5, count - 0.5, -0.5)
        image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=0.6, aspect="auto", extent=extent)
        means = ranked.groupby(fits["method"]).mean()[methods]
        ax.plot(means, range(count), "o", color="white", markeredgecolor="black", markersize=5)
        method_axis(ax, methods)
        ax.grid(False)
        ax.set(title=title, xticks=places[:: 1 + count // 10])
    figure.colorbar(image, ax=axes, label="Share of cases", extend="max")
    figure.supxlabel("Rank within a case, 1 being best (dot: mean)", size="medium")
    return figure


def method_axis(ax: Axes, methods: list[str]) -> None:
    from pygamsel.results.plots.canvas import PLAIN

    ax.set_yticks(range(len(methods)), methods, **PLAIN)
    ax.set_ylim(len(methods) - 0.5, -0.5)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
