"""A `Smooth` as the `Space` from which every method's blocks are made."""

from __future__ import annotations

import numpy as np

from pygamsel.formula import Numeric, TermSpec
from pygamsel.terms.penalised.constraints import summing_to_zero
from pygamsel.terms.penalised.construct import basis_names, construct
from pygamsel.terms.penalised.smooth import Smooth
from pygamsel.terms.penalised.split import as_polynomials, rough_part
from pygamsel.terms.rows import TrainingRows, set_up_values
from pygamsel.terms.smooths.space import Space
from pygamsel.terms.smooths.spline import BASES as CURVE_BASES
from pygamsel.terms.smooths.surface import RADIAL_COLUMNS
from pygamsel.terms.term import Product


def is_penalised_form(spec: TermSpec) -> bool:
    """Whether the term needs more than the bases that are B-splines, and plain surfaces."""
    options = spec.options
    wanted = ("xt", "d", "np", "mc") if spec.kind == "s" else ("xt", "d", "np", "mc", "fx")
    return (
        spec.kind == "t2"
        or len(spec.variables) > max(RADIAL_COLUMNS)
        or any(name not in CURVE_BASES for name in basis_names(spec))
        or any(options.get(option) is not None for option in wanted)
    )


def penalised_space(spec: TermSpec, rows: TrainingRows) -> Space:
    values = set_up_values(rows.values, spec.variables, len(rows.shares))
    smooth = construct(spec, values)
    kind = "nonlinear" if smooth.free.shape[1] else "whole"
    is_deviation = spec.options.get("bs") == "sz"
    if is_deviation:
        smooth = summing_to_zero(smooth, spec, values)
    multiplies = spec.by is not None and isinstance(rows.values[spec.by], Numeric)
    if kind == "whole" and smooth.needs_centring and not multiplies:
        smooth = smooth.centred()
    rough, shares = np.zeros((smooth.size, 0)), None
    if smooth.penalties:
        penalties = [np.sum(smooth.penalties, axis=0)] if is_deviation else _evened(smooth)
        rough, shares = rough_part(penalties, smooth.free)
    free = smooth.transform @ smooth.free
    named = as_polynomials(smooth.columns @ smooth.free, spec.variables, values)
    lines: dict[Product, np.ndarray]
    if named is None:
        lines = {(f"{spec.label}.{j}",): coef for j, coef in enumerate(free.T)}
    else:
        lines = {product: free @ coef for product, coef in named.items()}
    constant, curves = lines.pop((), None), smooth.transform @ rough
    return Space(smooth.basis, constant, lines, curves, shares, None, kind, named is not None)


def _evened(smooth: Smooth) -> list[np.ndarray]:
    """The penalties, each scaled so that its functions have a prior mean square of 1."""
    if smooth.in_proportion or len(smooth.penalties) == 1:
        return list(smooth.penalties)
    squares = smooth.columns.T @ smooth.columns / len(smooth.columns)
    return [
        x * np.sum(np.linalg.pinv(x, 1e-10, hermitian=True) * squares) for x in smooth.penalties
    ]
