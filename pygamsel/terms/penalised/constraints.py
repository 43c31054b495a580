"""Identifiability constraints (Wood 2017, sections 5.4.1 and 5.6.3)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, qr

from pygamsel.errors import GAMError
from pygamsel.formula import Factor, Numeric, TermSpec, Values
from pygamsel.terms.penalised.smooth import Smooth, complement

_DEPENDENT = np.finfo(float).eps ** 0.5  # what is left of a column, over the longest one's length
_TIE = 1e-10


def identified(smooth: Smooth, spec: TermSpec, values: Mapping[str, Values], big: bool) -> Smooth:
    """With the term's own constraint. `big` asks for that of `bam`."""
    by = values[spec.by] if spec.by else None
    if spec.options.get("pc") is not None:
        return smooth.constrained(smooth.basis.evaluate(_point(spec, values)) @ smooth.transform)
    if spec.options.get("bs") == "sz":
        return summing_to_zero(smooth, spec, values)
    if not smooth.needs_centring or (isinstance(by, Numeric) and np.ptp(by.values) > 0):
        return smooth
    if spec.kind == "t2":  # only the free columns, so that the ridges stay as they are
        free = smooth.columns.mean(axis=0) @ smooth.free
        kept = block_diag(np.eye(smooth.size - len(free)), complement(free[:, None]))
        return smooth.constrained((smooth.free @ free)[None], kept)
    return _swept(smooth) if big else smooth.centred()


def summing_to_zero(smooth: Smooth, spec: TermSpec, values: Mapping[str, Values]) -> Smooth:
    """Over the levels of each factor, at every value of the numbers."""
    sizes = [len(x.levels) for name in spec.variables if isinstance(x := values[name], Factor)]
    contrasts: np.ndarray = np.ones((1, 1))
    for count in sizes:
        contrasts = np.kron(contrasts, np.vstack([np.eye(count - 1), -np.ones(count - 1)]))
    cells, size = len(contrasts), smooth.size // len(contrasts)
    free = np.kron(np.eye(contrasts.shape[1]), smooth.free[:size, : smooth.free.shape[1] // cells])
    return smooth.recombined(np.kron(contrasts, np.eye(size)), free)


def _swept(smooth: Smooth) -> Smooth:
    """Without its least varying column, and with the others' means taken off."""
    dropped = np.array([smooth.columns.var(axis=0).argmin()])
    constant = np.linalg.lstsq(smooth.columns, np.ones(len(smooth.columns)), rcond=None)[0]
    unit = constant / np.linalg.norm(constant)
    if abs(unit[dropped[0]]) < _DEPENDENT and np.linalg.norm(unit @ smooth.free) > 1 - _DEPENDENT:
        dropped = np.append(dropped, np.abs(unit).argmax())  # the others still held the constant
    rest = smooth.without(dropped)
    means = rest.columns.mean(axis=0)
    transform = rest.transform - np.outer(smooth.transform @ constant, means)
    return replace(rest, transform=transform, columns=rest.columns - means)


def _point(spec: TermSpec, values: Mapping[str, Values]) -> dict[str, Values]:
    given = spec.options["pc"]
    given = [given.get(x) for x in spec.variables] if isinstance(given, Mapping) else given
    point = np.atleast_1d(given)
    is_numeric = all(isinstance(values[name], Numeric) for name in spec.variables)
    if not is_numeric or point.dtype.kind not in "if" or point.shape != (len(spec.variables),):
        raise GAMError(f"{spec.label}: pc must be a number for each of its numeric variables.")
    return {
        name: Numeric(np.array([x], float)) for name, x in zip(spec.variables, point, strict=True)
    }


def redundant_columns(
    columns: np.ndarray, earlier: Sequence[np.ndarray]
) -> tuple[np.ndarray, bool]:
    """Those to drop so that the rest are independent of the earlier smooths' columns.

    Also whether the choice is between ties, where mgcv's depends on rounding error.
    """
    others = np.hstack(earlier)
    (triangle,) = qr(np.hstack([others, columns]), mode="r", check_finite=False)
    triangle = triangle[: triangle.shape[1]]
    left = triangle[others.shape[1] :, others.shape[1] :]
    if len(left) < columns.shape[1]:  # with so few rows, only the penalties identify anything
        return np.zeros(0, int), False
    pivoted, order = qr(left, mode="r", pivoting=True)
    limit, rank = _DEPENDENT * np.linalg.norm(others, axis=0).max(), len(order)
    while rank and np.abs(pivoted[rank - 1 :, rank - 1 :]).mean() < limit:
        rank -= 1
    if rank == len(order):
        return np.zeros(0, int), False
    # Ours keeps the first of equal columns, so that it is the same on every processor.
    tilts = 1 + _TIE * np.outer([-1, 1], np.arange(len(order)))
    first, last = (qr(left * x, mode="r", pivoting=True)[1][rank:] for x in tilts)
    return np.asarray(first), set(first) != set(last)
