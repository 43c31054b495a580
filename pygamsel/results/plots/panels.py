"""One term's effect on one pair of axes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from scipy.ndimage import binary_dilation

from pygamsel.formula import Factor, Numeric, Values
from pygamsel.results.inference.effects import GridAxis
from pygamsel.results.plots.canvas import COLOURS, PLAIN, scatter, short_labels, wrapped
from pygamsel.results.plots.number_axis import number_axis, positions
from pygamsel.results.state.extent import within
from pygamsel.results.state.sketch import MAX_DISCRETE, Sketch

MAX_LABELS = 30
MAX_BANDS = len(COLOURS)
CROWD = 20  # levels, beyond which their marks are drawn small
FEW_MARKS = 30  # in a rug, which are then drawn bolder
LINE_WIDTH, BAND_OPACITY = 1.6, 0.2
LEGEND_LINE, SHORT_LABEL = 11, 6  # points; characters, of which three fit in a line
THIN = 0.45  # times the width or the opacity, where rows are few


@dataclass(frozen=True)
class EffectSeries:
    """One curve, or one row of levels."""

    axis: GridAxis
    limits: np.ndarray  # rows of the effect, its lower and its upper limit
    label: str = ""  # for the legend
    is_rare: np.ndarray | None = None  # for each level, if that is known

    @property
    def is_dense(self) -> np.ndarray:
        """For each point, whether it is among most of the rows."""
        if self.axis.sketch is not None:
            return within(self.axis.numbers, self.axis.sketch.extent.dense)
        return np.ones(len(self.axis), bool) if self.is_rare is None else ~self.is_rare


@dataclass(frozen=True)
class Panel:
    series: list[EffectSeries]
    colour: str
    rug: bool
    legend_title: str
    residuals: tuple[Values, np.ndarray] | None = None  # along the only axis
    has_own_rows: bool = False  # each series is a level's

    @property
    def colours(self) -> list[Any]:
        count = len(self.series)
        if count > len(COLOURS):
            return list(colormaps["viridis"](np.linspace(0, 0.9, count)))
        return [self.colour] if count == 1 else list(COLOURS[:count])

    @property
    def legend_height(self) -> float:
        """In points, of the levels' verdicts, which stand between the title and the curves."""
        count = len(self.series)
        return LEGEND_LINE * -(-count // 2) if self.has_own_rows and count <= len(COLOURS) else 0

    @property
    def sketches(self) -> list[Sketch]:
        series = self.series if self.has_own_rows else self.series[:1]
        return [x.axis.sketch for x in series if x.axis.sketch is not None]


def curves(ax: Axes, panel: Panel) -> None:
    has_bands = len(panel.series) <= MAX_BANDS
    pairs = zip(panel.series, panel.colours, strict=True)
    handles = [_curve(ax, series, colour, has_bands) for series, colour in pairs]
    if panel.rug:
        colours = panel.colours if len(panel.sketches) > 1 else ["black"]
        for sketch, colour in zip(panel.sketches, colours, strict=True):
            marks = positions(replace(sketch.axis, values=np.unique(sketch.axis.values)))
            width = 0.4 if len(marks) > FEW_MARKS else 1.2
            style: dict[str, Any] = {"color": colour, "alpha": 0.5, "linewidth": width}
            ax.vlines(marks, 0, 0.03, transform=ax.get_xaxis_transform(), **style)
    if panel.residuals is not None:
        scatter(ax, positions(panel.residuals[0]), panel.residuals[1])
    number_axis(ax, ax.xaxis, panel.series[0].axis.name, panel.sketches)
    _legend(ax, panel, handles)


def _curve(ax: Axes, series: EffectSeries, colour: Any, has_band: bool) -> Any:
    """Full where the rows are, and dashed and pale along a thin tail."""
    x, (effect, lower, upper) = positions(series.axis.points), series.limits
    if len(x) == 1:
        return _intervals(ax, x, series.limits, colour)
    dense, sketch = series.is_dense, series.axis.sketch
    style: dict[str, Any] = {"color": colour, "zorder": 3}
    width = LINE_WIDTH if has_band else THIN * LINE_WIDTH  # one of a crowd
    if has_band and sketch is not None and sketch.is_discrete and len(x) <= MAX_DISCRETE:
        style |= {"marker": "o", "markersize": 3}
    (line,) = ax.plot(x, np.where(dense, effect, np.nan), linewidth=width, **style)
    stretches = [(dense, BAND_OPACITY)]
    if not dense.all():
        thin = binary_dilation(~dense)  # so that it joins the rest
        style |= {"linewidth": THIN * LINE_WIDTH, "markerfacecolor": "white", "zorder": 2.5}
        ax.plot(x, np.where(thin, effect, np.nan), linestyle="--", mew=0.7, **style)
        stretches.append((thin, THIN * BAND_OPACITY))
    if has_band and not np.isnan(lower).all():
        for where, opacity in stretches:
            ax.fill_between(x, lower, upper, where, color=colour, alpha=opacity, lw=0, zorder=2)
    return line


def dots(ax: Axes, panel: Panel) -> None:
    axis, handles = panel.series[0].axis, []
    x = np.arange(len(axis))
    shifts = np.linspace(-0.35, 0.35, len(panel.series) + 2)[1:-1]
    for series, shift, colour in zip(panel.series, shifts, panel.colours, strict=True):
        handles.append(_intervals(ax, x + shift, series.limits, colour, ~series.is_dense))
    if panel.residuals is not None:
        at = positions(panel.residuals[0])
        scatter(ax, at + np.random.default_rng(0).uniform(-0.25, 0.25, len(at)), panel.residuals[1])
    level_ticks(ax, axis, x)
    if not ax.get_title("left").startswith(f"{axis.name}\n"):
        ax.set_xlabel(wrapped(axis.name), **PLAIN)
    _legend(ax, panel, handles)


def caterpillar(ax: Axes, panel: Panel) -> None:
    (series,) = panel.series
    axis, order = series.axis, np.argsort(series.limits[0], kind="stable")
    _intervals(ax, np.arange(len(axis)), series.limits[:, order], panel.colour)
    if len(axis) <= CROWD:
        level_ticks(ax, axis, order)
    else:
        ax.set_xticks([])
    ax.set_xlabel(f"{wrapped(axis.name)}, {len(axis):,} levels by rank", **PLAIN)


# By kind of term; any other kind goes by the type of its first axis.
_BY_KIND = {"re": caterpillar, "mrf": caterpillar}
_BY_AXIS = {Numeric: curves, Factor: dots}


def drawer(kind: str, panel: Panel) -> Callable[[Axes, Panel], None]:
    return _BY_KIND.get(kind, _BY_AXIS[type(panel.series[0].axis.points)])


def _intervals(
    ax: Axes, x: np.ndarray, limits: np.ndarray, colour: Any, is_rare: np.ndarray | None = None
) -> Any:
    """A rare level is hollow, with a pale interval."""
    effect, lower, upper = limits
    is_rare = np.zeros(len(x), bool) if is_rare is None else is_rare
    width, opacity, size = (0.6, 0.35, 1.5) if len(x) > MAX_LABELS else (1.4, 1.0, 4.0)
    size *= 0.75 if CROWD < len(x) <= MAX_LABELS else 1
    if not np.isnan(lower).all():
        colours = to_rgba_array(colour, np.where(is_rare, THIN * opacity, opacity)).tolist()
        ax.vlines(x, lower, upper, colors=colours, lw=width, zorder=2)
    style: dict[str, Any] = {"color": colour, "markersize": size, "zorder": 3}
    (points,) = ax.plot(x[~is_rare], effect[~is_rare], "o", **style)
    if is_rare.any():
        ax.plot(x[is_rare], effect[is_rare], "o", markerfacecolor="white", mew=0.7, **style)
    return points


def level_ticks(ax: Axes, axis: GridAxis, order: np.ndarray) -> None:
    assert isinstance(axis.points, Factor)
    label_levels(ax, [str(axis.points.levels[level]) for level in order])


def label_levels(ax: Axes, names: list[str], room: float = 30) -> None:
    """At 0, 1 and so on; of many, only some. They slant if they outgrow `room` characters."""
    ticks = np.arange(0, len(names), -(-len(names) // MAX_LABELS))
    labels = short_labels([names[tick] for tick in ticks])
    style: dict[str, Any] = {}
    if (max(map(len, labels)) + 1) * len(labels) > room:
        slanted = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        upright = {"rotation": 90, "fontsize": "x-small" if len(labels) <= 16 else "xx-small"}
        style = slanted | {"fontsize": "x-small"} if len(labels) <= 8 else upright
    ax.set_xticks(ticks, labels, **style, **PLAIN)
    ax.set_xlim(-0.6, len(names) - 0.4)


def _legend(ax: Axes, panel: Panel, handles: list[Any]) -> None:
    if not panel.legend_title or len(handles) > len(COLOURS):
        return
    columns = 3 if max(len(series.label) for series in panel.series) <= SHORT_LABEL else 2
    place: dict[str, Any] = {"title": wrapped(panel.legend_title, 24, 1), "ncols": columns}
    if panel.has_own_rows:
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2}
        place |= {"borderpad": 0, "borderaxespad": 0.2}
    legend = ax.legend(
        handles,
        ["level"] * len(handles),  # set below, as matplotlib hides a label that starts with "_"
        fontsize="x-small",
        title_fontsize="x-small",
        frameon=False,
        handlelength=1,
        columnspacing=1,
        **place,
    )
    legend.get_title().set(**PLAIN)
    for text, series in zip(legend.get_texts(), panel.series, strict=True):
        text.set(text=series.label, **PLAIN)
