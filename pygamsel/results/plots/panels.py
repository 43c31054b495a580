"""One term's effect on one pair of axes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Side
from matplotlib.ticker import MaxNLocator

from pygamsel.formula import Factor, Numeric, Values
from pygamsel.formula.factors import as_series
from pygamsel.results.effects import Axis
from pygamsel.results.plots.canvas import COLOURS, PLAIN, scatter, wrapped

MAX_LABELS = 20
MAX_BANDS = len(COLOURS)


@dataclass(frozen=True)
class Panel:
    axes: list[Axis]
    effect: pd.DataFrame  # on the product of the axes, the first running fastest
    colour: str
    rug: Numeric | None
    residuals: tuple[Values, np.ndarray] | None  # along the only axis
    remarks: tuple[str, ...] = ()  # for the legend, one for each curve
    spots: tuple[Numeric, ...] | None = None  # of a surface: where the rows lie on each axis
    reach: float | None = None  # of a colour scale that several slices share

    @property
    def series(self) -> np.ndarray:
        """Effect, lower and upper limit along the first axis, at each point of the others."""
        table = self.effect[["effect", "lower", "upper"]].to_numpy()
        return table.reshape(-1, len(self.axes[0]), 3).transpose(0, 2, 1)

    @property
    def colours(self) -> list[Any]:
        count = len(self.effect) // len(self.axes[0])
        if count > len(COLOURS):
            return list(colormaps["viridis"](np.linspace(0, 0.9, count)))
        return [self.colour] if count == 1 else list(COLOURS[:count])


def curves(ax: Axes, panel: Panel) -> None:
    x, series, handles = positions(panel.axes[0].points), panel.series, []
    for (effect, lower, upper), colour in zip(series, panel.colours, strict=True):
        handles += ax.plot(x, effect, color=colour, linewidth=1.6, zorder=3)
        if len(series) <= MAX_BANDS and not np.isnan(lower).all():
            ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0, zorder=2)
    if len(x) == 1:
        ax.plot(x, series[0, 0], "o", color=panel.colour, markersize=4)
    if panel.rug is not None:
        marks = positions(panel.rug)[np.unique(panel.rug.values, return_index=True)[1]]
        style: dict[str, Any] = {"color": "black", "alpha": 0.4, "linewidth": 0.4}
        ax.vlines(marks, 0, 0.03, transform=ax.get_xaxis_transform(), **style)
    if panel.residuals is not None:
        scatter(ax, positions(panel.residuals[0]), panel.residuals[1])
    ax.set_xlabel(number_axis(ax.xaxis, panel.axes[0]), **PLAIN)
    _legend(ax, panel, handles)


def dots(ax: Axes, panel: Panel) -> None:
    axis, series, handles = panel.axes[0], panel.series, []
    x = np.arange(len(axis))
    shifts = np.linspace(-0.35, 0.35, len(series) + 2)[1:-1]
    for limits, shift, colour in zip(series, shifts, panel.colours, strict=True):
        handles.append(_intervals(ax, x + shift, limits, colour))
    if panel.residuals is not None:
        at = positions(panel.residuals[0])
        scatter(ax, at + np.random.default_rng(0).uniform(-0.25, 0.25, len(at)), panel.residuals[1])
    _level_ticks(ax, axis, x)
    ax.set_xlabel(wrapped(axis.name), **PLAIN)
    _legend(ax, panel, handles)


def caterpillar(ax: Axes, panel: Panel) -> None:
    (axis,), (limits,) = panel.axes, panel.series
    order = np.argsort(limits[0], kind="stable")
    _intervals(ax, np.arange(len(axis)), limits[:, order], panel.colour)
    if len(axis) <= MAX_LABELS:
        _level_ticks(ax, axis, order)
    else:
        ax.set_xticks([])
    ax.set_xlabel(f"{wrapped(axis.name)}, {len(axis):,} levels by rank", **PLAIN)


# By kind of term; any other kind goes by the type of its first axis.
_BY_KIND = {"re": caterpillar, "mrf": caterpillar}
_BY_AXIS = {Numeric: curves, Factor: dots}


def drawer(kind: str, axes: list[Axis]) -> Callable[[Axes, Panel], None]:
    return _BY_KIND.get(kind, _BY_AXIS[type(axes[0].points)])


def positions(values: Values) -> np.ndarray:
    if isinstance(values, Factor):
        return values.codes
    if values.unit == "date":
        return as_series(replace(values, timezone=None)).to_numpy()  # in UTC
    return values.values


def number_axis(side: Side, axis: Axis) -> str:
    """Set the ticks, and return the label."""
    points = axis.points
    assert isinstance(points, Numeric)
    if points.unit == "date":
        zone: Any = as_series(points).dt.tz
        locator = mdates.AutoDateLocator(zone, minticks=2, maxticks=6)
        side.set_major_locator(locator)
        side.set_major_formatter(mdates.ConciseDateFormatter(locator, zone))
    else:
        side.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    side.get_offset_text().set_fontsize("small")
    return wrapped(axis.name + " (days)" * (points.unit == "duration"))


def _intervals(ax: Axes, x: np.ndarray, limits: np.ndarray, colour: Any) -> Any:
    effect, lower, upper = limits
    is_crowded = len(x) > MAX_LABELS
    if not np.isnan(lower).all():
        width, opacity = (0.6, 0.35) if is_crowded else (1.4, 1)
        ax.vlines(x, lower, upper, colors=[colour], linewidth=width, alpha=opacity, zorder=2)
    return ax.plot(x, effect, "o", color=colour, markersize=1.5 if is_crowded else 4, zorder=3)[0]


def _level_ticks(ax: Axes, axis: Axis, order: np.ndarray) -> None:
    assert isinstance(axis.points, Factor)
    ticks = np.arange(0, len(axis), -(-len(axis) // MAX_LABELS))
    labels = [wrapped(axis.points.levels[level], 16, 1) for level in order[ticks]]
    style: dict[str, Any] = {}
    if (max(map(len, labels)) + 1) * len(labels) > 30:
        slanted = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        style = slanted if len(labels) <= 10 else {"rotation": 90, "fontsize": "x-small"}
    ax.set_xticks(ticks, labels, **style, **PLAIN)
    ax.set_xlim(-0.6, len(axis) - 0.4)


def _legend(ax: Axes, panel: Panel, handles: list[Any]) -> None:
    others = panel.effect.iloc[:: len(panel.axes[0]), 1 : len(panel.axes)]
    if others.empty or len(handles) > len(COLOURS):
        return
    if panel.remarks:  # room above the curves for a long legend
        low, high = ax.dataLim.intervaly
        room = 0.25 + 0.2 * -(-len(handles) // 2)
        ax.update_datalim([(ax.dataLim.x0, high + room * (high - low))])
        ax.autoscale_view()
    title = wrapped(", ".join(axis.name for axis in panel.axes[1:]), 24, 1)
    legend = ax.legend(
        handles,
        ["level"] * len(handles),  # set below, as matplotlib hides a label that starts with "_"
        title=title,
        fontsize="x-small",
        title_fontsize="x-small",
        frameon=False,
        loc="upper center" if panel.remarks else "best",
        handlelength=1,
        columnspacing=1,
        ncols=2 if panel.remarks else min(len(handles), 3),
    )
    legend.get_title().set(**PLAIN)
    remarks = panel.remarks or ("",) * len(handles)
    rows = others.itertuples(index=False)
    for text, row, remark in zip(legend.get_texts(), rows, remarks, strict=True):
        label = ", ".join(f"{x:.3g}" if isinstance(x, float) else str(x) for x in row)
        text.set(text=wrapped(label, 16, 1) + f": {remark}" * bool(remark), **PLAIN)
