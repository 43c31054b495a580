"""A panel for each term."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pygamsel.errors import GAMError
from pygamsel.results.plots import canvas
from pygamsel.results.plots.contents import PanelBuilder
from pygamsel.results.plots.limits import set_limits
from pygamsel.results.plots.panels import Panel, drawer
from pygamsel.results.plots.surface import SurfacePanel, contours
from pygamsel.results.state.coefficients import check_alpha
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.structure import TermPositions, members
from pygamsel.terms import Term

PAGE = 25  # terms; of more, those that are out get no panel
MAX_COLUMNS = 6  # where each class has a row
NAMED_TERMS = 40  # in the note on those
WIDTH, HEIGHT = 2.8, 2.0  # of a panel with its title, in inches
CHARACTERS_PER_INCH, NOTE_LINE = 14, 0.17  # of the note, and a line's height in inches
TITLE_PAD, POINTS_PER_INCH = 6, 72
FURTHER_SCALES = {
    "zero": "effect on the log odds of an extra zero",
    "presence": "effect on the cloglog of a count above zero",
}


def plot_terms(
    fit: Fit,
    terms: object,
    residuals: bool,
    rug: bool,
    alpha: float,
    sharey: bool,
    simultaneous: bool,
    given: Any = None,
) -> Figure:
    check_alpha(alpha)
    contents = PanelBuilder(fit, alpha, rug=rug, residuals=residuals, simultaneous=simultaneous)
    hidden = _hidden(fit, contents.verdicts) if terms is None else []
    drawn = [
        (members(chosen)[0], title, panel)
        for chosen in _chosen(fit, terms, hidden)
        for title, panel in contents.of(chosen)
    ]
    if not drawn:
        return canvas.no_terms() if given is None else canvas.given_axes(given, 0)[0]
    count = len(drawn)
    columns = _columns(fit, [t for t, *_ in drawn])
    zoom = 1.5 if count == 1 else 1
    if given is None:
        figure, axes = canvas.panels(count, columns, zoom * WIDTH, zoom * HEIGHT)
    else:
        figure, axes = canvas.given_axes(given, count)
    comparable: dict[str, list[tuple[Axes, Panel]]] = {}  # by the scale that they are on
    gaps = [panel.legend_height if isinstance(panel, Panel) else 0 for *_, panel in drawn]
    scales = [_scale_name(fit, fit.structure.owners[t]) for t, *_ in drawn]
    for (t, title, panel), ax, gap, scale in zip(drawn, axes, gaps, scales, strict=True):
        term = fit.structure.terms[t]
        ax.set_title(title, fontsize="medium", loc="left", y=1, pad=TITLE_PAD + gap, **canvas.PLAIN)
        if isinstance(panel, SurfacePanel):
            contours(ax, panel)
            continue
        canvas.zero_line(ax)
        drawer(term.spec.kind, panel)(ax, panel)
        if multiplier := _multiplier(term):
            ax.set_ylabel(canvas.wrapped(f"slope of {multiplier}", 24), **canvas.PLAIN)
        elif len(set(scales)) > 1 or given is not None:
            ax.set_ylabel(canvas.wrapped(scale, 24), **canvas.PLAIN)
        if sharey and not multiplier:
            comparable.setdefault(scale, []).append((ax, panel))
        else:
            set_limits([(ax, panel)])
    for group in comparable.values():
        set_limits(group)
    if given is not None:  # the rest is the whole figure's, which is then the user's to arrange
        return figure
    if len(set(scales)) == 1:
        figure.supylabel(scales[0], fontsize="medium", **canvas.PLAIN)
    _make_room_for_labels(figure, axes, gaps, columns)
    if hidden:
        _note_hidden(figure, fit, hidden, contents.is_uncertain)
    return figure


def _columns(fit: Fit, terms: list[int]) -> int:
    """A row for each class or predictor, where their terms line up. Else about a square."""
    owners, count = fit.structure.owners[terms], len(terms)
    sizes = np.unique(owners, return_counts=True)[1]
    is_table = len(sizes) > 1 and np.ptp(sizes) == 0 and (np.diff(owners) >= 0).all()
    if is_table and 1 < sizes[0] <= MAX_COLUMNS:
        return int(sizes[0])
    return count if count <= 3 else math.ceil(math.sqrt(count))


def _hidden(fit: Fit, verdicts: np.ndarray) -> list[int]:
    """Terms that are out would bury the others: in a large model, a further formula or a search."""
    terms = fit.structure.terms
    out = [t for t, term in enumerate(terms) if verdicts[t] == "zero" and not term.split_from]
    if len(terms) > max(PAGE, len(out)):
        return out
    is_paired = not fit.structure.family.shares_formula and len(out) < len(terms)
    screened = fit.screening.surviving_labels if fit.screening and len(out) < len(terms) else []
    owners = fit.structure.owners
    return [t for t in out if (is_paired and owners[t] > 0) or terms[t].label in screened]


def _note_hidden(figure: Figure, fit: Fit, hidden: list[int], is_uncertain: np.ndarray) -> None:
    doubtful_first = sorted(hidden, key=lambda t: not is_uncertain[t])
    labels = [fit.structure.terms[t].label + "?" * int(is_uncertain[t]) for t in doubtful_first]
    more = len(labels) - NAMED_TERMS
    named = ", ".join(labels[:NAMED_TERMS]) + f" and {more:,} more" * (more > 0)
    key = " (? marks an uncertain verdict)" if is_uncertain[hidden].any() else ""
    note = f"Zero, and not drawn{key}: {named}"
    lines = textwrap.wrap(note, int(CHARACTERS_PER_INCH * figure.get_figwidth()))
    figure.supxlabel("\n".join(lines), fontsize="small", color="0.3", **canvas.PLAIN)
    figure.set_figheight(figure.get_figheight() + NOTE_LINE * len(lines))


def _make_room_for_labels(
    figure: Figure, axes: list[Axes], gaps: list[float], columns: int
) -> None:
    """Legends and long names of levels lengthen the figure, and squeeze no panel."""
    boxes = [ax.xaxis.get_tightbbox() for ax in axes]
    depths = [0 if box is None else box.height / figure.dpi for box in boxes]
    rows = (
        inches[start : start + columns]
        for inches in (depths, [gap / POINTS_PER_INCH for gap in gaps])
        for start in range(0, len(axes), columns)
    )
    figure.set_figheight(figure.get_figheight() + sum(map(max, rows)))


def _chosen(fit: Fit, terms: object, hidden: list[int]) -> list[TermPositions]:
    if terms is None:
        leading = canvas.leading_terms(fit, "plot()", "Name others with terms=.", hidden)
        groups = groupby(leading, lambda t: fit.structure.terms[t].split_from or t)
        return [key if isinstance(key, int) else tuple(levels) for key, levels in groups]
    names = terms if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
    chosen = [fit.structure.find(name) for name in names]
    if not chosen:
        raise GAMError("terms is empty. Name at least one, or leave it out for all.")
    return chosen


def _multiplier(term: Term) -> str | None:
    """The number whose coefficient the panel shows."""
    spec = term.spec
    if spec.kind == "re":
        return next(iter(spec.variables[1:]), None)
    return None if term.split_from or spec.by in spec.variables else spec.by


def _scale_name(fit: Fit, predictor: int) -> str:
    family, response = fit.structure.family, fit.structure.spec.response_text
    link = family.link
    if family.outcome == "time":
        return "log hazard ratio"
    if family.classes and not family.is_ordered:
        return f"effect on the log odds against {canvas.wrapped(str(family.classes[0]), 24, 1)}"
    if family.classes:
        chance = "log odds" if link == "logit" else link
        return f"effect on the {chance} of higher {canvas.wrapped(response, 24, 1)}"
    if predictor:
        name = family.predictors[predictor]
        return FURTHER_SCALES.get(name, f"effect on {family.parameter_links[name]} {name}")
    name = f"effect on {canvas.wrapped(response, 24, 1)}"
    return name if link == "identity" else f"{name}, {link} scale"
