"""A term of two numbers, as contours."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pygamsel.results.plots import canvas
from pygamsel.results.plots.panels import Panel, number_axis, positions

TOO_FAR = 0.1  # from the nearest row, with both axes scaled to the unit interval


def contours(ax: Axes, panel: Panel) -> None:
    across, up = panel.axes
    assert panel.spots is not None
    height = panel.effect["effect"].to_numpy().reshape(len(up), len(across))
    height = np.ma.masked_where(_distances(panel) > TOO_FAR, height)
    reach = panel.reach or float(abs(height.filled(0)).max())
    levels = MaxNLocator(10, symmetric=True).tick_values(-(reach or 1), reach or 1)
    x, y = positions(across.points), positions(up.points)
    filled = ax.contourf(x, y, height, levels, cmap="RdBu_r")
    if np.ptp(height.filled(0)):
        ax.contour(x, y, height, levels, colors="0.25", linewidths=0.4)
    bar = ax.figure.colorbar(filled, ax=ax, pad=0.02, ticks=MaxNLocator(5, symmetric=True))
    bar.ax.tick_params(labelsize="x-small")
    if panel.rug is not None:
        at: list[Any] = [positions(spots)[:500] for spots in panel.spots]
        ax.plot(*at, ".", color="black", markersize=1.5, markeredgewidth=0, alpha=0.5)
    for side, axis in ((ax.xaxis, across), (ax.yaxis, up)):
        side.set_label_text(number_axis(side, axis), **canvas.PLAIN)


def _distances(panel: Panel) -> np.ndarray:
    """From each point of the grid to the nearest row."""
    from scipy.spatial import KDTree

    assert panel.spots is not None
    grids = [axis.numbers for axis in panel.axes]
    ranges = np.array([np.ptp(grid) for grid in grids])
    rows = np.column_stack([spots.values for spots in panel.spots])
    points = np.stack(np.meshgrid(*grids), axis=-1)
    return np.asarray(KDTree(rows / ranges).query(points / ranges)[0])
