"""A term of two numbers as contours, or of two factors as a table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pygamsel.formula import Numeric
from pygamsel.formula.data.factors import as_series
from pygamsel.results.inference.effects import GridAxis
from pygamsel.results.plots.canvas import PLAIN, short_labels, wrapped
from pygamsel.results.plots.number_axis import number_axis, positions
from pygamsel.results.plots.panels import level_ticks
from pygamsel.results.state.extent import within
from pygamsel.results.state.sketch import Sketch

TOO_FAR = 0.1  # from the nearest row, with the part of each axis in view scaled to one
MAX_MARKS, MAX_ROW_LABELS = 500, 16
FEW_LEVELS = 4  # of either factor, whose table is then drawn as points with intervals


@dataclass(frozen=True)
class SurfacePanel:
    axes: list[GridAxis]  # across and up
    height: np.ma.MaskedArray  # masked far from the rows, and out of view
    rug: bool
    reach: float = 0.0  # of the colour scale, which several planes may share

    @classmethod
    def of(cls, axes: list[GridAxis], effect: np.ndarray, rug: bool) -> SurfacePanel:
        from scipy.spatial import KDTree

        if _is_table(axes):
            return cls(axes, np.ma.array(effect.reshape(len(axes[1]), -1)), rug, abs(effect).max())
        views = [sketch.extent.near for sketch in _sketches(axes)]
        ranges = np.ptp(views, axis=1)
        rows = np.column_stack([rug_points.values for rug_points in _rug_points(axes)])
        x, y = np.meshgrid(*(axis.numbers for axis in axes))
        distances = KDTree(rows / ranges).query(np.stack([x, y], axis=-1) / ranges)[0]
        shown = (distances <= TOO_FAR) & within(x, views[0]) & within(y, views[1])
        height = np.ma.masked_where(~shown, effect.reshape(x.shape))
        return cls(axes, height, rug, float(abs(height.filled(0)).max()))


def can_draw_plane(axes: list[GridAxis]) -> bool:
    """Whether the first two axes are numbers that vary, and the rows' places on them are known.

    Two factors with many levels will do too.
    """
    usable = [
        x.sketch is not None and x.sketch.rug_points is not None and len(x) > 2 for x in axes[:2]
    ]
    return usable == [True, True] or _is_table(axes)


def _is_table(axes: list[GridAxis]) -> bool:
    return len(axes) == 2 and all(x.sketch is None and len(x) > FEW_LEVELS for x in axes)


def _table(ax: Axes, plane: SurfacePanel) -> None:
    reach, (across, up) = plane.reach or 1, plane.axes
    cells = ax.imshow(plane.height, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    _colour_bar(ax, cells)
    level_ticks(ax, across, np.arange(len(across)))
    ticks = np.arange(0, len(up), -(-len(up) // MAX_ROW_LABELS))
    labels = short_labels([str(x) for x in as_series(up.points).iloc[ticks]])
    ax.set_yticks(ticks, labels, fontsize="xx-small", **PLAIN)
    ax.set_xlabel(wrapped(across.name), **PLAIN)
    ax.set_ylabel(wrapped(up.name), **PLAIN)


def _colour_bar(ax: Axes, drawn: Any) -> None:
    bar = ax.figure.colorbar(drawn, ax=ax, pad=0.02, ticks=MaxNLocator(5, symmetric=True))
    bar.ax.tick_params(labelsize="x-small")


def contours(ax: Axes, plane: SurfacePanel) -> None:
    if _is_table(plane.axes):
        _table(ax, plane)
        return
    height, reach = plane.height, plane.reach or 1
    levels = MaxNLocator(10, symmetric=True).tick_values(-reach, reach)
    x, y = (positions(axis.points) for axis in plane.axes)
    filled = ax.contourf(x, y, height, levels, cmap="RdBu_r")
    if np.ptp(height.filled(0)):
        ax.contour(x, y, height, levels, colors="0.25", linewidths=0.4)
    _colour_bar(ax, filled)
    if plane.rug:
        at: list[Any] = [
            positions(rug_points)[:MAX_MARKS] for rug_points in _rug_points(plane.axes)
        ]
        ax.plot(*at, ".", color="black", markersize=1.5, markeredgewidth=0, alpha=0.5)
    sides = ax.xaxis, ax.yaxis
    for side, axis, sketch in zip(sides, plane.axes, _sketches(plane.axes), strict=True):
        number_axis(ax, side, axis.name, [sketch], margin=0)


def _sketches(axes: list[GridAxis]) -> list[Sketch]:
    return [axis.sketch for axis in axes if axis.sketch is not None]


def _rug_points(axes: list[GridAxis]) -> list[Numeric]:
    return [sketch.rug_points for sketch in _sketches(axes) if sketch.rug_points is not None]
