"""Each row's slope as a central difference: two moves, whose factors divide by the step."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.results.marginal.columns import ModelColumns
from pygamsel.results.marginal.population import Move, Population, Scenarios
from pygamsel.results.state.extent import Extent
from pygamsel.terms.rows import floats

_STEP = 1e-5  # of the range
_LEAST_REACH = 1e-3  # of the range: what stands for a value near zero
# A quotient that grows so much under a step of a quarter, to so many mean slopes, has no limit.
_GROWTH, _STEEP = 1.5, 100


def sides(
    columns: ModelColumns, column: str, grid: Scenarios, step: float = _STEP
) -> list[Scenarios]:
    """Below and above. The difference of their averages is the average slope."""
    if not columns.has_slope(column):
        raise GAMError(
            f"{column!r} enters the model as a factor, and so has no slope. Use"
            " average_contrasts()."
        )
    is_plain = all(x.text.strip("`") == column for x in columns.readers(column))
    move = partial(_moved, columns.sketch(column).extent, is_plain, step)
    return [replace(grid, move=Move(column, partial(move, side))) for side in (-1, 1)]


def _moved(
    extent: Extent, is_plain: bool, share: float, side: int, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """No step crosses an end of the training range, beyond which a function may be undefined."""
    (low, high), width = extent.whole, np.ptp(extent.near) or 1.0
    reach = np.full(len(x), width)
    if not is_plain:  # log(x) and its like bend on the scale of x
        reach = np.abs(x).clip(min(low, width) if low > 0 else _LEAST_REACH * width, width)
    step = 2 ** np.round(np.log2(np.maximum(share * reach, 4 * np.spacing(np.abs(x)))))
    centre = np.where((low <= x) & (x <= high), np.clip(x, low + step, high - step), x)
    return centre + side * step, 0.5 / step


def check_finite_slopes(
    columns: ModelColumns, column: str, grid: Scenarios, population: Population
) -> None:
    """Refuse a row that lies on a jump of floor(x), or at the foot of sqrt(x)."""
    width = np.ptp(columns.sketch(column).extent.whole) or 1.0
    for variable in columns.readers(column):
        quotients = []
        for step in (_STEP, 4 * _STEP):
            probes = [
                population.probe(x, variable.columns) for x in sides(columns, column, grid, step)
            ]
            below, above = (floats({"x": variable.evaluate(x)}, "x").T * f for x, f in probes)
            quotients.append(np.abs(above - below))
        steep = _STEEP * np.ptp(floats(population.values, variable.text)) / width
        if ((quotients[0] > _GROWTH * quotients[1]) & (quotients[0] > steep)).any():
            raise GAMError(
                f"{variable.text} jumps or is infinitely steep at some rows, so {column!r} has no"
                " average slope. Use average_contrasts()."
            )
