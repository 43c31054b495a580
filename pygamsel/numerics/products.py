"""The product of a short vector with part of a matrix, where a call to BLAS would cost more."""

from __future__ import annotations

import numpy as np

from pygamsel.numerics import compiler
from pygamsel.numerics.jit import inner, window

_WIDE, _NARROW, _NARROWEST = 32, 16, 4

if compiler.IS_DISABLED:

    def _plain(
        weights: np.ndarray, matrix: np.ndarray, start: int, stride: int, out: np.ndarray
    ) -> None:
        places = start + stride * np.arange(len(weights))[:, None] + np.arange(len(out))
        out += weights @ matrix.reshape(-1)[places]

    add_to_four = _wide = _narrow = _narrowest = _plain
else:
    # `add_to_four` is `add_rows` for an `out` of exactly that length, and is inlined.
    add_to_four, _wide = (compiler.row_combiner(x, False) for x in (4, _WIDE))
    _narrow, _narrowest = (compiler.row_combiner(x, True) for x in (_NARROW, _NARROWEST))


@inner
def add_rows(
    weights: np.ndarray, matrix: np.ndarray, start: int, stride: int, out: np.ndarray
) -> None:
    """out += weights @ rows, where row j starts at `start + j * stride` in the flat matrix."""
    done, size = len(out) - len(out) % _WIDE, len(out)
    for first in range(0, done, _WIDE):
        _wide(weights, matrix, start + first, stride, window(out, first, first + _WIDE))
    while size - done > _NARROWEST:
        _narrow(weights, matrix, start + done, stride, window(out, done, min(done + _NARROW, size)))
        done += _NARROW
    if done < size:
        _narrowest(weights, matrix, start + done, stride, window(out, done, size))
