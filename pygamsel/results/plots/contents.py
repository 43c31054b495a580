"""What each term's panel holds, and its title."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pygamsel.formula import Numeric, Values
from pygamsel.formula.data.factors import as_series, take_rows
from pygamsel.results.inference import effects
from pygamsel.results.inference.inclusion import UNCERTAIN_BELOW, inclusion_table
from pygamsel.results.inference.residuals import working_residuals
from pygamsel.results.plots import canvas
from pygamsel.results.plots.panels import EffectSeries, Panel
from pygamsel.results.plots.surface import SurfacePanel, can_draw_plane
from pygamsel.results.state.extent import TAIL_SHARE
from pygamsel.results.state.fit import Fit, FullFit, with_rows
from pygamsel.results.state.sketch import is_surface, level_shares
from pygamsel.results.state.structure import TermPositions, members
from pygamsel.results.state.term_sum import TermSum
from pygamsel.terms import Term

SURFACE_POINTS = 60
TITLE_WIDTH = 26  # characters
BENT_EDF = 1  # beyond a term's lines, at which its curve shows
STRAIGHT = 1 - 1e-6  # the correlation of a column with a mere rescaling of it
RARE_LEVEL = 0.25  # times an even share of the rows
MAX_RATED_LEVELS = 100  # with more, a sketch can miss a level that is not rare


class PanelBuilder:
    """Makes the panels of one figure."""

    def __init__(
        self, fit: Fit, alpha: float, *, rug: bool, residuals: bool, simultaneous: bool
    ) -> None:
        self.fit, self.alpha, self.rug, self.simultaneous = fit, alpha, rug, simultaneous
        self.partial = _PartialResiduals(with_rows(fit, "residuals=True")) if residuals else None
        table = inclusion_table(fit)
        self.verdicts, self.chances = table["effect"].to_numpy(), table["p_effect"].to_numpy()
        self.is_uncertain = self.chances < UNCERTAIN_BELOW

    def of(self, chosen: TermPositions) -> Sequence[tuple[str, Panel | SurfacePanel]]:
        """One title and panel; for a surface, one for each level and slice."""
        grids = {t: effects.grid(self.fit, t) for t in members(chosen)}
        spec = self.fit.structure.terms[members(chosen)[0]].spec
        surfaces = [t for t, axes in grids.items() if is_surface(spec) and can_draw_plane(axes)]
        if not surfaces:
            return [self._panel(chosen, list(grids.values()))]
        planes = [entry for t in surfaces for entry in self._planes(t)]
        reach = max(plane.reach for _, plane in planes)
        flat = [self._panel(t, [axes]) for t, axes in grids.items() if t not in surfaces]
        return [*((title, replace(plane, reach=reach)) for title, plane in planes), *flat]

    def _panel(
        self, chosen: TermPositions, grids: list[list[effects.GridAxis]]
    ) -> tuple[str, Panel]:
        fit, positions, axes = self.fit, list(members(chosen)), grids[0]
        term = fit.structure.terms[positions[0]]
        colour = canvas.EFFECT_COLOURS[self.verdicts[positions[0]]]
        grids = [[_at_seen_values(first), *others] for first, *others in grids]
        rows = effects.grid_rows(term, grids)
        effect = effects.effect_on(fit, chosen, rows, self.alpha, self.simultaneous)
        legend_title = ", ".join(axis.name for axis in axes[1:])
        panel = Panel(_series(effect, grids), colour, self.rug, legend_title)
        if len(positions) > 1 and len(axes) == 2:
            series = [
                replace(x, label=f"{x.label}: {self.verdicts[t]}" + "?" * int(self.is_uncertain[t]))
                for x, t in zip(panel.series, positions, strict=True)
            ]
            return self._levels_title(positions), replace(panel, series=series, has_own_rows=True)
        if len(positions) > 1:
            return self._levels_title(positions), panel
        if len(axes) == 1 and term.spec.kind not in ("re", "mrf") and term.spec.by is None:
            if self.partial is not None:
                panel = replace(panel, residuals=self.partial.of(positions[0]))
            if axes[0].sketch is None:
                is_rare = _rare_levels(fit, term, len(axes[0]))
                panel = replace(panel, series=[replace(panel.series[0], is_rare=is_rare)])
        return self._title(positions[0]), panel

    def _planes(self, t: int) -> Iterator[tuple[str, SurfacePanel]]:
        """A surface over its first two numbers, at each slice of any others."""
        fit, axes = self.fit, effects.grid(self.fit, t, SURFACE_POINTS)
        _, values, index = effects.effect_rows(fit, t, SURFACE_POINTS, None)
        height = effects.shown_sum(fit, t).value(values, fit.solution.coef, len(index))
        for i, effect in enumerate(height.reshape(-1, len(axes[0]) * len(axes[1]))):
            title = self._title(t)
            places = np.unravel_index(i, [*map(len, axes[2:]), 1], order="F")
            for axis, place in zip(axes[2:], places, strict=False):
                if isinstance(axis.points, Numeric) or len(axis) > 1:
                    at = _written(as_series(axis.points).iloc[place])
                    title += f"\nat {canvas.wrapped(axis.name, canvas.LABEL_WIDTH, 1)} = {at}"
            yield title, SurfacePanel.of(axes[:2], effect, self.rug)

    def _title(self, t: int) -> str:
        term, verdict, chance = self.fit.structure.terms[t], self.verdicts[t], self.chances[t]
        if self.is_uncertain[t]:
            verdict += f", uncertain ({chance:.2f})"
        elif not term.spec.selected:
            verdict += f", edf {self.fit.solution.term_edf[t]:.1f}"
        elif not np.isnan(chance):
            verdict += f", probability {chance:.2f}"
        text = self._transformed(term) if self.verdicts[t] == "linear" else None
        if text:
            verdict += f"\n{canvas.wrapped(f'a line in {text}', TITLE_WIDTH)}"
        if self._bends_unproven(t):
            verdict += f"\n{'other' if text else 'its'} bends may be noise"
        return f"{canvas.wrapped(term.label, TITLE_WIDTH)}\n{verdict}"

    def _transformed(self, term: Term) -> str | None:
        """The term's one variable, if it is drawn against a column in which a line is curved."""
        text, *others = term.spec.variables
        sketch = self.fit.sketches.get(text)
        if others or sketch is None or sketch.column is None or sketch.values.values.ndim > 1:
            return None
        axis, values = sketch.axis.values, sketch.values.values
        if not (np.ptp(axis) > 0 and np.ptp(values) > 0):
            return None
        return text if abs(np.corrcoef(axis, values)[0, 1]) < STRAIGHT else None

    def _bends_unproven(self, t: int) -> bool:
        """The verdict only labels, so a term that it calls linear can be drawn with curves."""
        lines = sum(x.size for x in self.fit.structure.terms[t].parts if x.kind == "linear")
        is_bent = self.fit.solution.term_edf[t] > lines + BENT_EDF
        return bool(is_bent and self.verdicts[t] == "linear")

    def _levels_title(self, positions: list[int]) -> str:
        counts = [f"{n} {verdict}" for verdict, n in Counter(self.verdicts[positions]).items()]
        doubts = self.is_uncertain[positions].sum()
        label = canvas.wrapped(self.fit.structure.terms[positions[0]].split_from, TITLE_WIDTH)
        title = f"{label}\n{', '.join(counts)}" + f"\n{doubts} uncertain (?)" * bool(doubts)
        return title + "\nsome bends may be noise" * any(map(self._bends_unproven, positions))


class _PartialResiduals:
    """A term's effect plus the working residuals, on a sample of the rows."""

    def __init__(self, fit: FullFit) -> None:
        frame, rows = fit.compiled.frame, canvas.some_rows(fit.compiled.design.n)
        self.fit, self.table = fit, frame.table.take(rows)
        self.values = {name: take_rows(column, rows) for name, column in frame.values.items()}
        self.working = working_residuals(fit).reshape(fit.structure.n_predictors, -1)[:, rows]

    def of(self, t: int) -> tuple[Values, np.ndarray]:
        fit = self.fit
        (at,) = effects.axes_at(fit, fit.structure.terms[t], self.table, self.values).values()
        total = TermSum.whole_effect(fit.structure, t)
        effect = total.value(self.values, fit.solution.coef, len(self.table))
        return at, effect + self.working[fit.structure.owners[t]]


def _at_seen_values(axis: effects.GridAxis) -> effects.GridAxis:
    """Between the values of a discrete variable no row bears on the curve or its band."""
    if axis.sketch is None or not axis.sketch.is_discrete or len(axis.values) > 1:
        return axis
    rows = np.unique(axis.sketch.axis.values, return_index=True)[1]
    values = dict.fromkeys(axis.values, take_rows(axis.sketch.values, rows))
    return replace(axis, points=take_rows(axis.sketch.axis, rows), values=values)


def _series(effect: pd.DataFrame, grids: list[list[effects.GridAxis]]) -> list[EffectSeries]:
    """A partial effect along its first axis, at each point of the others."""
    series, start = [], 0
    for first, *others in grids:
        for _ in range(math.prod(map(len, others))):
            rows = effect.iloc[start : start + len(first)]
            at = next(rows.iloc[:1, : 1 + len(others)].itertuples(index=False))[1:]
            label = canvas.wrapped(", ".join(map(_written, at)), canvas.LABEL_WIDTH, 1)
            series.append(
                EffectSeries(first, rows[["effect", "lower", "upper"]].to_numpy().T, label)
            )
            start += len(first)
    return series


def _written(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _rare_levels(fit: Fit, term: Term, size: int) -> np.ndarray | None:
    shares = level_shares(fit.sketches, term, size)
    if shares is None or size > MAX_RATED_LEVELS:
        return None
    return shares < min(TAIL_SHARE, RARE_LEVEL / size)
