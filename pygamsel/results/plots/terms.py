"""A panel for each term."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pygamsel.errors import GAMError
from pygamsel.formula import Values
from pygamsel.formula.factors import take_rows
from pygamsel.results import effects
from pygamsel.results.bands import TermSum
from pygamsel.results.coefficients import check_alpha
from pygamsel.results.inclusion import EFFECTS, verdict_probabilities, verdicts
from pygamsel.results.plots import canvas
from pygamsel.results.plots.panels import Panel, drawer
from pygamsel.results.record import Fit, Training, with_rows
from pygamsel.results.residuals import working_residuals
from pygamsel.terms import Term


def plot_terms(
    fit: Fit, terms: object, residuals: bool, rug: bool, alpha: float, sharey: bool
) -> Figure:
    check_alpha(alpha)
    partial = _PartialResiduals(with_rows(fit, "residuals=True")) if residuals else None
    chosen = _chosen(fit, terms)
    if not chosen:
        return canvas.no_terms()
    codes, chances = verdicts(fit.solution.included), verdict_probabilities(fit.solution)
    drawn = [_panel(fit, t, EFFECTS[codes[t]], alpha, rug, partial) for t in chosen]
    count = len(chosen)
    columns = count if count <= 3 else 2 if count == 4 else max(3, math.isqrt(count))
    size = (4.2, 3.2) if count == 1 else (2.8, 2.4) if count <= 25 else (2.6, 2.0)
    figure, axes = canvas.panels(count, columns, *size)
    comparable = []
    for t, panel, ax in zip(chosen, drawn, axes, strict=True):
        term, verdict = fit.structure.terms[t], str(EFFECTS[codes[t]])
        if not term.spec.selected:
            verdict += f", edf {fit.solution.term_edf[t]:.1f}"
        elif chances is not None and not np.isnan(chance := chances[t, codes[t]]):
            verdict += f", probability {chance:z.2f}"
        title = f"{canvas.wrapped(term.label, 26)}\n{verdict}"
        ax.set_title(title, fontsize="medium", loc="left", y=1, **canvas.PLAIN)
        canvas.zero_line(ax)
        drawer(term.spec.kind, panel.axes)(ax, panel)
        if _is_slope(term):
            ax.set_ylabel(canvas.wrapped(f"slope of {term.variables[1]}", 24), **canvas.PLAIN)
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


def _chosen(fit: Fit, terms: object) -> list[int]:
    if terms is None:
        return canvas.leading_terms(fit, "plot()", "Name others with terms=.")
    names = terms if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
    chosen = [fit.structure.find(name) for name in names]
    if not chosen:
        raise GAMError("terms is empty. Name at least one, or leave it out for all.")
    return chosen


def _panel(
    fit: Fit, t: int, verdict: str, alpha: float, rug: bool, partial: _PartialResiduals | None
) -> Panel:
    term = fit.structure.terms[t]
    axes = effects.grid(fit, term)
    sketch = fit.sketches.get(next(iter(axes[0].values)))
    has_residuals = partial is not None and len(axes) == 1 and term.spec.kind != "re"
    return Panel(
        axes,
        effects.partial_effect(fit, t, alpha),
        canvas.EFFECT_COLOURS[verdict],
        sketch.axis if rug and sketch is not None else None,
        partial.of(t) if partial is not None and has_residuals else None,
    )


def _is_slope(term: Term) -> bool:
    return term.spec.kind == "re" and len(term.variables) > 1


def _share_limits(axes: list[Axes]) -> None:
    """As sharey does, but every panel keeps its tick labels, and the cost stays linear."""
    low, high = min(ax.dataLim.y0 for ax in axes), max(ax.dataLim.y1 for ax in axes)
    margin = 0.06 * (high - low) or 1
    for ax in axes:
        ax.set_ylim(low - margin, high + margin)


def _scale_name(fit: Fit) -> str:
    link, response = fit.structure.family.link, fit.structure.spec.response_text
    name = f"effect on {canvas.wrapped(response, 24, 1)}"
    return name if link == "identity" else f"{name}, {link} scale"
