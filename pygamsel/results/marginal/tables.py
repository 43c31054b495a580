"""Average predictions, slopes and contrasts, as tables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, unknown
from pygamsel.results.effects import Effects
from pygamsel.results.marginal import intervals, slopes
from pygamsel.results.marginal.averaging import Averages, averages
from pygamsel.results.marginal.columns import Points
from pygamsel.results.marginal.population import Move
from pygamsel.results.marginal.setting import AverageRequest, Setting
from pygamsel.results.state.fit import Fit


def average_predictions(fit: Fit, request: AverageRequest) -> Effects:
    setting = Setting(fit, request)
    (found,) = averages(setting.quantity, setting.population({}), [setting.scenarios({})])
    numbers = intervals.of_predictions(setting.quantity, found, request.alpha)
    return setting.effects([({}, numbers)], f"average {setting.quantity.label}", None)


def average_slopes(fit: Fit, wanted: Any, request: AverageRequest) -> Effects:
    setting = Setting(fit, request)
    columns, grid, quantity = setting.columns, setting.scenarios({}), setting.quantity
    if isinstance(wanted, Mapping):
        raise GAMError("columns must be a name or a list of names. Values belong in at=.")
    default = [name for name in columns.covariates if columns.has_slope(name)]
    names = list(columns.requested(default if wanted is None else wanted, "columns"))
    if not names:
        raise GAMError("There is no numeric column to take a slope of. Use average_contrasts().")
    sets = [side for name in names for side in slopes.sides(columns, name, grid)]
    population = setting.population({})
    for name in names:
        slopes.check_finite_slopes(columns, name, grid, population)
    found = averages(quantity, population, sets)
    pieces = []
    for name, below, above in zip(names, found[::2], found[1::2], strict=True):
        numbers = intervals.of_change(quantity, below, above, name, "difference", request.alpha)
        pieces.append(({"column": name}, numbers))
    return setting.effects(pieces, f"average slope of {quantity.label}", 0.0)


def average_contrasts(
    fit: Fit, wanted: Any, comparison: str, pairwise: bool, request: AverageRequest
) -> Effects:
    if not isinstance(comparison, str) or comparison not in intervals.COMPARISONS:
        raise unknown("comparison", comparison, intervals.COMPARISONS)
    setting = Setting(fit, request)
    columns, quantity = setting.columns, setting.quantity
    default = [name for name in columns.covariates if name not in setting.grid]
    changes = {
        name: _change(setting, name, given)
        for name, given in columns.requested(
            default if wanted is None else wanted, "columns"
        ).items()
    }
    if not changes:
        raise GAMError("There is no column to compare. Name one as columns=.")
    grid, sets = setting.scenarios({}), []
    for name, change in changes.items():
        if isinstance(change, Points):
            sets.append(setting.scenarios({name: change}))
        else:
            sets += [grid, replace(grid, move=Move(name, partial(_stepped, change)))]
    values = {name: x for name, x in changes.items() if isinstance(x, Points)}
    population = setting.population(values)
    for scenarios in (x for x in sets if x is not grid):
        changed = {scenarios.move.column} if scenarios.move else scenarios.columns - grid.columns
        setting.warn_if_outside(population, scenarios, changed)
    found, pieces = iter(averages(quantity, population, sets)), []
    for name, change in changes.items():
        if isinstance(change, Points):
            pairs = _pairs(change, next(found), pairwise)
        else:
            pairs = {f"{change:+g}": (next(found), next(found))}
        for label, pair in pairs.items():
            numbers = intervals.of_change(quantity, *pair, name, comparison, request.alpha)
            pieces.append(({"column": name, "contrast": label}, numbers))
    words = "difference in" if comparison == "difference" else f"{comparison.replace('_', ' ')} of"
    null = float(comparison != "difference")
    return setting.effects(pieces, f"{words} average {quantity.label}", null)


def _change(setting: Setting, name: str, given: Any) -> Points | float:
    """The values to compare, or a step from each row's own."""
    columns = setting.columns
    if isinstance(given, Real) and not isinstance(given, bool):
        step = float(given)
        if not step or not math.isfinite(step):
            raise GAMError(f"The step for {name!r} must be a finite number other than zero.")
        return step
    if name in setting.grid:
        raise GAMError(f"{name!r} is held by at=, so its values cannot also be compared.")
    points = columns.to_compare(name) if given is None else columns.given(name, given)
    if len(points) < 2:
        raise GAMError(f"A contrast of {name!r} needs two values or more, or a number as a step.")
    return points


def _stepped(step: float, x: np.ndarray) -> tuple[np.ndarray, float]:
    return x + step, 1.0


def _pairs(points: Points, found: Averages, pairwise: bool) -> dict[str, tuple[Averages, Averages]]:
    labels, size = _written(points.shown), len(found.value) // len(points)
    parts = [found[k * size : (k + 1) * size] for k in range(len(points))]
    pairs = (
        combinations(range(len(points)), 2) if pairwise else ((0, k) for k in range(1, len(points)))
    )
    return {f"{labels[b]} vs {labels[a]}": (parts[a], parts[b]) for a, b in pairs}


def _written(values: pd.Series) -> list[str]:
    """Numbers with the fewest digits, from four on, that keep them apart."""
    if values.dtype.kind != "f":
        return [str(x).removesuffix(" 00:00:00") for x in values]
    for digits in range(4, 18):
        texts = [f"{float(f'{x:.{digits}g}'):.15g}" if x % 1 else f"{x:.15g}" for x in values]
        if len(set(texts)) == len(texts):
            break
    return texts
