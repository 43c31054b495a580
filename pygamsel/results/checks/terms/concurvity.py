"""How much of each term the other terms could stand in for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from pygamsel.results.inference.bands import check_entries
from pygamsel.results.state.fit import FullFit
from pygamsel.results.state.term_sum import TermSum

MEASURES = ["worst", "observed", "estimate"]


def concurvity(fit: FullFit, full: bool, among: list[int] | None = None) -> pd.DataFrame:
    """Of the terms at positions `among`, by default of all."""
    terms = fit.structure.terms
    present = [t for t, term in enumerate(terms) if term.size] if among is None else among
    owners = fit.structure.owners
    if len(predictors := np.unique(owners[present])) > 1:  # only those of one are rivals
        groups = ([t for t in present if owners[t] == k] for k in predictors)
        return pd.concat([concurvity(fit, full, group) for group in groups])
    products = _TermProducts.of(fit, present)
    if full:
        rows = [products.measures(t, [-1, *(o for o in present if o != t)]) for t in present]
        index = pd.Index([terms[t].label for t in present], name="term")
    else:
        pairs = [(t, other) for t in present for other in present if other != t]
        rows = [products.measures(t, [other]) for t, other in pairs]
        labels = [(terms[t].label, terms[other].label) for t, other in pairs]
        index = pd.MultiIndex.from_tuples(labels, names=["term", "other"])
    return pd.DataFrame(rows, index, MEASURES, float).clip(0, 1)


@dataclass(frozen=True)
class _TermProducts:
    """X'WX in term space. The largest random effect, the tail, stays a diagonal."""

    head: np.ndarray
    border: np.ndarray  # tail x head, with the tail's columns scaled to length 1
    diagonal: np.ndarray
    tail: int | None
    columns: dict[int, np.ndarray]  # in the head, by term; -1 is the intercept
    coef: dict[int, np.ndarray]

    @classmethod
    def of(cls, fit: FullFit, present: list[int]) -> _TermProducts:
        structure, design = fit.structure, fit.compiled.design
        indexes = [t for t in present if structure.terms[t].transform is None]
        tail = max(indexes, key=lambda t: structure.terms[t].size, default=None)
        others = [t for t in present if t != tail]
        edges = np.cumsum([0, 1, *(structure.terms[t].size for t in others)])
        size, levels = int(edges[-1]), 0 if tail is None else structure.terms[tail].size
        check_entries(
            "The cross-products for concurvity()", size, size + levels, "Use fewer terms."
        )
        head, border, diagonal = np.zeros((size, size)), np.zeros((levels, size)), np.zeros(levels)
        weights = design.response.weights
        if tail is not None:
            index = sparse.csr_array(structure.terms[tail].columns(design.values))
            diagonal = weights @ index**2
        total = TermSum.of(structure, others, intercept=True)
        for rows, matrix in total.matrices(design.values, design.n, size):
            dense = matrix if isinstance(matrix, np.ndarray) else sparse.csr_array(matrix).toarray()
            weighted = dense * weights[rows, None]
            head += dense.T @ weighted
            if tail is not None:
                border += index[rows].T @ weighted
        border /= np.sqrt(np.where(diagonal > 0, diagonal, 1))[:, None]
        columns = dict(zip([-1, *others], map(np.arange, edges, edges[1:]), strict=True))
        coef = {t: fit.solution.coef[structure.span(t)] for t in present}
        return cls(head, border, diagonal, tail, columns, coef)

    def measures(self, t: int, others: list[int]) -> list[float]:
        coef, explained = self.coef[t], self._projection(t, others)
        if t == self.tail:
            whitened, size, trace = explained, self.diagonal @ coef**2, self.diagonal.sum()
            explained = explained * np.sqrt(self.diagonal)
        else:
            own = self.head[np.ix_(self.columns[t], self.columns[t])]
            whitened = _whiten(own, explained.T, np.diag(own))
            size, trace = coef @ own @ coef, np.trace(own)
        observed = np.sum((explained @ coef) ** 2) / size if size > 0 else np.nan
        worst = np.linalg.norm(whitened, 2) ** 2 if whitened.size else 0.0
        return [worst, observed, np.sum(explained**2) / trace]

    def _projection(self, t: int, others: list[int]) -> np.ndarray:
        """A term's columns, in orthonormal coordinates of the space that the others span."""
        rest = np.array([k for o in others if o != self.tail for k in self.columns[o]], int)
        gram, lengths = self.head[np.ix_(rest, rest)], np.diag(self.head)[rest]
        if t == self.tail:
            return _whiten(gram, self.border[:, rest].T, lengths)
        cross = self.head[np.ix_(rest, self.columns[t])]
        if self.tail not in others:
            return _whiten(gram, cross, lengths)
        own, shared = self.border[:, self.columns[t]], self.border[:, rest]
        return np.vstack([own, _whiten(gram - shared.T @ shared, cross - shared.T @ own, lengths)])


def _whiten(gram: np.ndarray, cross: np.ndarray, squared_lengths: np.ndarray) -> np.ndarray:
    """`L^-1 cross` for `gram = L L'`, less the directions in which `gram` is only rounding."""
    scale = 1 / np.sqrt(np.where(squared_lengths > 0, squared_lengths, np.inf))
    scaled = gram * scale * scale[:, None]
    if np.diag(scaled).max(initial=0) <= 1e-11:
        return cross[:0]
    factor, pivots, rank, _ = dpstrf(scaled, tol=1e-11, lower=1)
    kept = pivots[:rank] - 1
    return np.asarray(
        solve_triangular(factor[:rank, :rank], (cross * scale[:, None])[kept], lower=True)
    )
