"""Tensor products: `te`, and `ti` without the main effects (Wood 2006)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.formula import TermSpec, Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.bases.curve import Curves, Request, quantiles
from pygamsel.terms.mixed import mean_of
from pygamsel.terms.rows import TrainingRows
from pygamsel.terms.smooths.space import Product, Space
from pygamsel.terms.smooths.spline import SplineBasis, make_curves, spline_space
from pygamsel.terms.term import Basis

MARGIN_SIZE = 5
MAX_COLUMNS = 2000


@dataclass(frozen=True)
class TensorBasis(Basis):
    """Every product of one column from each margin, the last margin running fastest."""

    margins: tuple[Basis, ...]  # dense ones

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        matrix, *others = (margin.evaluate(values).values for margin in self.margins)
        for other in others:
            width = matrix.shape[1] * other.shape[1]
            matrix = (matrix[:, :, None] * other[:, None, :]).reshape(len(matrix), width)
        return Banded.from_dense(matrix)

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        return any(margin.extrapolates(values) for margin in self.margins)


@dataclass(frozen=True)
class _Margin:
    basis: SplineBasis  # orthonormal as vectors of function values
    roughness: np.ndarray  # the penalty, which is diagonal
    lines: dict[Product, np.ndarray]  # the constant among them, if it has one


def tensor_space(spec: TermSpec, rows: TrainingRows) -> Space:
    names = ["cr" if name is None else name for name in per_variable(spec, "bs")]
    options = zip(
        per_variable(spec, "k"), per_variable(spec, "m"), knots_of(spec, names), strict=True
    )
    curves = []
    for variable, name, given in zip(spec.variables, names, options, strict=True):
        request = Request(f"{variable} in {spec.label}", *given, MARGIN_SIZE)
        curves.append(make_curves(name, request, rows.numbers(spec, variable)))
    size = math.prod(x.order + x.coef.shape[1] - (spec.kind == "ti") for x in curves)
    if size > MAX_COLUMNS:
        raise GAMError(
            f"{spec.label} would have {size:,} columns, and the limit is {MAX_COLUMNS:,}."
            " In a tensor product k is the size of each margin."
        )
    margins = [_margin(spec, rows, *pair) for pair in zip(spec.variables, curves, strict=True)]
    lines: dict[Product, np.ndarray] = {(): np.ones(1)}
    for margin in margins:
        lines = {a + b: np.kron(lines[a], coef) for b, coef in margin.lines.items() for a in lines}
    grids = np.meshgrid(*(margin.roughness for margin in margins), indexing="ij")
    penalties = np.array([grid.ravel() for grid in grids])
    total = penalties.sum(axis=0)
    rough = total > 0
    return Space(
        TensorBasis(tuple(margin.basis for margin in margins)),
        lines.pop((), None),
        dict(sorted(lines.items(), key=lambda item: len(item[0]))),
        np.eye(size)[:, rough] / np.sqrt(total[rough]),
        penalties[penalties.any(axis=1)][:, rough] / total[rough],
        " ".join(x.note for x in curves if x.note) or None,
    )


def per_variable(spec: TermSpec, option: str) -> list[Any]:
    value, count = spec.options.get(option), len(spec.variables)
    if not isinstance(value, tuple | np.ndarray):
        return [value] * count
    if len(value) not in (1, count):
        raise GAMError(f"{spec.label}: give one {option}, or one for each of {count} variables.")
    return list(value) * (count // len(value))


def knots_of(spec: TermSpec, bases: list[Any]) -> list[Any]:
    """Each variable's knots. Plain numbers are those of the only variable, or only cyclic one."""
    knots = spec.options.get("knots")
    if isinstance(knots, Mapping):
        for name in knots:
            if name not in spec.variables:
                raise unknown(f"variable in the knots of {spec.label}:", name, spec.variables)
        return [knots.get(name) for name in spec.variables]
    if knots is None or len(bases) == 1:
        return [knots] * len(bases)
    if isinstance(knots, tuple | np.ndarray):
        cyclic = [isinstance(name, str) and name in ("cc", "cp") for name in bases]
        if not any(map(np.isscalar, knots)) and len(knots) == len(bases):
            return list(knots)
        if sum(cyclic) == 1:
            return [knots if is_cyclic else None for is_cyclic in cyclic]
    raise GAMError(f"{spec.label}: give knots for each variable, as in knots=[None, c(0, 24)].")


def _margin(spec: TermSpec, rows: TrainingRows, variable: str, curves: Curves) -> _Margin:
    """Parameters become function values, in which the other margins' penalties are measured."""
    x = rows.numbers(spec, variable)
    space = spline_space(variable, curves, x, rows.shares)
    assert isinstance(space.basis, SplineBasis)
    lines = {(): np.ones(curves.splines.size), **space.lines}
    functions = np.column_stack([*lines.values(), space.curves])
    if spec.kind == "ti":
        del lines[()]
        functions = functions[:, 1:] - mean_of(rows, space.basis, [variable]) @ functions[:, 1:]
    free = len(lines)
    triangle = np.linalg.qr(_at_sites(curves, functions, x)).R
    flat = functions[:, :free] @ np.linalg.inv(triangle[:free, :free])
    _, singular, rotation = np.linalg.svd(triangle[free:, free:])
    bent = (functions[:, free:] - flat @ triangle[:free, free:]) @ rotation.T / singular
    # Scaled so that every margin's curves have the same prior variance in all.
    roughness = np.r_[np.zeros(free), np.sum(singular**2) / singular**2]
    coef = np.eye(len(roughness))[:, :free] @ triangle[:free, :free]
    basis = replace(space.basis, combinations=np.hstack([flat, bent]))
    return _Margin(basis, roughness, dict(zip(lines, coef.T, strict=True)))


def _at_sites(curves: Curves, functions: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Values at the knots of `cr` and `cc`; else at even steps, if those tell them apart."""
    if curves.sites is not None:
        return curves.splines.evaluate(curves.sites) @ functions
    unit, count = (np.unique(x) - curves.low) / curves.width, functions.shape[1]
    values = curves.splines.evaluate(np.linspace(unit[0], unit[-1], count)) @ functions
    singular = np.linalg.svd(values / (np.linalg.norm(values, axis=0) + 1e-300), compute_uv=False)
    if singular[-1] > 1e-8 * singular[0]:
        return values
    sites = np.r_[np.linspace(0, 1, 2 * count), quantiles(unit, count), curves.splines.line()]
    return curves.splines.evaluate(sites) @ functions
