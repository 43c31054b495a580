"""The figure of a comparison."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pygamsel.errors import warn
from pygamsel.results.plots.canvas import COLOURS, EFFECT_COLOURS, PLAIN, new_figure, wrapped
from pygamsel.studies.figures import method_axis

_MOST_TERMS = 40
_MARKERS = {"linear": "s", "nonlinear": "o", "included": "D", "zero": "."}


def plot_comparison(scores: pd.DataFrame, verdicts: pd.DataFrame) -> Figure:
    if len(verdicts) > _MOST_TERMS:
        warn(f"plot() shows the {_MOST_TERMS} most often chosen of {len(verdicts):,} terms.")
        votes = (verdicts != "zero").sum(axis=1).to_numpy()
        verdicts = verdicts.iloc[np.sort(np.argsort(-votes, kind="stable")[:_MOST_TERMS])]
    methods, width = scores.index.tolist(), max(3.0, 0.27 * len(verdicts))
    figure = new_figure(width + 6.2, 2.0 + 0.3 * len(methods))
    grid, loss, time = axes = figure.subplots(1, 3, sharey=True, width_ratios=[width, 2.8, 1.8])
    for ax in axes:
        method_axis(ax, methods)
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize="small")
    cells = verdicts.reindex(columns=methods).to_numpy(object)
    for effect, marker in _MARKERS.items():
        if (found := cells == effect).any():
            grid.plot(*np.nonzero(found), marker, color=EFFECT_COLOURS[effect], ms=8, label=effect)
    names = [wrapped(x, 24, 1) for x in verdicts.index]
    grid.set_xticks(range(len(names)), names, rotation=45, ha="right", **PLAIN)
    grid.set_xlim(-0.6, len(names) - 0.4)
    if len(names):
        figure.legend(loc="outside upper left", ncols=4, frameon=False, fontsize="small")
    places = np.arange(len(methods))
    loss.axvline(0, color="0.6", linewidth=0.8)
    loss.errorbar(scores["excess"], places, xerr=scores["excess_se"], fmt="o", color=COLOURS[6])
    for place in places[scores["loss"].isna()]:
        loss.text(0.5, place, "failed", transform=loss.get_yaxis_transform(), va="center")
    loss.set_xlabel("Held-out loss above the best, ± 1 s.e.")
    loss.locator_params(axis="x", nbins=4)
    time.barh(places, scores["seconds"].fillna(0), 0.5, color="0.6")
    time.set_xlabel("CPU seconds")
    return figure
