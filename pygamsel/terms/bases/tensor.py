"""The columns and penalties of a tensor product, from those of its margins (Wood 2006)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula import Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.term import Basis

MAX_COLUMNS = 2000


@dataclass(frozen=True)
class TensorBasis(Basis):
    """Every product of one column from each margin, the last margin running fastest."""

    margins: tuple[Basis, ...]  # dense ones

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        return Banded.from_dense(row_products(x.evaluate(values).values for x in self.margins))

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        return any(margin.extrapolates(values) for margin in self.margins)


def row_products(margins: Iterable[np.ndarray]) -> np.ndarray:
    """The Kronecker product of each row."""
    matrix, *others = margins
    for other in others:
        width = matrix.shape[1] * other.shape[1]
        matrix = (matrix[:, :, None] * other[:, None, :]).reshape(len(matrix), width)
    return matrix


def product_penalties(penalties: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each margin's, summed over the other margins' coefficients. Diagonals give diagonals."""
    units = [np.eye(len(x)) if x.ndim == 2 else np.ones(len(x)) for x in penalties]
    return [reduce(np.kron, [*units[:j], x, *units[j + 1 :]]) for j, x in enumerate(penalties)]


def check_product_size(label: str, sizes: Iterable[int]) -> None:
    if (size := prod(sizes)) > MAX_COLUMNS:
        raise GAMError(
            f"{label} would have {size:,} columns, and the limit is {MAX_COLUMNS:,}."
            " In a tensor product k is the size of each margin."
        )
