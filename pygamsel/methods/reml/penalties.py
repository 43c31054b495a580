"""The smoothing parameters, each of which multiplies a diagonal penalty."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from pygamsel.design import Design


@dataclass(frozen=True)
class Penalties:
    """`rho` always means the logarithms of the parameters; +inf takes a block out."""

    shares: sparse.csr_array  # parameters x columns
    block: np.ndarray  # a parameter: the block that it acts on
    alone: np.ndarray  # a parameter: whether it is that block's only one

    def columns(self, parameter: int) -> slice:
        own = self.shares.indices[self.shares.indptr[parameter] : self.shares.indptr[parameter + 1]]
        return slice(own.min(), own.max() + 1)

    def diagonal(self, rho: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(rho) @ self.shares)

    def diagonals(self, rho: np.ndarray) -> np.ndarray:
        """A row for each finite parameter: its part of the diagonal."""
        finite = np.flatnonzero(np.isfinite(rho))
        return np.asarray(self.shares[finite].toarray() * np.exp(rho[finite])[:, None])

    def landmarks(
        self, information: np.ndarray, n: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where the penalties no longer matter, where to start, and where nothing else matters.

        The start allows effects as large as the noise, and at least four degrees of freedom: a
        smoother one can lie on a plateau if the covariate is very skewed.
        """
        edges, rows = self.shares.indptr, []
        for first, stop in pairwise(edges):
            own = np.sort(information[self.shares.indices[first:stop]])[::-1] + 1e-100
            rows.append([own.sum(), own[min(3, len(own) - 1)], own[len(own) // 2]])
        total, fourth, middle = np.log(np.reshape(rows, (-1, 3))).T
        low = np.clip(middle - 12, total - 45, total - 26)
        start = np.clip(fourth, total - 30, total - np.log(n))
        return low, start, total + np.where(self.alone, 14, 22)


def diagonalise(design: Design) -> tuple[Design, Penalties, sparse.csr_array]:
    """The design with its tensor products rotated to diagonal penalties, and that rotation."""
    rotations, rows, owners = [], [sparse.csr_array((0, design.blocks[0].size))], []
    for b, block in enumerate(design.blocks):
        tensor = block.directions
        rotations.append(sparse.eye_array(block.size) if tensor is None else tensor.rotation)
        if b:
            shares = np.ones((1, block.size)) if tensor is None else tensor.shares
            rows.append(sparse.csr_array(np.where(shares > 1e-12, shares, 0)))
            owners += [b] * len(shares)
    rotation = sparse.csr_array(sparse.block_diag([sparse.coo_array(r) for r in rotations]))
    owner = np.array(owners, np.int64)
    alone = np.bincount(owner)[owner] == 1
    penalties = Penalties(sparse.csr_array(sparse.block_diag(rows)), owner, alone)
    rotated = replace(design, mixing=design.mixing @ rotation, to_terms=design.to_terms @ rotation)
    return rotated, penalties, rotation
