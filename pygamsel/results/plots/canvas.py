"""What the figures share. Nothing here touches matplotlib's global style."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pygamsel.errors import GAMError, warn
from pygamsel.results.state.fit import Fit

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"
EFFECT_COLOURS = dict(
    zip(("linear", "nonlinear", "included", "zero"), (*COLOURS[:3], GREY), strict=True)
)
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a name is never markup
MAX_TERMS = 64
MAX_POINTS = 3000
LABEL_WIDTH = 16  # characters
_OVERHANG = 1.25  # of a line, rather than break a name


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_: Any) -> None:
        """A notebook shows a cell's value and then every open figure, so close this one."""
        if "inline" in plt.get_backend():
            plt.close(self)


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


def panels(
    count: int, columns: int, width: float, height: float, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each of this size in inches."""
    rows = math.ceil(count / columns)
    figure = new_figure(width * columns, height * rows)
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).ravel())
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize="small")
    return figure, axes[:count]


def given_axes(ax: Any, count: int) -> tuple[Figure, list[Axes]]:
    """The first `count` of the user's axes, and their figure. Their style stays the user's."""
    axes = list(np.array(list(ax.values()) if isinstance(ax, dict) else ax, object).ravel())
    for other in (x for x in axes if not isinstance(x, Axes)):
        raise GAMError(
            f"ax must be matplotlib Axes, or a list of them, not {type(other).__name__}."
        )
    if len(axes) < max(count, 1):
        raise GAMError(
            f"This plot has {count} panels, but ax has {len(axes)}. Pass as many axes, as from"
            f" plt.subplots(1, {count}), or ask for less."
        )
    figure: Any = axes[0].figure
    return figure.figure, axes[:count]  # the whole figure, also from within a subfigure


def no_terms() -> Figure:
    figure = new_figure(4, 1)
    figure.text(0.5, 0.5, "The model has no terms.", ha="center", va="center")
    return figure


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)


def wrapped(text: object, width: int = 30, lines: int = 2) -> str:
    text = str(text)
    text = text if len(text) <= width * lines else text[: width * lines - 1] + "…"
    if lines == 1 or len(text) <= width:
        return text
    if text.count(" ") == 1 and max(map(len, text.split())) <= _OVERHANG * width:
        return text.replace(" ", "\n")
    cut = text.rfind("_", len(text) - width, width) + 1  # a name without spaces breaks there
    return f"{text[:cut]}\n{text[cut:]}" if cut and " " not in text else textwrap.fill(text, width)


def short_labels(texts: Sequence[str], width: int = LABEL_WIDTH) -> list[str]:
    """Long texts cut at the end. Those that would then look the same lose less, in the middle."""
    labels = [wrapped(text, width, 1) for text in texts]
    for half in range(width // 2, width + 1, 2):
        counts = Counter(labels)
        for i, text in enumerate(texts):
            if counts[labels[i]] > 1:
                labels[i] = text if len(text) <= 2 * half else f"{text[: half - 1]}…{text[-half:]}"
    return labels


def leading_terms(fit: Fit, call: str, remedy: str, hidden: Sequence[int] = ()) -> list[int]:
    """Every term but those hidden, or the most important ones if a page cannot hold them all."""
    count = len(fit.structure.terms)
    order = np.lexsort((-abs(fit.importance), ~fit.solution.included.any(axis=1)))
    order = order[~np.isin(order, hidden)]
    if len(order) > MAX_TERMS:
        warn(f"{call} shows the {MAX_TERMS} most important of {count:,} terms. {remedy}")
    return sorted(order[:MAX_TERMS].tolist())


def some_rows(n: int) -> np.ndarray:
    """Few enough rows to draw as points, and always the same ones."""
    return np.sort(np.random.default_rng(0).choice(n, min(n, MAX_POINTS), replace=False))


def scatter(ax: Axes, x: Any, y: Any, colour: str = GREY) -> None:
    opacity = float(np.clip(10 / np.sqrt(len(y)), 0.15, 0.6))
    ax.plot(x, y, ".", color=colour, markersize=5, markeredgewidth=0, alpha=opacity, zorder=1)
