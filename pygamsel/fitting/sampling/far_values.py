"""Lines whose variance comes from a few far values.

Under a link such rows can be fitted perfectly and then say nothing. The slope is that of the other
rows, and so its prior and the search for it must go by their spread.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pygamsel.design import Design
from pygamsel.fitting.solvers.irls import Irls

_FENCE = 5.0  # interquartile ranges of the distinct values, beyond which a value is far
_SLIGHT = 2.0  # an inflation that the usual start copes with


def tail_inflation(design: Design, sample: Design) -> np.ndarray:
    """For each block, a line's standard deviation over that with far values pulled in; else 1."""
    inflation = np.ones(len(design.blocks))
    lines = [b for b, block in enumerate(design.blocks) if block.kind in ("fixed", "linear")]
    owners = np.repeat(lines, [design.blocks[b].size for b in lines])
    columns = _selector(design, lines).toarray()
    values = sample.predictor(columns).reshape(design.n_predictors, sample.n, -1).sum(axis=0)
    for owner, column in zip(owners, np.ascontiguousarray(values.T), strict=True):
        own = _inflation(column, is_whole=sample.n == design.n)
        inflation[owner] = max(inflation[owner], own)
    return inflation


def _inflation(column: np.ndarray, is_whole: bool) -> float:
    """A sample may lack the far values, but over all rows the column's mean square is 1."""
    distinct = np.unique(column)
    if len(distinct) < 8:
        return 1.0
    low, high = distinct[[len(distinct) // 4, 3 * len(distinct) // 4]]
    pulled_in = column.clip(low - _FENCE * (high - low), high + _FENCE * (high - low))
    spread = column.std() if is_whole else 1.0
    # Values that differ by rounding alone must not pass for the bulk.
    return float(spread / pulled_in.std()) if high - low > 1e-11 * spread else 1.0


def _selector(design: Design, chosen: list[int]) -> sparse.csr_array:
    columns = np.concatenate([np.arange(design.size)[design.blocks[b].columns] for b in chosen])
    return sparse.eye_array(design.size, format="csc")[:, columns].tocsr()


def far_line_fit(design: Design, inflation: np.ndarray) -> np.ndarray | None:
    """Coefficients that fit the fixed block and the lines with far values, if there are any."""
    if inflation.max() < _SLIGHT:
        return None
    chosen = [b for b in range(len(inflation)) if b == 0 or inflation[b] >= _SLIGHT]
    blocks, selector = [design.blocks[b] for b in chosen], _selector(design, chosen)
    expansion = Irls(design.recombine(selector, blocks))
    start = expansion.at_null()
    # One row's worth of information keeps the slopes finite under separation.
    penalty = start.gram.diagonal / design.n / inflation.max() ** 2
    penalty[blocks[0].size :] *= np.repeat(
        (inflation.max() / inflation[chosen[1:]]) ** 2, [block.size for block in blocks[1:]]
    )
    penalty[: design.has_intercept] = 0
    return np.asarray(selector @ expansion.mode(start, penalty, 1e-9)[0].coef)
