"""What every kind of term compiles to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from pygamsel.formula import TermSpec, Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.rows import chunks

Product = tuple[str, ...]  # the variables that a polynomial multiplies, each less its mean
_FOR_FITTING = {"is_stored": False}  # results do not read such a field, so a file lacks it


class Basis(ABC):
    """Raw columns as a function of the variables. It holds knots or levels, never rows."""

    @abstractmethod
    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        """The columns at these rows; NaN in a row where a variable is missing."""

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        """Whether some row lies outside the range that the basis was built on."""
        return False


@dataclass(frozen=True)
class Directions:
    """An identity penalty, split into several: for a tensor product, one a margin.

    Number m is `rotation @ diag(shares[m]) @ rotation.T`. The shares sum to 1 over m.
    """

    rotation: np.ndarray  # orthogonal
    shares: np.ndarray


@dataclass(frozen=True)
class Part:
    """Columns of a term that are in or out together."""

    kind: str  # "linear", "nonlinear", or "whole" for a factor or a random effect
    spectrum: np.ndarray  # Z'WZ / sum(W), which is diagonal; it sums to 1 if penalized
    penalized: bool = False  # the identity prior is part of the term's meaning
    directions: Directions | None = None  # for a method that smooths each margin by itself
    # The basis's own penalty is |coef / unit|^2.
    unit: float = field(default=1.0, metadata=_FOR_FITTING)

    @property
    def size(self) -> int:
        return len(self.spectrum)


@dataclass(frozen=True)
class Slopes:
    """The unpenalised coefficients of a term, in the data's own units."""

    names: tuple[str, ...]
    matrix: np.ndarray  # times the first part's coefficients; a zero row is an aliased column
    origin: np.ndarray  # the intercept in the data's units is less by origin @ slopes


@dataclass(frozen=True)
class ReferencePenalty:
    matrix: np.ndarray  # on the term's coefficients; or its diagonal, if that is all of it
    reference_diagonal: np.ndarray
    scale: float  # what the basis's own penalty was divided by
    given: float  # its smoothing parameter, or NaN


@dataclass(frozen=True)
class Reference:
    """For a term that follows mgcv: its coefficients there, and its penalties."""

    coordinates: np.ndarray  # times the term's coefficients
    penalties: tuple[ReferencePenalty, ...]


@dataclass(frozen=True)
class Term:
    """A term's columns are `basis @ transform - center`, its parts side by side."""

    spec: TermSpec
    basis: Basis
    parts: tuple[Part, ...]  # none if the term is constant, or other terms have all of it
    transform: np.ndarray | None  # None for an index, whose columns are the basis itself
    center: np.ndarray
    slopes: Slopes | None = None
    line_from: str | None = None  # label of the term that has this one's linear part
    note: str | None = None  # for the summary: how the term differs from what was asked
    lines: tuple[Product, ...] = ()  # of a smooth's linear part
    lenders: tuple[str, ...] = ()  # other terms that hold some of its lines, if `line_from` cannot
    split_from: str | None = None  # "s(x):g" for the term of one level, "s(x):g[a]"
    reference: Reference | None = field(default=None, metadata=_FOR_FITTING)

    @property
    def label(self) -> str:
        return self.spec.label

    @property
    def size(self) -> int:
        return len(self.center)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.spec.expressions

    def without_lines_of(self, owners: Iterable[str]) -> Term:
        """With a note that these terms hold lines which this one's effect does not include."""
        if not (lenders := tuple(dict.fromkeys(owners))):
            return self
        note = f"{self.label} is without the lines that it shares with {', '.join(lenders)}."
        note = f"{self.note} {note}" if self.note else note
        return replace(self, line_from=None, lenders=lenders, note=note)

    def columns(self, values: Mapping[str, Values]) -> np.ndarray | sparse.csr_array:
        """The term's columns at these rows: sparse for an index, else dense."""
        raw = self.basis.evaluate(values)
        return raw.to_sparse() if self.transform is None else raw @ self.transform - self.center

    def effect(self, values: Mapping[str, Values], coef: np.ndarray) -> np.ndarray:
        """`columns(values) @ coef`, without forming the columns."""
        raw_coef = coef if self.transform is None else self.transform @ coef
        pieces = [self.basis.evaluate(x) @ raw_coef for _, x in chunks(values, self.variables)]
        return np.concatenate(pieces) - self.center @ coef
