"""Markov random fields over regions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula import TermSpec, Values
from pygamsel.formula.data.neighbours import Graph
from pygamsel.numerics.banded import Banded
from pygamsel.terms.bases.recipe import is_whole
from pygamsel.terms.mixed import measure, mixed_term
from pygamsel.terms.random import LevelBasis
from pygamsel.terms.rows import TrainingRows, known_codes
from pygamsel.terms.term import Basis, Part, Term


@dataclass(frozen=True)
class RegionBasis(Basis):
    """An indicator a region. One that is not on the map is an error."""

    label: str
    indicators: LevelBasis

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        known_codes(values, self.indicators.group, f"The map of {self.label} has no region")
        return self.indicators.evaluate(values)


def field_term(spec: TermSpec, rows: TrainingRows) -> Term:
    graph, rank = spec.options["neighbours"], spec.options.get("k")
    size = len(graph.regions)
    if rank is not None and not is_whole(rank, 2, size):
        raise GAMError(f"{spec.label}: k must be a whole number from 2 to {size}, not {rank}.")
    basis = RegionBasis(spec.label, LevelBasis(spec.variables[0], size))
    curves, pieces = _prior_root(graph)
    moments = measure(rows, basis, spec.variables)
    term = mixed_term(
        spec, basis, moments, np.zeros((size, 0)), [], curves, kinds=("", "whole"), complete=True
    )
    if pieces > 1:
        note = f"The map of {spec.label} is in {pieces} pieces, whose levels are independent."
        term = replace(term, note=note)
    return term if rank is None or not term.parts else _leading(term, int(rank) - 1)


def laplacian_penalty(graph: Graph) -> tuple[np.ndarray, int, np.ndarray]:
    """That on differences between neighbours; the map's number of pieces; each region's piece."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, laplacian

    size = len(graph.regions)
    adjacency = csr_array((graph.weights, tuple(graph.edges.T.astype(np.int32))), (size, size))
    pieces, piece = connected_components(adjacency, directed=False)
    return laplacian(adjacency.toarray()), pieces, piece


def _prior_root(graph: Graph) -> tuple[np.ndarray, int]:
    """Fields with the identity as penalty, without the constant; and the number of pieces.

    Differences between neighbours say nothing of a piece's level. That gets the variance which a
    region has, on average, about the level of its piece.
    """
    from scipy.linalg import null_space

    penalty, pieces, piece = laplacian_penalty(graph)
    values, vectors = np.linalg.eigh(penalty)
    values = np.maximum(values[pieces:], 1e-14 * values[-1])
    linked = np.count_nonzero(np.bincount(piece)[piece] > 1)
    variance = np.sum(1 / values) / linked if linked else 1.0
    levels = null_space(np.ones((1, pieces)))[piece] * np.sqrt(variance)
    return np.hstack([levels, vectors[:, pieces:] / np.sqrt(values)]), pieces


def _leading(term: Term, count: int) -> Term:
    """Only the directions in which the field is expected to vary most over the rows."""
    assert term.transform is not None
    spectrum = term.parts[0].spectrum[:count]
    scale = np.sqrt(spectrum.sum())
    return replace(
        term,
        parts=(Part("whole", spectrum / scale**2, penalized=True),),
        transform=term.transform[:, :count] / scale,
        center=term.center[:count] / scale,
    )
