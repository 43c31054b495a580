"""Rows that were sorted by the response, which would correlate any residuals."""

from __future__ import annotations

import numpy as np

from pygamsel.formula import Factor
from pygamsel.results.checks.inputs import CheckInputs

# Sorting within groups leaves few steps against the order, and they undo much of the way forward.
MAX_RESTARTS, MIN_UNDONE = 0.2, 1 / 3
MIN_INSIDE = 0.5  # of the steps from row to row; with fewer, a group's rows are not together


def is_sorted_by_response(inputs: CheckInputs) -> bool:
    """In either direction, as a whole or within groups. A response that grows in time is not."""
    residuals, response = inputs.residuals, inputs.response
    if (lags := inputs.fit.compiled.lags) and (
        lags.previous == np.arange(inputs.n) - 1
    ).mean() > 0.5:
        return False  # they are in order of time
    keys = [response.y[inputs.rows]]
    if response.time is not None:
        keys.append(response.time[inputs.rows])
    if response.trials is not None:
        keys.append(np.rint(residuals.y * residuals.precision))
    if inputs.family.link == "log" and (offset := response.offset[inputs.rows]).any():
        keys.append(residuals.y / np.exp(offset))
    labels = [
        values.codes if isinstance(values, Factor) else values.values
        for values in inputs.auxiliary.labels.values()
    ]
    insides = [label[1:] == label[:-1] for label in labels]
    steps = [np.diff(key) for key in keys]
    one_way = [x for x in steps if _is_one_way(x) or any(_is_one_way_in(x, y) for y in insides)]
    runs = [np.ones(len(inputs.rows) - 1, bool), *insides]
    return any(not any(_is_growth(inputs, x, run) for run in runs) for x in one_way)


def clocks(inputs: CheckInputs, is_inside: np.ndarray) -> list[str]:
    """The covariates that rise at every step within groups, or fall at every one, as time does."""
    is_inside = is_inside & (np.diff(inputs.rows) == 1)
    if is_inside.mean() < MIN_INSIDE:
        return []
    steps = np.diff(inputs.matrix, axis=1)[:, is_inside]
    is_strict = (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
    texts = list(inputs.numbers)
    found = {texts[k]: inputs.matrix[k] for k in np.flatnonzero(is_strict)}
    return sorted(found, key=lambda x: len(np.unique(found[x])))  # groups share their times


def _is_growth(inputs: CheckInputs, steps: np.ndarray, is_inside: np.ndarray) -> bool:
    """Sorting by a noisy response would shuffle a covariate, unless it left ties as they were."""
    return bool(clocks(inputs, is_inside) and (steps[is_inside] != 0).mean() > 0.5)


def _is_one_way(steps: np.ndarray) -> bool:
    forward, back = sorted([steps[steps > 0], -steps[steps < 0]], key=len, reverse=True)
    if not len(back):
        return len(forward) > 0
    is_rare = len(back) <= MAX_RESTARTS * (len(forward) + len(back))
    return bool(is_rare and back.sum() >= MIN_UNDONE * forward.sum())


def _is_one_way_in(steps: np.ndarray, is_inside: np.ndarray) -> bool:
    """For a response with few values, whose steps back are as frequent as those forward."""
    inner = steps[is_inside]
    ups, downs = np.count_nonzero(inner > 0), np.count_nonzero(inner < 0)
    return bool(min(ups, downs) == 0 and ups + downs >= MIN_UNDONE * np.count_nonzero(steps))
