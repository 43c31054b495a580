"""A table of effects as curves, dots, contours, or a line for each estimate."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pygamsel.errors import GAMError
from pygamsel.results.plots import canvas
from pygamsel.results.plots.canvas import COLOURS, PLAIN
from pygamsel.results.plots.panels import BAND_OPACITY, LINE_WIDTH, MAX_LABELS, label_levels
from pygamsel.results.state.sketch import MAX_DISCRETE

MAX_LINES = 200  # of estimates, one above the other
MAX_OVERLAID = 3  # slopes or contrasts in one panel
LEVELS_ROOM = 10  # characters for each inch of a panel
LOG_SPAN = 4  # ratios that differ by more get a logarithmic axis

Key = list[str]  # columns that together name a series or a panel


def plot_effects(
    table: pd.DataFrame,
    names: list[str],
    axes: list[str],
    label: str,
    null: float | None,
    rugs: Mapping[str, pd.Series],
    ax: Any,
) -> Figure:
    """`names` are the columns that say what a row estimates, and `axes` those that say where."""
    varying = [name for name in axes if table[name].nunique() > 1]
    numbers = [name for name in varying if not _is_levels(table[name])]
    is_named = bool(names) and len(table[names].drop_duplicates()) > 1
    held = [name for name in axes if name not in varying]
    if not varying or (is_named and not numbers):
        return _lines(table, names, varying, _title(table, held, names), label, null, ax)
    across = (numbers or varying)[0]
    keys = [[name] for name in varying if name != across] + [names] * is_named
    upward, series = None, []
    if len(numbers) > 1 and table[numbers[1]].nunique() > len(COLOURS):
        upward = numbers[1]
        keys.remove([upward])
    elif keys and len(table[keys[0]].drop_duplicates()) <= (
        MAX_OVERLAID if keys[0] == names else len(COLOURS)
    ):
        series = keys.pop(0)
    apart = [name for key in keys for name in key]
    panels = list(_split(table, apart))
    if len(panels) > canvas.MAX_TERMS:
        raise GAMError(f"These effects would need {len(panels):,} panels. Ask for fewer.")
    figure, targets = _targets(len(panels), ax)
    titled = (names if not is_named else []) + apart + held
    for rows, target in zip(panels, targets, strict=True):
        target.set_title(_title(rows, titled, names), fontsize="medium", loc="left", **PLAIN)
        if upward is not None:
            _contours(target, rows, across, upward, table["estimate"], label, null)
            continue
        _series(target, rows, across, series, names, has_legend=target is targets[0])
        _value_axis(target, "y", table, label, null)
        if across in numbers and across in rugs:
            _rug(target, rugs[across], rows[across])
    share_units = "column" not in names or table["column"].nunique() == 1
    if upward is None and share_units:
        limits = np.array([target.get_ylim() for target in targets])
        for target in targets:
            target.set_ylim(limits.min(), limits.max())
    return figure


def _targets(count: int, ax: Any) -> tuple[Figure, list[Axes]]:
    if ax is not None:
        return canvas.given_axes(ax, count)
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    return canvas.panels(count, columns, *((5.2, 3.6) if count == 1 else (3.6, 2.9)))


def _is_levels(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _split(table: pd.DataFrame, key: Key) -> Iterator[pd.DataFrame]:
    groups = table.groupby(key, sort=False, observed=True) if key else [((), table)]
    return (rows for _, rows in groups)


def _written(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"
    return str(value.date() if isinstance(value, pd.Timestamp) else value)


def _name(rows: pd.DataFrame, key: Key) -> str:
    return ": ".join(_written(rows[column].iloc[0]) for column in key)


def _title(rows: pd.DataFrame, columns: Key, names: Key) -> str:
    what = _name(rows, [column for column in columns if column in names])
    where = ", ".join(f"{x} = {_name(rows, [x])}" for x in columns if x not in names)
    return "\n".join(canvas.wrapped(line, 44) for line in (what, where) if line)


def _positions(column: pd.Series) -> np.ndarray:
    if _is_levels(column):
        return column.cat.codes.to_numpy()
    if column.dtype.kind == "M":
        return mdates.date2num(column.to_numpy("datetime64[ms]"))  # in UTC
    return (column / pd.Timedelta(days=1) if column.dtype.kind == "m" else column).to_numpy()


def _covariate_axis(ax: Axes, side: Any, column: pd.Series) -> None:
    if _is_levels(column):
        room = LEVELS_ROOM * ax.bbox.width / ax.figure.dpi
        label_levels(ax, [str(level) for level in column.cat.categories], room)
    elif column.dtype.kind == "M":
        zone: Any = column.dt.tz
        locator = mdates.AutoDateLocator(zone, minticks=2, maxticks=6)
        side.set_major_locator(locator)
        side.set_major_formatter(mdates.ConciseDateFormatter(locator, zone))
    else:
        is_whole = not (_positions(column) % 1).any()
        side.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=is_whole))
    side.set_label_text(
        canvas.wrapped(f"{column.name}{' (days)' * (column.dtype.kind == 'm')}"), **PLAIN
    )


def _value_axis(ax: Axes, name: str, table: pd.DataFrame, label: str, null: float | None) -> None:
    side = ax.xaxis if name == "x" else ax.yaxis
    side.set_label_text(canvas.wrapped(label, 60 if name == "x" else 36, 3), **PLAIN)
    if null is not None:
        (ax.axvline if name == "x" else ax.axhline)(null, color="0.7", linewidth=0.8, zorder=0)
    shown = np.r_[table[["estimate", "lower", "upper"]].to_numpy().ravel(), 1]
    if null == 1 and (span := np.nanmax(shown) / np.nanmin(shown)) > LOG_SPAN:
        ax.set(**{f"{name}scale": "log"})
        side.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 200 else (1,)))
        side.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
        side.set_minor_formatter(NullFormatter())


def _series(
    ax: Axes, table: pd.DataFrame, across: str, key: Key, names: Key, has_legend: bool
) -> None:
    parts, handles = list(_split(table, key)), []
    opacity = BAND_OPACITY * min(2.5 / len(parts), 1)
    shifts = np.linspace(-0.35, 0.35, len(parts) + 2)[1:-1]
    for rows, shift, colour in zip(parts, shifts, COLOURS, strict=False):
        rows = rows.sort_values(across)
        x, limits = _positions(rows[across]), (rows["lower"], rows["upper"])
        if _is_levels(rows[across]):
            ax.vlines(x + shift, *limits, color=colour, linewidth=1.4)
            size = 4 if len(x) <= MAX_LABELS else 2
            handles += ax.plot(x + shift, rows["estimate"], "o", color=colour, markersize=size)
        else:
            ax.fill_between(x, *limits, color=colour, alpha=opacity, linewidth=0)
            style = "o-" if len(x) <= MAX_DISCRETE else "-"
            handles += ax.plot(
                x, rows["estimate"], style, color=colour, lw=LINE_WIDTH, markersize=3
            )
    _covariate_axis(ax, ax.xaxis, table[across])
    if key and has_legend:
        _legend(ax, handles, [_name(rows, key) for rows in parts], "" if key == names else key[0])


def _legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str) -> None:
    # The texts are set afterwards, as matplotlib hides a label that starts with "_".
    legend = ax.legend(
        handles, ["x"] * len(labels), fontsize="small", title_fontsize="small", frameon=False
    )
    legend.set_title(canvas.wrapped(title, 24, 1))
    legend.get_title().set(**PLAIN)
    for text, label in zip(legend.get_texts(), canvas.short_labels(labels, 36), strict=True):
        text.set(text=label, **PLAIN)


def _rug(ax: Axes, seen: pd.Series, shown: pd.Series) -> None:
    marks, grid = np.unique(_positions(seen)), _positions(shown)
    marks = marks[(grid.min() <= marks) & (marks <= grid.max())]
    ax.vlines(
        marks, 0, 0.025, "black", alpha=0.5, linewidth=0.4, transform=ax.get_xaxis_transform()
    )


def _contours(
    ax: Axes,
    rows: pd.DataFrame,
    across: str,
    upward: str,
    estimates: pd.Series,
    label: str,
    null: float | None,
) -> None:
    """All panels share the colours of `estimates`."""
    (x, i), (y, j) = (np.unique(_positions(rows[k]), return_inverse=True) for k in (across, upward))
    if len(x) * len(y) != len(rows):
        raise GAMError(f"The rows are no grid of {across} and {upward}. Draw from the table.")
    height = np.empty((len(y), len(x)))
    height[j, i] = rows["estimate"]
    low, high = estimates.min(), estimates.max()
    if null is not None:
        reach = max(high - null, null - low)
        low, high = null - reach, null + reach
    levels = MaxNLocator(10).tick_values(low, high)
    filled = ax.contourf(x, y, height, levels, cmap="viridis" if null is None else "RdBu_r")
    bar = ax.figure.colorbar(filled, ax=ax, pad=0.02)
    bar.set_label(canvas.wrapped(label, 36, 3), **PLAIN)
    bar.ax.tick_params(labelsize="small")
    _covariate_axis(ax, ax.xaxis, rows[across])
    _covariate_axis(ax, ax.yaxis, rows[upward])


def _lines(
    table: pd.DataFrame,
    names: Key,
    varying: Key,
    title: str,
    label: str,
    null: float | None,
    ax: Any,
) -> Figure:
    """A line for each estimate. The levels of the last axis share one, in colours."""
    series = varying[-1:] if varying and table[varying[-1]].nunique() <= len(COLOURS) else []
    key = names + [name for name in varying if name not in series]
    lines = list(_split(table, key))
    if len(lines) > MAX_LINES:
        raise GAMError(f"These effects would need {len(lines):,} lines. Ask for fewer.")
    parts, handles = list(_split(table, series)), []
    height = 1.1 + len(lines) * (0.18 + 0.1 * len(parts))
    figure, (target,) = canvas.panels(1, 1, 7, height) if ax is None else canvas.given_axes(ax, 1)
    place = pd.concat([pd.Series(k, rows.index) for k, rows in enumerate(lines)])
    shifts = np.linspace(-0.45, 0.45, len(parts) + 2)[1:-1]
    for rows, shift, colour in zip(parts, shifts, COLOURS, strict=False):
        y = place[rows.index] + shift
        target.hlines(y, rows["lower"], rows["upper"], color=colour, linewidth=1.4)
        handles += target.plot(rows["estimate"], y, "o", color=colour, markersize=4)
    labels = canvas.short_labels([_name(rows, key) for rows in lines], 48)
    target.set_yticks(range(len(lines)) if key else [], labels if key else [], **PLAIN)
    target.set_ylim(len(lines) - 0.4, -0.6)
    target.set_title(title, fontsize="medium", loc="left", **PLAIN)
    _value_axis(target, "x", table, label, null)
    if series:
        _legend(target, handles, [_name(rows, series) for rows in parts], series[0])
        if ax is None and (legend := target.get_legend()):
            legend.set_loc("upper left")
            legend.set_bbox_to_anchor((1, 1))
    return figure
