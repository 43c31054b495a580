"""Values and bands of sums of terms, a chunk of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pygamsel.formula import Values
from pygamsel.formula.factors import take_rows
from pygamsel.methods.uncertainty import Draws, Uncertainty
from pygamsel.results.coefficients import check_alpha
from pygamsel.results.structure import Structure
from pygamsel.terms import Term

CHUNK_ENTRIES = 2_000_000  # of the widest matrix formed


@dataclass(frozen=True)
class TermSum:
    """Terms, and perhaps the intercept, as a linear function of coefficients in term space."""

    terms: tuple[Term, ...]
    spans: tuple[slice, ...]
    intercept: bool = False

    @classmethod
    def of(cls, structure: Structure, chosen: Sequence[int], intercept: bool = False) -> TermSum:
        terms = tuple(structure.terms[t] for t in chosen)
        return cls(terms, tuple(structure.span(t) for t in chosen), intercept)

    @classmethod
    def whole_effect(cls, structure: Structure, t: int) -> TermSum:
        """One term, with its line even if another term holds that."""
        term, span = structure.terms[t], structure.span(t)
        if term.line_from is None:
            return cls((term,), (span,))
        position = structure.positions[term.line_from]
        owner, start = structure.terms[position], structure.starts[position]
        if owner.slopes is None or owner.transform is None:
            return cls((term,), (span,))
        size = owner.parts[0].size
        line = replace(owner, transform=owner.transform[:, :size], center=owner.center[:size])
        return cls((term, line), (span, slice(start, start + size)))

    def value(self, values: Mapping[str, Values], coef: np.ndarray, n: int) -> np.ndarray:
        total = np.full(n, coef[0] if self.intercept else 0.0)
        for rows, chunk in self._chunks(values, n, max(self._dense_sizes, default=0)):
            for term, span in zip(self.terms, self.spans, strict=True):
                total[rows] += term.effect(chunk, coef[span])
        return total

    def bands(
        self,
        values: Mapping[str, Values],
        value: np.ndarray,
        uncertainty: Uncertainty,
        alpha: float,
    ) -> np.ndarray:
        """Rows of standard errors, lower and upper limits; NaN where `value` is."""
        check_alpha(alpha)
        spread = uncertainty.coef if isinstance(uncertainty, Draws) else uncertainty.root
        identity = sparse.eye_array(len(spread), format="csr")
        picked = np.r_[(slice(0, int(self.intercept)), *self.spans)].astype(int)
        if len(picked) < len(spread):
            uncertainty = uncertainty.transform(identity[picked])
        out = np.empty((3, len(value)))
        width = sum(self._dense_sizes) + spread.shape[1]
        for rows, chunk in self._chunks(values, len(value), width):
            pieces = [np.ones((len(value[rows]), int(self.intercept)))]
            pieces += [term.columns(chunk) for term in self.terms]
            if any(map(sparse.issparse, pieces)):
                matrix = sparse.hstack([sparse.csr_array(x) for x in pieces], format="csr")
            else:
                matrix = np.hstack(pieces)
            out[:, rows] = uncertainty.bands(matrix, value[rows], alpha)
        out[:, np.isnan(value)] = np.nan
        return out

    @property
    def _dense_sizes(self) -> list[int]:
        return [term.size for term in self.terms if term.transform is not None]

    def _chunks(
        self, values: Mapping[str, Values], n: int, width: int
    ) -> Iterator[tuple[slice, dict[str, Values]]]:
        names = {name for term in self.terms for name in term.variables}
        step = max(CHUNK_ENTRIES // max(width, 64), 1)
        for start in range(0, n, step):
            rows = slice(start, start + step)
            yield rows, {name: take_rows(values[name], rows) for name in names}
