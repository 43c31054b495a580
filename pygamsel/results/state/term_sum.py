"""Sums of terms, evaluated a chunk of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pygamsel.fitting.uncertainty import Matrix
from pygamsel.formula import Values
from pygamsel.formula.data.factors import take_rows
from pygamsel.results.state.structure import INTERCEPT, Structure
from pygamsel.terms import Term

CHUNK_ENTRIES = 2_000_000  # of the widest matrix formed


@dataclass(frozen=True)
class TermSum:
    """Terms, and perhaps the intercept, as a linear function of coefficients in term space."""

    terms: tuple[Term, ...]
    spans: tuple[slice, ...]
    intercept: bool = False
    predictor: int = 0  # whose intercept

    @classmethod
    def of(cls, structure: Structure, chosen: Sequence[int], intercept: bool = False) -> TermSum:
        terms = tuple(structure.terms[t] for t in chosen)
        return cls(terms, tuple(structure.span(t) for t in chosen), intercept)

    @classmethod
    def everything(cls, structure: Structure, predictor: int = 0) -> TermSum:
        """One whole predictor, but for what the structure excludes."""
        total = cls.of(
            structure, structure.terms_of(predictor), INTERCEPT not in structure.excluded
        )
        return replace(total, predictor=predictor)

    @classmethod
    def predictors(cls, structure: Structure) -> list[TermSum]:
        return [cls.everything(structure, k) for k in range(structure.n_predictors)]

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
        total = np.full(n, coef[self.predictor] if self.intercept else 0.0)
        for rows, chunk in self.chunks(values, n, max(self.dense_sizes, default=0)):
            for term, span in zip(self.terms, self.spans, strict=True):
                total[rows] += term.effect(chunk, coef[span])
        return total

    @property
    def picked(self) -> np.ndarray:
        """The coefficients that `columns` multiplies."""
        first = slice(self.predictor, self.predictor + self.intercept)
        return np.asarray(np.r_[(first, *self.spans)], int)

    def columns(self, values: Mapping[str, Values], n: int) -> Matrix:
        pieces = [np.ones((n, int(self.intercept))), *(term.columns(values) for term in self.terms)]
        if any(map(sparse.issparse, pieces)):
            return sparse.hstack([sparse.csr_array(x) for x in pieces], format="csr")
        return np.hstack(pieces)

    def matrices(
        self, values: Mapping[str, Values], n: int, width: int
    ) -> Iterator[tuple[slice, Matrix]]:
        """`columns`, in chunks that leave room for a product of this width."""
        for rows, chunk in self.chunks(values, n, sum(self.dense_sizes) + width):
            yield rows, self.columns(chunk, len(range(n)[rows]))

    @property
    def dense_sizes(self) -> list[int]:
        return [term.size for term in self.terms if term.transform is not None]

    def chunks(
        self, values: Mapping[str, Values], n: int, width: int
    ) -> Iterator[tuple[slice, dict[str, Values]]]:
        names = {name for term in self.terms for name in term.variables}
        step = max(CHUNK_ENTRIES // max(width, 64), 1)
        for start in range(0, n, step):
            rows = slice(start, start + step)
            yield rows, {name: take_rows(values[name], rows) for name in names}
