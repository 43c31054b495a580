"""Where the terms' penalties lie in the design, which of them are linked, and where they start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import GAMError
from pygamsel.fitting.laplace.penalties import Penalties
from pygamsel.terms.term import ReferencePenalty

_TYPICAL_SHARE = 0.4  # of a degree of freedom that a penalised coefficient has at the start
_UNPENALISED = 1e-12  # of a penalty's largest diagonal entry
_ZERO = 1e-13  # of its start: what a smoothing parameter of 0 stands for


@dataclass(frozen=True)
class NamedPenalty:
    term: int
    name: str
    penalty: ReferencePenalty


class Layout:
    """The design's coordinates beside the terms' and mgcv's.

    Parameters
    ----------
    design : Design
        Of terms that have a `reference`.
    sp : sequence of float, optional
        For each parameter in order its value, or a negative number to estimate it.
    """

    def __init__(self, design: Design, sp: Sequence[float] | None) -> None:
        self.design = design
        self.to_terms = design.to_terms.toarray()
        self.entries: list[NamedPenalty] = []
        keys: dict[object, int] = {}
        parameters = []
        for t, term in enumerate(design.terms):
            penalties, link = term.reference.penalties if term.reference else (), None
            if (name := term.spec.options.get("id")) is not None:
                link = str(name)
            for j, penalty in enumerate(penalties):
                self.entries.append(
                    NamedPenalty(t, term.label + str(j + 1) * (len(penalties) > 1), penalty)
                )
                parameters.append(keys.setdefault((t if link is None else link, j), len(keys)))
        self.parameter_of = np.array(parameters, int)
        self.given = self._given(sp, len(keys))

    def rows(self, term: int) -> slice:
        """In `to_terms`."""
        return slice(*self.design.term_starts[term : term + 2])

    def columns(self, term: int) -> np.ndarray:
        """The design's coefficients that give each of a term's columns; zeros if it is aliased."""
        return self._from_terms[:, self.rows(term)]

    def places(self, term: int) -> np.ndarray:
        """For each of the design's coefficients, whether the term's depend on it."""
        return np.asarray(self.to_terms[self.rows(term)].any(axis=0))

    def is_used(self, term: int) -> np.ndarray:
        return self._is_used[self.rows(term)]

    def penalties(self, start: np.ndarray) -> Penalties:
        """`start` has the starting value of every parameter."""
        placed = []
        for entry in self.entries:
            own = entry.penalty.matrix
            used = np.flatnonzero(own if own.ndim == 1 else own.any(axis=0))
            columns = np.abs(self.to_terms[self.rows(entry.term)][used]).argmax(axis=1)
            placed.append((columns, own[used] if own.ndim == 1 else own[np.ix_(used, used)]))
        given = np.where(self.given == 0, _ZERO * start, self.given)
        return Penalties.of(self.design.size, placed, self.parameter_of, given)

    def start(self, gram: np.ndarray) -> np.ndarray:
        """Smoothing parameters at which each penalty is about as large as its columns' X'WX.

        That is judged by the diagonals, in mgcv's coordinates.
        """
        if not self.entries:
            return np.zeros(0)
        terms = dict.fromkeys(entry.term for entry in self.entries)
        information = {t: self._reference_information(t, gram) for t in terms}
        totals, values = {t: np.zeros(len(x)) for t, x in information.items()}, []
        for entry in self.entries:
            diagonal = entry.penalty.reference_diagonal
            own = diagonal > _UNPENALISED * diagonal.max()
            values.append(information[entry.term][own].mean() / diagonal[own].mean() or 1.0)
            totals[entry.term] += values[-1] * diagonal * own
        data, prior = (np.concatenate(list(x.values())) for x in (information, totals))
        ratios, factor = (prior / np.where(data > 0, data, np.inf))[(data > 0) & (prior > 0)], 1.0
        while np.mean(1 / (1 + factor * ratios)) > _TYPICAL_SHARE:
            factor *= 10
        while np.mean(1 / (1 + factor * ratios)) < _TYPICAL_SHARE:
            factor /= 10
        sums = np.bincount(self.parameter_of, np.log(values))
        return np.asarray(factor * np.exp(sums / np.bincount(self.parameter_of)))

    @cached_property
    def to_reference(self) -> np.ndarray:
        """From the design's coefficients to mgcv's: by predictor, the parametric ones first."""
        design, pieces = self.design, []
        owners = dict(self._owners())
        for k in range(design.n_predictors):
            own = [t for t in range(design.n_terms) if owners.get(t) == k]
            pieces.append(self.to_terms[[k]])
            for t in sorted(own, key=lambda t: design.terms[t].spec.kind != "parametric"):
                reference, rows = design.terms[t].reference, self.to_terms[self.rows(t)]
                pieces.append(rows if reference is None else reference.coordinates @ rows)
        matrix = np.vstack(pieces)
        return matrix[matrix.any(axis=1)]

    def _owners(self) -> list[tuple[int, int]]:
        """Each term with its predictor."""
        blocks = self.design.blocks
        predictors = np.repeat([x.predictor for x in blocks], [x.size for x in blocks])
        used = [(t, self.places(t)) for t in range(self.design.n_terms)]
        return [(t, predictors[own.argmax()]) for t, own in used if own.any()]

    def _given(self, sp: Sequence[float] | None, count: int) -> np.ndarray:
        given = np.full(count, -1.0) if sp is None else np.array(sp, float)
        if len(given) != count:
            firsts = np.unique(self.parameter_of, return_index=True)[1]
            names = ", ".join(self.entries[first].name for first in firsts) or "none"
            raise GAMError(f"sp has {len(given)} numbers, but needs one for each of: {names}.")
        given[given < 0] = np.nan
        for entry, parameter in zip(self.entries[::-1], self.parameter_of[::-1], strict=True):
            if not np.isnan(entry.penalty.given):
                given[parameter] = entry.penalty.given
        return given

    def _reference_information(self, term: int, gram: np.ndarray) -> np.ndarray:
        reference = self.design.terms[term].reference
        assert reference is not None
        coordinates, own = reference.coordinates, self.columns(term)
        square = coordinates.shape[0] == coordinates.shape[1]
        columns = own @ (np.linalg.inv if square else np.linalg.pinv)(coordinates)
        used = columns.any(axis=1)
        return np.asarray(np.einsum("ij,ij->j", columns[used], gram[used][:, used] @ columns[used]))

    @cached_property
    def _is_used(self) -> np.ndarray:
        return np.asarray(self.to_terms.any(axis=1))

    @cached_property
    def _from_terms(self) -> np.ndarray:
        """Only the fixed blocks mix columns. The others are the terms' own."""
        fixed = sum(block.size for block in self.design.fixed_blocks)
        inverse = self.to_terms.T.copy()
        rows = self.to_terms[:, :fixed].any(axis=1)
        inverse[:fixed, rows] = np.linalg.inv(self.to_terms[rows, :fixed])
        return inverse
