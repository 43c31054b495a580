"""The penalties of a design's blocks, which a rotation makes diagonal."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from pygamsel.design import Design
from pygamsel.errors import GAMError
from pygamsel.fitting.laplace.penalties import Penalties
from pygamsel.terms.smoothing_options import given_parameters

# Distances in rho from the logarithm of a block's total information
NO_EFFECT = 14  # above it, the block has vanished
_NO_MARGIN = 22  # the same for one margin of a tensor product
_LOWER_BOUNDS = (45, 26)  # below it: the range of the lower bound
_LOWEST_START = 30  # below it
_UNPENALISED = 12  # below the median column's information, a penalty no longer matters


@dataclass(frozen=True)
class SmoothingParameters(Penalties):
    """With what a search needs to know of each parameter. A given one has equal bounds."""

    block: np.ndarray  # for each parameter: the first block that it acts on
    alone: np.ndarray  # for each parameter: it is estimated, and it and that block have no other
    given: np.ndarray  # for each parameter: its rho if that is fixed, else NaN
    parameter_of: np.ndarray  # for each penalty of each block
    multiple: np.ndarray  # for each penalty: its lambda over its parameter's, where that is shared

    def columns(self, parameter: int) -> slice:
        """Those that this parameter acts on."""
        columns = self.shares.indices[
            self.shares.indptr[parameter] : self.shares.indptr[parameter + 1]
        ]
        return slice(columns.min(), columns.max() + 1)

    def lambdas(self, rho: np.ndarray) -> np.ndarray:
        """For each penalty of each block."""
        return np.asarray(np.exp(rho)[self.parameter_of] * self.multiple)

    def landmarks(
        self, information: np.ndarray, n: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where the penalties no longer matter, where to start, and where nothing else matters.

        The start allows effects as large as the noise, and at least four degrees of freedom: a
        smoother one can lie on a plateau if the covariate is very skewed.
        """
        edges, rows = self.shares.indptr, []
        for first, stop in pairwise(edges):
            falling = np.sort(information[self.shares.indices[first:stop]])[::-1] + 1e-100
            rows.append(
                [falling.sum(), falling[min(3, len(falling) - 1)], falling[len(falling) // 2]]
            )
        total, fourth, middle = np.log(np.reshape(rows, (-1, 3))).T
        low = np.clip(middle - _UNPENALISED, total - _LOWER_BOUNDS[0], total - _LOWER_BOUNDS[1])
        start = np.clip(fourth, total - _LOWEST_START, total - np.log(n))
        high = total + np.where(self.alone, NO_EFFECT, _NO_MARGIN)
        low, start, high = np.where(np.isnan(self.given), [low, start, high], self.given)
        return low, start, high


def diagonalise(design: Design) -> tuple[Design, SmoothingParameters, sparse.csr_array]:
    """The design with its tensor products rotated to diagonal penalties, and that rotation."""
    rotations, rows, owners = [], [sparse.csr_array((0, design.fixed_block.size))], []
    for b, block in enumerate(design.blocks):
        tensor = block.directions
        rotations.append(sparse.eye_array(block.size) if tensor is None else tensor.rotation)
        if b:
            shares = np.ones((1, block.size)) if tensor is None else tensor.shares
            rows.append(sparse.csr_array(np.where(shares > 1e-12, shares, 0)))
            owners += [b] * len(shares)
    rotation = sparse.csr_array(sparse.block_diag([sparse.coo_array(r) for r in rotations]))
    penalties = _linked(design, sparse.csr_array(sparse.block_diag(rows)), np.array(owners, int))
    rotated = replace(design, mixing=design.mixing @ rotation, to_terms=design.to_terms @ rotation)
    return rotated, penalties, rotation


def _linked(design: Design, shares: sparse.csr_array, owner: np.ndarray) -> SmoothingParameters:
    """From a row of `shares` for each penalty, under the terms' options `sp` and `id`."""
    counts, keys = np.bincount(owner), list(range(len(owner)))
    values, multiple = np.full(len(owner), np.nan), np.ones(len(owner))
    firsts: dict[str, int] = {}
    for b in np.unique(owner):
        block, own = design.blocks[b], np.flatnonzero(owner == b)
        term = design.terms[block.term]
        if not block.penalized:
            continue
        if (given := term.spec.options.get("sp")) is not None:
            given = given_parameters(term.label, given, np.size(given))
            values[own] = given if len(given) == len(own) else given.mean()  # a pilot's single one
        if (name := term.spec.options.get("id")) is not None:
            first = firsts.setdefault(str(name), own[0])
            if counts[owner[first]] != len(own):
                raise GAMError(
                    f"{term.label} and {design.blocks[owner[first]].label} share id={name!r}, but"
                    " have different numbers of penalties."
                )
            keys[own[0] : own[-1] + 1] = range(first, first + len(own))
            multiple[own] = term.parts[-1].unit ** -2
    leaders, parameter_of = np.unique(np.array(keys, int), return_inverse=True)
    multiple /= multiple[leaders][parameter_of]
    if len(leaders) < len(owner):
        shares = sparse.csr_array((multiple, (parameter_of, np.arange(len(owner))))) @ shares
    given = np.log(values[leaders])
    alone = (counts[owner[leaders]] == 1) & (np.bincount(parameter_of) == 1) & np.isnan(given)
    is_flat = np.arange(design.size) < design.fixed_block.size
    penalties = np.zeros((0, design.size)), shares, np.zeros(design.size), is_flat
    return SmoothingParameters(*penalties, owner[leaders], alone, given, parameter_of, multiple)
