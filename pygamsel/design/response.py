"""Read the left-hand side as its family requires."""

from __future__ import annotations

from typing import Any

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.families.core.response import Response
from pygamsel.formula import Factor, ModelFrame, Numeric, Values
from pygamsel.formula.data.factors import as_factor, recode, seen_levels
from pygamsel.terms.rows import codes

MAX_ORDERED_CLASSES, MAX_UNORDERED_CLASSES = 50, 30


def read_response(
    frame: ModelFrame, family: Family
) -> tuple[Response, str | None, tuple[Any, ...]]:
    """The response; the level that counts as the event if it has two; and its classes, if any."""
    found = read_rows(frame, family)
    if reason := family.degenerate(found[0]):
        name = frame.spec.response_text
        raise GAMError(f"The response {name} {reason}, so there is nothing to explain.")
    return found


def read_rows(frame: ModelFrame, family: Family) -> tuple[Response, str | None, tuple[Any, ...]]:
    """The same for some of the rows, in which the response need not vary."""
    name = frame.spec.response_text
    weights = np.ones(len(frame.table)) if frame.weights is None else frame.weights
    first, event = frame.response[0], None
    classes: tuple[Any, ...] = ()
    if frame.spec.strata and family.outcome != "time":
        raise GAMError('strata() needs Surv(time, event) and family="cox".')
    if frame.spec.response_kind == "Surv" or family.outcome == "time":
        response, event = _read_times(frame, family, weights)
    elif frame.spec.response_kind == "cbind":
        response = _read_trials(frame, family, weights)
    elif family.outcome == "class":
        factor = _read_classes(frame, family)
        response, classes = (
            Response(factor.codes.astype(float), weights, frame.offset),
            factor.levels,
        )
    elif isinstance(first, Factor):
        y, event = _read_events(first, name, family)
        response = Response(y, weights, frame.offset)
    else:
        response = Response(_numbers(first, name), weights, frame.offset)
    _refuse(frame, family.outside_support(response), response.y, name, family.support, family)
    return response, event, classes


def _read_classes(frame: ModelFrame, family: Family) -> Factor:
    name, column = frame.spec.response_text, frame.response[0]
    factor = as_factor(column)
    factor = recode(factor, seen_levels(factor))
    levels, limit = (
        factor.levels,
        MAX_ORDERED_CLASSES if family.is_ordered else MAX_UNORDERED_CLASSES,
    )
    is_text = any(isinstance(level, str) for level in levels)
    if family.is_ordered and is_text and not frame.is_ordered:
        raise GAMError(
            f"The classes of {name} have no order. Give them one, from the lowest up, as in"
            f" data[{name!r}] = pd.Categorical(data[{name!r}], {list(levels[:limit])!r},"
            ' ordered=True). Or use family="multinomial".'
        )
    if len(levels) > limit:
        raise GAMError(
            f"The response {name} has {len(levels):,} classes, and the {family.name} family takes"
            f" at most {limit}. Merge some, or for a number use another family."
        )
    counts = np.bincount(
        factor.codes, None if frame.weights is None else np.maximum(frame.weights, 1)
    )
    if len(levels) > 1 and (lone := np.flatnonzero(counts < 2)).size:
        row = frame.table.row_name(int(np.argmax(factor.codes == lone[0])))
        raise GAMError(
            f"The class {levels[lone[0]]!r} of {name} has only one row, {row}, which is too few to"
            " learn from. Merge it with another class, or drop that row."
        )
    return factor


def _read_events(factor: Factor, name: str, family: Family) -> tuple[np.ndarray, str | None]:
    levels = factor.levels
    if all(isinstance(level, bool) for level in levels):
        return np.array(levels, float)[factor.codes], "True"
    if len(levels) > 2 or family.outcome != "event":
        raise GAMError(
            f"The response {name} is categorical, with {len(levels)} levels such as {levels[0]!r}."
            ' It must be numeric, or have two levels and family="binomial". For more, use'
            ' family="ordinal" or "multinomial".'
        )
    return factor.codes.astype(float), str(levels[-1])


def _read_trials(frame: ModelFrame, family: Family, weights: np.ndarray) -> Response:
    if not family.has_trials:
        raise GAMError(
            f'{frame.spec.response_text} needs family="binomial", "beta_binomial" or'
            ' "quasibinomial".'
        )
    counts = []
    for column, name in zip(frame.response, frame.spec.response, strict=True):
        count = _numbers(column, name)
        _refuse(frame, (count < 0) | (count % 1 != 0), count, name, "a count", family)
        counts.append(count)
    trials = counts[0] + counts[1]
    _refuse(frame, trials == 0, trials, " + ".join(frame.spec.response), "at least 1", family)
    return Response(counts[0] / trials, weights * trials, frame.offset, trials)


def _read_times(
    frame: ModelFrame, family: Family, weights: np.ndarray
) -> tuple[Response, str | None]:
    if frame.spec.response_kind != "Surv":
        raise GAMError('family="cox" needs a response such as Surv(time, event).')
    if family.outcome != "time":
        raise GAMError(f'{frame.spec.response_text} needs family="cox".')
    *times, (status, name) = zip(frame.response, frame.spec.response, strict=True)
    if isinstance(status, Factor) and not all(isinstance(x, bool) for x in status.levels):
        raise GAMError(
            f"The event {name} must be 0 or 1, or true or false, but it has values such as"
            f" {status.levels[0]!r}. Say which is the event, as in {name} == {status.levels[0]!r}."
        )
    y = _read_events(status, name, family)[0] if isinstance(status, Factor) else status.values
    rule = f"1 for an event and 0 if censored (for other codes write, say, {name} == 2)"
    _refuse(frame, (y != 0) & (y != 1), y, name, rule, family)
    for column, text in times:
        if isinstance(column, Numeric) and column.unit == "date":
            raise GAMError(f"The time {text} is a date. Give the time since each row's start.")
    *entries, time = (_numbers(*pair) for pair in times)
    if entries:
        _refuse(frame, time <= entries[0], time, times[1][1], f"later than {times[0][1]}", family)
    else:
        _refuse(frame, time < 0, time, times[0][1], "a time, not negative", family)
    strata = codes(frame.values, frame.spec.strata) if frame.spec.strata else None
    return Response(y, weights, frame.offset, None, time, next(iter(entries), None), strata), None


def _numbers(column: Values, name: str) -> np.ndarray:
    if isinstance(column, Factor) or column.values.ndim != 1:
        raise GAMError(f"The response {name} must be one numeric column.")
    return column.values


def _refuse(
    frame: ModelFrame, bad: np.ndarray, values: np.ndarray, name: str, rule: str, family: Family
) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise GAMError(
            f"For the {family.name} family {name} must be {rule}, but it is {values[row]:g} in row"
            f" {frame.table.index[row]}."
        )
