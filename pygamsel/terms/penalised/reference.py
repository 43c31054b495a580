"""A constrained smooth as a `Term`, which keeps its penalties and mgcv's coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pygamsel.formula import Factor, Values
from pygamsel.numerics.linalg import orthonormalise
from pygamsel.terms.mixed import measure
from pygamsel.terms.penalised.components import Component
from pygamsel.terms.penalised.construct import basis_names
from pygamsel.terms.penalised.split import as_polynomials, is_diagonal, rough_part
from pygamsel.terms.rows import TrainingRows
from pygamsel.terms.smooths.by import ByBasis
from pygamsel.terms.term import Basis, Part, Product, Reference, ReferencePenalty, Term

_WITHOUT_A_LINE = {"re", "fs", "mrf", "ts", "cs"}  # bases whose one part is all of the term
_ROUNDING = 1e-13  # of a penalty's largest entry


def reference_term(component: Component, rows: TrainingRows, values: Mapping[str, Values]) -> Term:
    """Its linear part is what the main penalties leave free; the other is orthogonal in `coef`."""
    spec, smooth, basis = component.spec, component.smooth, _basis(component)
    if values is rows.values:
        columns = smooth.columns * component.multiplier(values)
        squares, means = (columns.T * rows.shares) @ columns, columns.mean(axis=0)
    else:
        raw = measure(rows, basis, spec.expressions, centred=False).covariance
        squares, means = smooth.transform.T @ raw @ smooth.transform, smooth.columns.mean(axis=0)
    main = smooth.penalties[: len(smooth.penalties) - component.has_null_penalty]
    to_reference = smooth.free @ orthonormalise(smooth.free.T @ squares @ smooth.free)
    shares, parts = None, []
    if count := to_reference.shape[1]:
        parts.append(Part("linear" if main else "whole", np.ones(count)))
    if main:
        rough, shares = rough_part(main, smooth.free)
        spectrum = np.einsum("ij,ij->j", rough, squares @ rough)
        total = spectrum.sum() or 1.0
        is_whole = not count and (spec.kind == "mrf" or _WITHOUT_A_LINE & set(basis_names(spec)))
        parts.append(Part("whole" if is_whole else "nonlinear", spectrum / total, True))
        to_reference = np.hstack([to_reference, rough / np.sqrt(total)])
        shares = None if shares is None else np.pad(shares / total, [(0, 0), (count, 0)])
    is_swept = spec.kind == "t2" and smooth.needs_centring and spec.by is None and rows.has_level
    term = Term(
        spec,
        basis,
        tuple(parts),
        smooth.transform @ to_reference,
        means @ to_reference * is_swept,
        lines=_lines(component, values) if main else (),
        reference=Reference(to_reference, _penalties(component, to_reference, shares, count)),
    )
    return _of_level(term, component, rows)


def _basis(component: Component) -> Basis:
    by, basis = component.spec.by, component.smooth.basis
    return basis if by is None else ByBasis(basis, by, component.level)


def _penalties(
    component: Component, to_reference: np.ndarray, shares: np.ndarray | None, free: int
) -> tuple[ReferencePenalty, ...]:
    """In the term's coordinates, of which so many come first that the main penalties leave free."""
    penalties, matrices = [], component.smooth.penalties
    for j, matrix in enumerate(matrices):
        if shares is not None and j < len(shares):
            own = shares[j]
        else:
            own = to_reference.T @ matrix @ to_reference
            if j < len(matrices) - component.has_null_penalty:
                own[:free], own[:, :free] = 0, 0
            else:  # it reaches the other part only after a side constraint
                reach = np.abs(matrix @ to_reference).max(axis=0) / np.abs(to_reference).max(axis=0)
                own *= np.outer(*[reach > np.sqrt(_ROUNDING)] * 2)
            own = np.diag(own) if is_diagonal(own) else own
        penalties.append(
            ReferencePenalty(own, np.diag(matrix), component.scales[j], component.given[j])
        )
    return tuple(penalties)


def _of_level(term: Term, component: Component, rows: TrainingRows) -> Term:
    if component.level is None or term.spec.by is None:
        return term
    factor = rows.values[term.spec.by]
    assert isinstance(factor, Factor)
    spec = replace(term.spec, label=f"{term.label}{factor.levels[component.level]}")
    return replace(term, spec=spec, split_from=term.label)


def _lines(component: Component, values: Mapping[str, Values]) -> tuple[Product, ...]:
    """The free functions as products of variables, if they are polynomials."""
    spec, smooth = component.spec, component.smooth
    named = as_polynomials(smooth.columns @ smooth.free, spec.variables, values) or {}
    multiplier = [spec.by] if spec.by is not None and component.level is None else []
    return tuple(line for product in named if (line := (*product, *multiplier)))
