"""A panel for each term."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pygamsel.errors import GAMError
from pygamsel.formula import Numeric, Values
from pygamsel.formula.factors import as_series, take_rows
from pygamsel.results import effects
from pygamsel.results.bands import TermSum
from pygamsel.results.coefficients import check_alpha
from pygamsel.results.inclusion import EFFECTS, verdict_probabilities, verdicts
from pygamsel.results.plots import canvas
from pygamsel.results.plots.panels import Panel, drawer
from pygamsel.results.plots.surface import contours
from pygamsel.results.record import Fit, Training, with_rows
from pygamsel.results.residuals import working_residuals
from pygamsel.results.sketch import is_surface
from pygamsel.results.structure import Chosen, members
from pygamsel.terms import Term

SURFACE_POINTS = 60


def plot_terms(
    fit: Fit,
    terms: object,
    residuals: bool,
    rug: bool,
    alpha: float,
    sharey: bool,
    simultaneous: bool,
) -> Figure:
    check_alpha(alpha)
    partial = _PartialResiduals(with_rows(fit, "residuals=True")) if residuals else None
    chosen = _chosen(fit, terms)
    if not chosen:
        return canvas.no_terms()
    drawn = [
        entry for each in chosen for entry in _entries(fit, each, alpha, rug, partial, simultaneous)
    ]
    count = len(drawn)
    columns = count if count <= 3 else 2 if count == 4 else max(3, math.isqrt(count))
    size = (4.2, 3.2) if count == 1 else (2.8, 2.4) if count <= 25 else (2.6, 2.0)
    figure, axes = canvas.panels(count, columns, *size)
    comparable = []
    for (term, title, panel), ax in zip(drawn, axes, strict=True):
        ax.set_title(title, fontsize="medium", loc="left", y=1, **canvas.PLAIN)
        if panel.spots is not None:
            contours(ax, panel)
            continue
        canvas.zero_line(ax)
        drawer(term.spec.kind, panel.axes)(ax, panel)
        if multiplier := _multiplier(term):
            ax.set_ylabel(canvas.wrapped(f"slope of {multiplier}", 24), **canvas.PLAIN)
        else:
            comparable.append(ax)
    if sharey and comparable:
        _share_limits(comparable)
    figure.supylabel(_scale_name(fit), fontsize="medium", **canvas.PLAIN)
    return figure


class _PartialResiduals:
    """A term's effect plus the working residuals, on a sample of the rows."""

    def __init__(self, fit: Training) -> None:
        frame, rows = fit.compiled.frame, canvas.some_rows(fit.compiled.design.n)
        self.fit, self.table = fit, frame.table.take(rows)
        self.values = {name: take_rows(column, rows) for name, column in frame.values.items()}
        self.working = working_residuals(fit)[rows]

    def of(self, t: int) -> tuple[Values, np.ndarray]:
        fit = self.fit
        (at,) = effects.axes_at(fit, fit.structure.terms[t], self.table, self.values).values()
        total = TermSum.whole_effect(fit.structure, t)
        return at, total.value(self.values, fit.solution.coef, len(self.table)) + self.working


def _chosen(fit: Fit, terms: object) -> list[Chosen]:
    if terms is None:
        leading = canvas.leading_terms(fit, "plot()", "Name others with terms=.")
        groups = groupby(leading, lambda t: fit.structure.terms[t].split_from or t)
        return [key if isinstance(key, int) else tuple(levels) for key, levels in groups]
    names = terms if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
    chosen = [fit.structure.find(name) for name in names]
    if not chosen:
        raise GAMError("terms is empty. Name at least one, or leave it out for all.")
    return chosen


def _entries(
    fit: Fit,
    chosen: Chosen,
    alpha: float,
    rug: bool,
    partial: _PartialResiduals | None,
    simultaneous: bool,
) -> Iterator[tuple[Term, str, Panel]]:
    """One panel and its title; for a surface, one for each level and slice."""
    positions = members(chosen)
    term, axes = fit.structure.terms[positions[0]], effects.grid(fit, chosen)
    names = EFFECTS[verdicts(fit.solution.included[list(positions)])].tolist()
    sketches = [fit.sketches.get(next(iter(axis.values))) for axis in axes[:2]]
    marks = sketches[0].axis if rug and sketches[0] is not None else None
    colour = canvas.EFFECT_COLOURS[names[0]]
    spots = tuple(x.spots for x in sketches if x is not None and x.spots is not None)
    if is_surface(term.spec) and len(spots) == 2 and min(map(len, axes[:2])) > 1:
        planes = [plane for t in positions for plane in _planes(fit, t)]
        reach = max(x["effect"].abs().max() for *_, x in planes) if len(planes) > 1 else None
        for title, pair, effect in planes:
            yield term, title, Panel(pair, effect, colour, marks, None, spots=spots, reach=reach)
        return
    effect = effects.partial_effect(fit, chosen, alpha, simultaneous=simultaneous)
    if len(positions) > 1 and len(axes) == 2:
        counts = ", ".join(f"{count} {name}" for name, count in Counter(names).items())
        title = f"{canvas.wrapped(term.split_from, 26)}\n{counts}"
        yield term, title, Panel(axes, effect, colour, marks, None, tuple(names))
        return
    is_alone = len(axes) == 1 and term.spec.kind not in ("re", "mrf") and term.spec.by is None
    residuals = partial.of(positions[0]) if partial is not None and is_alone else None
    title = _title(fit, positions[0]) if len(positions) == 1 else canvas.wrapped(term.split_from)
    yield term, title, Panel(axes, effect, colour, marks, residuals)


def _planes(fit: Fit, t: int) -> Iterator[tuple[str, list[effects.Axis], pd.DataFrame]]:
    """A surface over its first two numbers, at each slice of a third."""
    axes = effects.grid(fit, t, SURFACE_POINTS)
    _, values, index = effects.effect_rows(fit, t, SURFACE_POINTS, None)
    height = effects.shown_sum(fit, t).value(values, fit.solution.coef, len(index))
    for i, plane in enumerate(height.reshape(-1, len(axes[0]) * len(axes[1]))):
        title = _title(fit, t)
        if len(axes) > 2 and isinstance(axes[2].points, Numeric):
            at = as_series(axes[2].points).iloc[i]
            at = f"{at:.3g}" if isinstance(at, float) else str(at)
            title += f"\nat {canvas.wrapped(axes[2].name, 16, 1)} = {at}"
        yield title, axes[:2], pd.DataFrame({"effect": plane})


def _title(fit: Fit, t: int) -> str:
    term, code = fit.structure.terms[t], verdicts(fit.solution.included[t])
    verdict, chances = str(EFFECTS[code]), verdict_probabilities(fit.solution)
    if not term.spec.selected:
        verdict += f", edf {fit.solution.term_edf[t]:.1f}"
    elif chances is not None and not np.isnan(chances[t, code]):
        verdict += f", probability {chances[t, code]:z.2f}"
    return f"{canvas.wrapped(term.label, 26)}\n{verdict}"


def _multiplier(term: Term) -> str | None:
    """The number whose coefficient the panel shows."""
    spec = term.spec
    if spec.kind == "re":
        return next(iter(spec.variables[1:]), None)
    return None if term.split_from or spec.by in spec.variables else spec.by


def _share_limits(axes: list[Axes]) -> None:
    """As sharey does, but every panel keeps its tick labels, and the cost stays linear."""
    low, high = min(ax.dataLim.y0 for ax in axes), max(ax.dataLim.y1 for ax in axes)
    margin = 0.06 * (high - low) or 1
    for ax in axes:
        ax.set_ylim(low - margin, high + margin)


def _scale_name(fit: Fit) -> str:
    link, response = fit.structure.family.link, fit.structure.spec.response_text
    if fit.structure.family.name == "cox":
        return "log hazard ratio"
    name = f"effect on {canvas.wrapped(response, 24, 1)}"
    return name if link == "identity" else f"{name}, {link} scale"
