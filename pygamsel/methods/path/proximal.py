"""Each penalty's value, and its minimum together with a diagonal quadratic."""

from __future__ import annotations

import math

import numpy as np

from pygamsel.methods.path.penalties import FREE, HEREDITY, MCP, NORM, RIDGE, SCAD, Table
from pygamsel.numerics.columns import fill
from pygamsel.numerics.jit import inner
from pygamsel.numerics.views import window


@inner
def least_curvature(table: Table, group: int) -> float:
    """What keeps a group's problem convex."""
    if table.kind[group] == SCAD:
        return 1.05 / (table.second[group] - 1)  # type: ignore[no-any-return]
    return 1.05 / table.second[group] if table.kind[group] == MCP else 1e-12


@inner
def proximal(
    table: Table,
    group: int,
    start: int,
    level: float,
    curvature: float,
    z: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> None:
    """Minimise curvature * sum(spectrum * b^2) / 2 - z'b + the penalty at lambda = level."""
    stop, kind = start + len(z), table.kind[group]
    spectrum, ridge = window(table.spectrum, start, stop), window(table.ridge, start, stop)
    metric, threshold = window(table.metric, start, stop), level * table.weight[group]
    if kind in (FREE, RIDGE):
        factor = level if kind == RIDGE else 0.0
        for k in range(len(z)):
            out[k] = z[k] / (curvature * spectrum[k] + ridge[k] + factor * metric[k])
    elif kind in (SCAD, MCP):
        size = 0.0
        for k in range(len(z)):
            size += z[k] ** 2 / spectrum[k]
        size, a = math.sqrt(size), table.second[group]
        if size <= threshold:
            shrunk = 0.0
        elif size >= curvature * a * threshold:
            shrunk = size / curvature
        elif kind == MCP:
            shrunk = (size - threshold) / (curvature - 1 / a)
        elif size <= threshold * (1 + curvature):
            shrunk = (size - threshold) / curvature
        else:
            shrunk = (size - a * threshold / (a - 1)) / (curvature - 1 / (a - 1))
        for k in range(len(z)):
            out[k] = z[k] / spectrum[k] * shrunk / size if shrunk > 0 else 0.0
    elif kind == HEREDITY:
        _heredity(table, group, window(table.part, start, stop), level, curvature, z, out, work)
    else:
        norm = window(table.norm, start, stop)
        _shrink_norm(spectrum, ridge, metric, norm, threshold, curvature, z, out)
        if kind != NORM:  # the second norm is the loss's own, so it shrinks what the first leaves
            size = math.sqrt(_weighted_squares(spectrum, out))
            factor = 1 - level / (curvature * size) if curvature * size > level else 0.0
            for k in range(len(z)):
                out[k] *= factor


@inner
def _shrink_norm(
    spectrum: np.ndarray,
    ridge: np.ndarray,
    metric: np.ndarray,
    norm: np.ndarray,
    threshold: float,
    curvature: float,
    z: np.ndarray,
    out: np.ndarray,
) -> None:
    """b = z / (a + threshold * metric / size), solving for size^2 = sum(norm * b^2)."""
    size = 0.0
    for _ in range(50):
        total = slope = 0.0
        for k in range(len(z)):
            a = curvature * spectrum[k] + ridge[k]
            inverse = 1 / (a * size + threshold * metric[k]) if norm[k] > 0 else 0.0
            own = norm[k] * (z[k] * inverse) ** 2
            total += own
            slope += own * a * inverse
        if total <= 1 + 1e-14:
            break
        size += total * (math.sqrt(total) - 1) / slope
    for k in range(len(z)):
        a = curvature * spectrum[k] + ridge[k]
        if norm[k] == 0:
            out[k] = z[k] / a
        else:
            out[k] = z[k] * size / (a * size + threshold * metric[k]) if size > 0 else 0.0


@inner
def _heredity(
    table: Table,
    group: int,
    part: np.ndarray,
    level: float,
    curvature: float,
    z: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> None:
    """Only the parts' lengths change. The overlapping norms are dealt with in turn, in the dual."""
    first, count = table.parts_at[group], table.parts_at[group + 1] - table.parts_at[group]
    at, members = window(table.members_at, first, first + count + 1), table.members
    length, left, dual, gone = work[0], work[1], work[2], work[3]
    _part_lengths(part, z, window(length, 0, count))
    for i in range(count):
        left[i] = (
            length[i] if at[i + 1] > at[i] else max(length[i] - level * table.second[group], 0)
        )
    fill(window(dual, at[0], at[count]), 0.0)
    for _ in range(2000):
        change = 0.0
        for j in range(count):
            total = 0.0
            for e in range(at[j], at[j + 1]):
                total += (left[members[e]] + dual[e]) ** 2
            gone[j] = total <= level**2
            share = 1.0 if gone[j] else level / math.sqrt(total)
            for e in range(at[j], at[j + 1]):
                whole = left[members[e]] + dual[e]
                change = max(change, abs(share * whole - dual[e]))
                dual[e], left[members[e]] = share * whole, (1 - share) * whole
        if change <= 1e-13 * level:
            break
    for j in range(count):
        if gone[j]:
            for e in range(at[j], at[j + 1]):
                left[members[e]] = 0.0
    for k in range(len(z)):
        i = part[k]
        out[k] = z[k] * left[i] / (length[i] * curvature) if left[i] > 0 else 0.0


@inner
def penalty_value(
    table: Table, group: int, start: int, level: float, coef: np.ndarray, work: np.ndarray
) -> float:
    stop, kind = start + len(coef), table.kind[group]
    total = _weighted_squares(window(table.ridge, start, stop), coef) / 2
    squares = _weighted_squares(window(table.metric, start, stop), coef)
    size, threshold, a = math.sqrt(squares), level * table.weight[group], table.second[group]
    if kind == FREE:
        return total
    if kind == RIDGE:
        return level * squares / 2
    if kind == NORM or (kind == SCAD and size <= threshold):
        return total + threshold * size  # type: ignore[no-any-return]
    if kind in (SCAD, MCP):
        size = min(size, a * threshold)
        if kind == MCP:
            return threshold * size - size**2 / (2 * a)  # type: ignore[no-any-return]
        return (2 * a * threshold * size - size**2 - threshold**2) / (2 * (a - 1))  # type: ignore[no-any-return]
    if kind != HEREDITY:
        return level * (
            size + math.sqrt(_weighted_squares(window(table.spectrum, start, stop), coef))
        )
    first, length = table.parts_at[group], work[0]
    count = table.parts_at[group + 1] - first
    _part_lengths(window(table.part, start, stop), coef, window(length, 0, count))
    for j in range(count):
        squares = 0.0
        for e in range(table.members_at[first + j], table.members_at[first + j + 1]):
            squares += length[table.members[e]] ** 2
        total += math.sqrt(squares) if squares > 0 else a * length[j]
    return level * total


@inner
def _part_lengths(part: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    fill(out, 0.0)
    for k in range(len(vector)):
        out[part[k]] += vector[k] ** 2
    for i in range(len(out)):
        out[i] = math.sqrt(out[i])


@inner
def _weighted_squares(weights: np.ndarray, vector: np.ndarray) -> float:
    total = 0.0
    for k in range(len(vector)):
        total += weights[k] * vector[k] ** 2
    return total
