"""Tensor products: `te`, and `ti` without the main effects (Wood 2006)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.formula import TermSpec
from pygamsel.terms.bases.curve import Curves, SplineBasis, quantiles
from pygamsel.terms.bases.tensor import TensorBasis, check_product_size, product_penalties
from pygamsel.terms.mixed import mean_of
from pygamsel.terms.options import margin_recipes
from pygamsel.terms.rows import TrainingRows, floats
from pygamsel.terms.smooths.space import Space
from pygamsel.terms.smooths.spline import make_curves, polynomial_lines
from pygamsel.terms.term import Product


@dataclass(frozen=True)
class _DiagonalMargin:
    basis: SplineBasis  # orthonormal as vectors of function values
    roughness: np.ndarray  # the penalty, which is diagonal
    lines: dict[Product, np.ndarray]  # the constant among them, if it has one


def tensor_space(spec: TermSpec, rows: TrainingRows) -> Space:
    curves = list(map(make_curves, margin_recipes(spec, rows.values, follows_mgcv=False)))
    is_centred = spec.kind == "ti"
    check_product_size(spec.label, (x.order + x.coef.shape[1] - is_centred for x in curves))
    margins = [_margin(x, rows, is_centred) for x in curves]
    lines: dict[Product, np.ndarray] = {(): np.ones(1)}
    for margin in margins:
        lines = {a + b: np.kron(lines[a], coef) for b, coef in margin.lines.items() for a in lines}
    penalties = np.array(product_penalties([margin.roughness for margin in margins]))
    total = penalties.sum(axis=0)
    rough = total > 0
    return Space(
        TensorBasis(tuple(margin.basis for margin in margins)),
        lines.pop((), None),
        dict(sorted(lines.items(), key=lambda item: len(item[0]))),
        np.eye(len(total))[:, rough] / np.sqrt(total[rough]),
        penalties[penalties.any(axis=1)][:, rough] / total[rough],
        " ".join(x.note for x in curves if x.note) or None,
    )


def _margin(curves: Curves, rows: TrainingRows, is_centred: bool) -> _DiagonalMargin:
    """Parameters become function values, in which the other margins' penalties are measured."""
    basis = curves.basis
    lines = {(): np.ones(basis.splines.size), **polynomial_lines(curves, rows)}
    functions = np.column_stack([*lines.values(), curves.coef])
    if is_centred:
        del lines[()]
        functions = functions[:, 1:] - mean_of(rows, basis, [basis.variable]) @ functions[:, 1:]
    free = len(lines)
    triangle = np.linalg.qr(_at_sites(curves, functions, floats(rows.values, basis.variable))).R
    flat = functions[:, :free] @ np.linalg.inv(triangle[:free, :free])
    _, singular, rotation = np.linalg.svd(triangle[free:, free:])
    bent = (functions[:, free:] - flat @ triangle[:free, free:]) @ rotation.T / singular
    # Scaled so that every margin's curves have the same prior variance in all.
    roughness = np.r_[np.zeros(free), np.sum(singular**2) / singular**2]
    coef = np.eye(len(roughness))[:, :free] @ triangle[:free, :free]
    basis = replace(basis, combinations=np.hstack([flat, bent]))
    return _DiagonalMargin(basis, roughness, dict(zip(lines, coef.T, strict=True)))


def _at_sites(curves: Curves, functions: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Values at the knots of `cr` and `cc`; else at even steps, if those tell them apart."""
    basis, splines = curves.basis, curves.basis.splines
    if curves.sites is not None:
        return splines.evaluate(curves.sites) @ functions
    unit, count = (np.unique(x) - basis.low) / basis.width, functions.shape[1]
    values = splines.evaluate(np.linspace(unit[0], unit[-1], count)) @ functions
    singular = np.linalg.svd(values / (np.linalg.norm(values, axis=0) + 1e-300), compute_uv=False)
    if singular[-1] > 1e-8 * singular[0]:
        return values
    sites = np.r_[np.linspace(0, 1, 2 * count), quantiles(unit, count), splines.line()]
    return splines.evaluate(sites) @ functions
