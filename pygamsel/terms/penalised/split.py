"""A smooth's coefficients, split into the free ones and rough ones with diagonal penalties."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement, count

import numpy as np

from pygamsel.formula import Numeric, Values
from pygamsel.terms.penalised.smooth import complement
from pygamsel.terms.term import Product

_LEAST_ROUGHNESS = 1e-15  # of the largest, to which rounding may bring the least
_COMMUTING = 1e-7  # what may be left off the diagonal of penalties that sum to the identity
_IN_SPAN = 1e-12  # the share of a function's sum of squares that rounding leaves unexplained
_ROWS = 500  # that tell polynomials from other functions


def rough_part(
    penalties: Sequence[np.ndarray], free: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Coefficients orthogonal to `free` in which the penalties sum to the identity.

    Also each penalty's diagonal there, a row each; or None if no basis makes them all diagonal.
    """
    total, size = np.sum(penalties, axis=0), len(free)
    if all(is_diagonal(penalty) for penalty in penalties):
        is_rough = np.diag(total) > 0
        shares = np.array([np.diag(x)[is_rough] for x in penalties]) / np.diag(total)[is_rough]
        return np.eye(size)[:, is_rough] / np.sqrt(np.diag(total)[is_rough]), shares
    others = complement(free)
    roughness, vectors = np.linalg.eigh(others.T @ total @ others)
    rough = others @ vectors / np.sqrt(np.maximum(roughness, _LEAST_ROUGHNESS * roughness[-1]))
    if len(penalties) == 1:
        return rough, np.ones((1, rough.shape[1]))
    mixture = np.tensordot(np.sqrt(np.arange(len(penalties)) * np.pi), penalties, 1)
    rough = rough @ np.linalg.eigh(rough.T @ mixture @ rough)[1]
    turned = rough.T @ np.array(penalties) @ rough
    shares = np.diagonal(turned, axis1=1, axis2=2)
    noise = np.abs(turned - shares[:, None] * np.eye(shares.shape[1])).max()
    if noise > _COMMUTING:
        return rough, None
    shares = np.where(shares > 10 * noise + 1e-14, shares, 0)
    return rough, shares / shares.sum(axis=0)


def is_diagonal(matrix: np.ndarray) -> bool:
    return np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix))


def as_polynomials(
    functions: np.ndarray, variables: Sequence[str], values: Mapping[str, Values]
) -> dict[Product, np.ndarray] | None:
    """The products of centred variables that these columns span, with their coefficients.

    If the constant is not among them, the others are so up to a constant. None if the columns span
    anything else.
    """
    size, rows = functions.shape[1], slice(None, None, len(functions) // _ROWS + 1)
    if not size:
        return {}
    columns = {name: values[name] for name in variables}
    centred = {
        name: column.values[rows] - column.values.mean()
        for name, column in columns.items()
        if isinstance(column, Numeric)
    }
    basis = functions[rows]
    found: dict[Product, np.ndarray] = {}
    ones = np.ones(len(basis))
    if (constant := _coefficients(basis, ones)) is None:
        basis = np.column_stack([basis, ones])
    else:
        found[()] = constant
    for degree in count(1):
        before = len(found)
        for product in combinations_with_replacement(centred, degree):
            coef = _coefficients(basis, np.prod([centred[name] for name in product], axis=0))
            found |= {} if coef is None else {product: coef[:size]}
        if len(found) >= size or (len(found) == before and degree >= len(centred)):
            break
    return found if len(found) == size else None


def _coefficients(basis: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    norms = np.linalg.norm(basis, axis=0) + np.finfo(float).tiny
    coef = np.linalg.lstsq(basis / norms, target, rcond=None)[0] / norms
    left = target - basis @ coef
    return coef if left @ left < _IN_SPAN * (target @ target) else None
