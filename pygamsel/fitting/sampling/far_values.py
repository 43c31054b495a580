"""Lines whose variance comes from a few far values.

Under a link such rows can be fitted perfectly and then say nothing. The slope is that of the other
rows, and so its prior and the search for it must go by their spread.
"""

from __future__ import annotations

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.restriction import fit_alone
from pygamsel.numerics.far_values import pulled_in

_FENCE = 5.0  # interquartile ranges of the distinct values, beyond which a value is far
_SLIGHT = 2.0  # an inflation that the usual start copes with


def tail_inflation(design: Design, sample: Design) -> np.ndarray:
    """For each block, a line's standard deviation over that with far values pulled in; else 1."""
    inflation = np.ones(len(design.blocks))
    lines = [b for b, block in enumerate(design.blocks) if block.kind in ("fixed", "linear")]
    blocks = [design.blocks[b] for b in lines]
    owners = np.repeat(lines, [block.size for block in blocks])
    columns = np.hstack([np.eye(design.size, block.size, -block.start) for block in blocks])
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
    bulk = pulled_in(column, low, high, _FENCE)
    spread = column.std() if is_whole else 1.0
    # Values that differ by rounding alone must not pass for the bulk.
    return float(spread / bulk.std()) if high - low > 1e-11 * spread else 1.0


def far_line_fit(design: Design, inflation: np.ndarray) -> np.ndarray | None:
    """Coefficients that fit the fixed block and the lines with far values, if there are any."""
    if inflation.max() < _SLIGHT:
        return None
    chosen = [b for b in range(len(inflation)) if b == 0 or inflation[b] >= _SLIGHT]
    # One row's worth of information keeps the slopes finite under separation.
    factors = np.repeat(np.r_[inflation.max(), inflation[1:]], [x.size for x in design.blocks])
    ridges = 1 / (design.n * factors**2)
    ridges[: design.has_intercept] = 0
    return fit_alone(design, chosen, ridges, 1e-9, observed=True)
