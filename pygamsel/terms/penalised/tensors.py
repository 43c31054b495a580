"""Tensor products of any singly penalised margins: `te`, `ti` and `t2`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import compress

import numpy as np

from pygamsel.formula import Numeric
from pygamsel.terms.bases.composed import CombinedBasis
from pygamsel.terms.bases.curve import SplineBasis
from pygamsel.terms.bases.recipe import Recipe
from pygamsel.terms.bases.tensor import TensorBasis, product_penalties, row_products
from pygamsel.terms.penalised.smooth import Smooth, from_first_axis

_UNSTABLE = np.finfo(float).eps ** 0.66  # a ratio of singular values


def by_values(margin: Smooth, recipe: Recipe) -> Smooth:
    """With function values at even steps as coefficients, if those determine the function."""
    if margin.is_cardinal or len(recipe.variables) > 1:
        return margin
    x = recipe.points()
    sites = {recipe.variables[0]: Numeric(np.linspace(x.min(), x.max(), margin.size))}
    values = margin.basis.evaluate(sites) @ margin.transform
    singular = np.linalg.svd(values, compute_uv=False)
    if singular[-1] < _UNSTABLE * singular[0]:
        return margin
    return margin.recombined(np.linalg.inv(values), values @ margin.free)


def tensor_product(margins: Sequence[Smooth], unpenalised: Sequence[bool]) -> Smooth:
    """With a penalty for each margin that has one, scaled to a largest eigenvalue of 1."""
    own = [x.penalties[0] / np.linalg.eigvalsh(x.penalties[0])[-1] for x in margins]
    penalties = compress(product_penalties(own), np.logical_not(unpenalised))
    pairs = zip(margins, unpenalised, strict=True)
    free = reduce(np.kron, [np.eye(x.size) if is_free else x.free for x, is_free in pairs])
    return replace(_product(margins), penalties=tuple(penalties), free=free)


def anova_product(margins: Sequence[Smooth], full: bool, orders: Sequence[int] | None) -> Smooth:
    """A ridge on each product of the margins' rough and free parts (Wood, Scheipl, Faraway 2013).

    With `full` each free function is a part by itself. `orders` are the numbers of rough factors
    of the products to keep.
    """
    margins = [_ridge_form(margin) for margin in margins]
    blocks = [(0, np.zeros(1, int))]  # each one's order and columns
    for margin in margins:
        rank = margin.size - margin.free.shape[1]
        free = np.arange(rank, margin.size)
        pieces = list(free[:, None]) if full else [free] * bool(len(free))
        starts = [(order, margin.size * own[:, None]) for order, own in blocks]
        blocks = [(order + 1, (own + np.arange(rank)).ravel()) for order, own in starts]
        blocks += [(order, (own + piece).ravel()) for order, own in starts for piece in pieces]
    blocks = [(order, own) for order, own in blocks if orders is None or order in orders]
    rough, flat = ([own for order, own in blocks if bool(order) == x] for x in (True, False))
    kept = np.concatenate([*rough, *flat])
    whole = _product(margins)
    return replace(
        whole,
        transform=whole.transform[:, kept],
        columns=whole.columns[:, kept],
        penalties=tuple(np.diag(np.isin(kept, own) * 1.0) for own in rough),
        free=np.eye(len(kept))[:, sum(map(len, rough)) :],
        needs_centring=bool(flat),
    )


def _product(margins: Sequence[Smooth]) -> Smooth:
    """Without penalties."""
    columns = row_products(margin.columns for margin in margins)
    identity = np.eye(columns.shape[1])
    return Smooth(
        TensorBasis(tuple(CombinedBasis(margin.basis, margin.transform) for margin in margins)),
        identity,
        columns,
        (),
        identity,
        needs_centring=all(margin.needs_centring for margin in margins),
        doubt=next((margin.doubt for margin in margins if margin.doubt), None),
    )


def _ridge_form(margin: Smooth) -> Smooth:
    """Rough columns with a ridge, then the constant and centred free ones; each of size 1."""
    count = margin.free.shape[1]
    roughness, vectors = np.linalg.eigh(margin.penalties[0])
    rough = (vectors[:, count:] / np.sqrt(np.abs(roughness[count:])))[:, ::-1]
    flat = from_first_axis(margin.free)
    flat = flat / np.linalg.norm(margin.columns @ flat, axis=0)
    if count > 1:
        functions = margin.columns @ flat
        flat = flat @ np.linalg.eigh(np.cov(functions.T))[1]
    scaled = [x / np.sqrt(np.mean((margin.columns @ x) ** 2)) for x in (rough, flat) if x.size]
    if count > 1 and isinstance(margin.basis, SplineBasis) and not margin.is_cardinal:
        margin = replace(margin, doubt="how a margin's constant and line are mixed")
    return margin.recombined(np.hstack(scaled), np.eye(margin.size)[:, margin.size - count :])
