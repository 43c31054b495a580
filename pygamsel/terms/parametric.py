"""Parametric terms: numeric columns, factors and their products."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.formula import Factor, ParametricCoding, TermSpec, Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.mixed import measure, mixed_term
from pygamsel.terms.rows import TrainingRows
from pygamsel.terms.term import Basis, Term


@dataclass(frozen=True)
class ParametricBasis(Basis):
    coding: ParametricCoding
    origin: np.ndarray  # taken off before any product is formed, which keeps x + 1e9 accurate

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        return Banded.from_dense(self.coding.matrix(values) - self.origin)


def parametric_term(spec: TermSpec, rows: TrainingRows) -> Term:
    coding = ParametricCoding.learn(spec, rows.frame)
    size = len(coding.names)
    origin = np.zeros(size)
    if rows.has_level:
        matrix = coding.matrix(rows.values)
        origin = np.where(np.ptp(matrix, axis=0) > 0, rows.shares @ matrix, matrix[0])
    basis = ParametricBasis(coding, origin)
    categorical = any(isinstance(rows.values[name], Factor) for name in spec.variables)
    owner = None if categorical or size != 1 else rows.claim_line(spec, *spec.variables)
    term = mixed_term(
        spec,
        basis,
        measure(rows, basis, spec.variables, centred=False),
        np.eye(size),
        coding.names,
        shared=[owner is not None] * size,
        kinds=("whole" if categorical else "linear", ""),
    )
    slopes = term.slopes and replace(term.slopes, origin=origin)
    return replace(term, slopes=slopes, line_from=owner)
