"""A design as banded bases on each term's distinct rows, for products with few active terms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pygamsel.numerics.banded import Banded
from pygamsel.numerics.columns import dot, fill
from pygamsel.numerics.jit import ZERO, inner, segment, window

_FLOATS, _INTEGERS, _CODES = np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.uint32)


class Binned(NamedTuple):
    """X = [pieces side by side] @ mixing. A piece has one table entry for each distinct row."""

    # Pieces
    codes: np.ndarray = _CODES.reshape(0, 0)  # x rows: the row's entry, among all
    predictors: np.ndarray = _INTEGERS
    widths: np.ndarray = _INTEGERS  # of the band
    raw_starts: np.ndarray = _INTEGERS  # its first row of `mixing`; and lastly their number
    entry_starts: np.ndarray = _INTEGERS  # in `firsts`, likewise
    band_starts: np.ndarray = _INTEGERS  # in `bands`, likewise
    # Entries
    firsts: np.ndarray = _CODES  # the band's first column in its piece
    bands: np.ndarray = _FLOATS  # one after another
    # `mixing`, by columns
    column_starts: np.ndarray = _INTEGERS
    mixing_rows: np.ndarray = _CODES
    mixing_values: np.ndarray = _FLOATS

    @classmethod
    def of(cls, pieces: Iterable[tuple[Banded, int]]) -> Binned:
        """From each piece and its predictor. `with_mixing` completes it."""
        codes, predictors = [], []
        distinct: list[Banded] = []
        for piece, predictor in pieces:
            own, rows = _distinct_rows(piece)
            codes.append(own + np.uint32(sum(len(x.start) for x in distinct)))
            predictors.append(predictor)
            distinct.append(piece.take(rows))
        return cls(
            np.array(codes),
            np.array(predictors),
            np.array([x.values.shape[1] for x in distinct]),
            np.cumsum([0, *(x.size for x in distinct)]),
            np.cumsum([0, *(len(x.start) for x in distinct)]),
            np.cumsum([0, *(x.values.size for x in distinct)]),
            np.concatenate([x.start.astype(np.uint32) for x in distinct]),
            np.concatenate([x.values.ravel() for x in distinct]),
        )

    def with_mixing(self, mixing: sparse.sparray) -> Binned:
        columns = sparse.csc_array(mixing)
        return self._replace(
            column_starts=columns.indptr.astype(np.int64),
            mixing_rows=columns.indices.astype(np.uint32),
            mixing_values=np.array(columns.data, float),
        )


def _distinct_rows(piece: Banded) -> tuple[np.ndarray, np.ndarray]:
    """Each row's code, and a row for each code. Rows are told apart by a random projection."""
    weights = np.random.default_rng(0).uniform(1, 2, piece.values.shape[1])
    codes, keys = pd.factorize(np.einsum("ij,j->i", piece.values, weights) + np.pi * piece.start)
    rows = np.empty(len(keys), np.int64)
    rows[codes] = np.arange(len(codes))
    if not np.array_equal(piece.values[rows[codes]], piece.values):  # it lost a small difference
        codes = rows = np.arange(len(codes))
    return codes.astype(np.uint32), rows


@inner
def add_product(
    binned: Binned, coef: np.ndarray, raw: np.ndarray, table: np.ndarray, out: np.ndarray
) -> None:
    """out += X coef. `raw` has room for the rows of `mixing`, and `table` for the entries."""
    fill(raw, 0.0)
    starts, rows, values = binned.column_starts, binned.mixing_rows, binned.mixing_values
    for k in range(len(coef)):
        if coef[k] != 0:
            own, factor = window(rows, starts[k], starts[k + 1]), coef[k]
            entries = window(values, starts[k], starts[k + 1])
            for j in range(len(own)):
                raw[own[j]] += factor * entries[j]
    waiting = first = second = third = ZERO  # pieces, until there are four for one pass
    for piece in range(len(binned.widths)):
        own_raw = window(raw, binned.raw_starts[piece], binned.raw_starts[piece + 1])
        if dot(own_raw, own_raw) == 0:
            continue
        _tabulate(binned, piece, own_raw, segment(table, binned.entry_starts, piece))
        if waiting and binned.predictors[piece] != binned.predictors[first]:
            waiting = _add_singly(binned, (first, second, third), waiting, table, out)
        if waiting == 3:
            _add_four(binned, (first, second, third, piece), table, out)
        first, second, third, waiting = piece, first, second, (waiting + 1) % 4
    _add_singly(binned, (first, second, third), waiting, table, out)


@inner
def _add_four(
    binned: Binned, pieces: tuple[int, int, int, int], table: np.ndarray, out: np.ndarray
) -> None:
    """One pass saves most of the stores."""
    codes, n = binned.codes, binned.codes.shape[1]
    a, b, c, d = codes[pieces[0]], codes[pieces[1]], codes[pieces[2]], codes[pieces[3]]
    target = window(out, binned.predictors[pieces[0]] * n, len(out))
    for i in range(n):
        target[i] += (table[a[i]] + table[b[i]]) + (table[c[i]] + table[d[i]])


@inner
def _add_singly(
    binned: Binned, pieces: tuple[int, int, int], count: int, table: np.ndarray, out: np.ndarray
) -> int:
    """The first so many of the pieces. Returns 0, the number that still wait."""
    for j in range(count):
        codes = binned.codes[pieces[j]]
        target = window(out, binned.predictors[pieces[j]] * len(codes), len(out))
        for i in range(len(codes)):
            target[i] += table[codes[i]]
    return ZERO


@inner
def _tabulate(binned: Binned, piece: int, raw: np.ndarray, table: np.ndarray) -> None:
    firsts = window(binned.firsts, binned.entry_starts[piece], binned.entry_starts[piece + 1])
    bands = window(binned.bands, binned.band_starts[piece], binned.band_starts[piece + 1])
    width = binned.widths[piece]
    for i in range(len(firsts)):
        band, own = window(bands, i * width, (i + 1) * width), window(raw, firsts[i], len(raw))
        if width == 4:  # cubic splines, unrolled
            table[i] = band[0] * own[0] + band[1] * own[1] + band[2] * own[2] + band[3] * own[3]
        else:
            table[i] = dot(band, own)
