"""Standard errors and limits of sums of terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from pygamsel.design.design import MAX_ENTRIES
from pygamsel.errors import GAMError
from pygamsel.fitting.uncertainty import Draws, Normal, Uncertainty
from pygamsel.formula import Values
from pygamsel.results.inference.simultaneous import Chunks, widen
from pygamsel.results.state.coefficients import check_alpha
from pygamsel.results.state.term_sum import TermSum


def sum_bands(
    total: TermSum,
    values: Mapping[str, Values],
    value: np.ndarray,
    uncertainty: Uncertainty,
    alpha: float,
    simultaneous: bool = False,
) -> np.ndarray:
    """`limits` of the sum, whose estimate in the rows `values` is `value`."""
    chunks = partial(total.matrices, values, len(value))
    return limits(chunks, value, marginal(uncertainty, total.picked), alpha, simultaneous)


def delta_errors(
    sums: Sequence[TermSum], values: Mapping[str, Values], slopes: np.ndarray, normal: Normal
) -> np.ndarray:
    """Standard errors of functions of the sums, from their `slopes`: sums x outputs x rows."""
    errors, n = np.empty(slopes.shape[1:]), slopes.shape[2]
    everything = TermSum(tuple(term for x in sums for term in x.terms), ())
    for rows, chunk in everything.chunks(values, n, normal.root.shape[1] * (len(sums) + 1)):
        count = len(range(n)[rows])
        roots = [x.columns(chunk, count) @ normal.root[x.picked] for x in sums]
        for error, own in zip(errors, slopes[..., rows].transpose(1, 0, 2), strict=True):
            total = sum(x[:, None] * root for x, root in zip(own, roots, strict=True) if x.any())
            error[rows] = np.linalg.norm(total + np.zeros((count, 1)), axis=1)
    return errors


def marginal(uncertainty: Uncertainty, picked: np.ndarray) -> Uncertainty:
    """Of the picked coefficients."""
    size = len(_spread(uncertainty))
    if np.array_equal(picked, np.arange(size)):
        return uncertainty
    return uncertainty.transform(sparse.eye_array(size, format="csr")[picked])


def limits(
    chunks: Chunks, value: np.ndarray, uncertainty: Uncertainty, alpha: float, simultaneous: bool
) -> np.ndarray:
    """Rows of standard errors, lower and upper limits; NaN where `value` is."""
    check_alpha(alpha)
    out = np.empty((3, len(value)))
    for rows, matrix in chunks(_spread(uncertainty).shape[1]):
        out[:, rows] = uncertainty.bands(matrix, value[rows], alpha)
    out[:, np.isnan(value)] = np.nan
    return widen(out, value, chunks, uncertainty, alpha) if simultaneous else out


def _spread(uncertainty: Uncertainty) -> np.ndarray:
    return uncertainty.coef if isinstance(uncertainty, Draws) else uncertainty.root


def check_entries(what: str, rows: int, columns: int, advice: str) -> None:
    if rows * columns > MAX_ENTRIES:
        raise GAMError(
            f"{what} would be {rows:,} by {columns:,}, over the limit of {MAX_ENTRIES:,} entries."
            f" {advice}"
        )
