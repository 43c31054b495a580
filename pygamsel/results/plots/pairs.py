"""The evidence for every pair, as a heat map."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pygamsel.results.inference.pairs import p_additive, pair_table, screening_of
from pygamsel.results.plots import canvas
from pygamsel.results.state.fit import Fit

MAX_VARIABLES = 30
DECISIVE = 6  # the top of the scale, in powers of ten of the Bayes factor
CELL, MARGIN = 0.36, 2.6  # inches


def plot_pairs(fit: Fit) -> Figure:
    variables, table = screening_of(fit, "plot_pairs()").variables, pair_table(fit)
    if table.empty:
        return canvas.no_terms()
    likeliest = set(pd.unique(table[["first", "second"]].to_numpy().ravel())[:MAX_VARIABLES])
    names = pd.Index([name for name in variables if name in likeliest])
    which = f"{len(table):,} pairs; probability that none is in"
    if len(table) == 1:
        which = "One pair; probability that it is out"
    title = f"{which}: {p_additive(fit):.3f}"
    if len(names) < len(variables):
        title += f"\nthe {len(names)} of {len(variables):,} variables with the likeliest pairs"
    table = table[table["first"].isin(names) & table["second"].isin(names)]
    columns, rows = np.sort([names.get_indexer(table[x]) for x in ("first", "second")], axis=0)
    evidence = np.full((len(names) - 1,) * 2, np.nan)
    evidence[rows - 1, columns] = powers = table["log_bayes_factor"].to_numpy() / np.log(10)
    side = MARGIN + CELL * max(len(evidence), 5)
    figure = canvas.new_figure(side + 0.8, side - 0.2)
    ax = figure.subplots()
    colours = colormaps["YlOrRd"].with_extremes(under="0.92", bad="white")
    cells = ax.pcolormesh(evidence, cmap=colours, vmin=0, vmax=DECISIVE, ec="white", lw=0.5)
    for i in np.flatnonzero(table["fitted"]):
        x, y, ink = columns[i], rows[i] - 1, "white" if powers[i] > DECISIVE / 2 else "black"
        text = f"{table['p_included'].iloc[i]:.2f}"
        ax.text(x + 0.5, y + 0.5, text, ha="center", va="center", fontsize="x-small", color=ink)
        if table["effect"].iloc[i] != "zero":
            ax.add_patch(Rectangle((x, y), 1, 1, fill=False, linewidth=1.4, clip_on=False))
    labels, places = canvas.short_labels(list(names), 24), np.arange(len(evidence)) + 0.5
    ax.set_xticks(
        places, labels[:-1], rotation=45, ha="right", rotation_mode="anchor", **canvas.PLAIN
    )
    ax.set_yticks(places, labels[1:], **canvas.PLAIN)
    ax.set(aspect="equal", ylim=(len(evidence), 0))
    ax.set_xlabel("A box marks a pair that is in, and a number its probability.", fontsize="small")
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    ax.set_title(title, fontsize="medium", loc="left")
    bar = figure.colorbar(cells, shrink=0.6, extend="both", label="Bayes factor in screening")
    bar.set_ticks([0, 2, 4, 6], labels=["1", "100", "10,000", "a million"], fontsize="small")
    return figure
