"""Everything in a block's Bayes factors that does not depend on the other blocks."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.numerics.linalg import signed


class Curvature(NamedTuple):
    """Each block's curvature H, in the coordinates where it and the prior are both diagonal.

    With D = diag(column_sd) and D H D = U diag(e) U', the rotation is R = U'D. Coefficients R'c
    then have independent entries c under prior and posterior alike. If H is diagonal, R is D.
    """

    diagonal: np.ndarray  # a column: of H
    matrix_starts: np.ndarray  # a block: where its H and R start below; -1 if H is diagonal
    hessians: np.ndarray  # one H after another, row by row
    rotations: np.ndarray  # a row for each power: likewise, R
    transposes: np.ndarray  # and R'
    eigenvalues: np.ndarray  # powers x columns: e
    posterior_variances: np.ndarray  # columns x components: v / (1 + v e), over sigma^2
    log_occam_factors: np.ndarray  # blocks x components: -sum of log(1 + v e) / 2

    @classmethod
    def tabulate(
        cls, design: Design, hessian_of: Callable[[Block], np.ndarray], prior: Prior
    ) -> Curvature:
        """`hessian_of` gives a vector where H is diagonal."""
        most_powers = len(prior.column_sd)
        diagonal, eigenvalues = np.zeros(design.size), np.zeros((most_powers, design.size))
        matrix_starts, filled = np.full(len(design.blocks), -1), 0
        hessians, rotations, transposes = (
            [np.zeros(0)],
            *([np.zeros((most_powers, 0))] for _ in "ab"),
        )
        for b, block in enumerate(design.blocks):
            hessian, columns = hessian_of(block), block.columns
            if hessian.ndim == 1 or block.size <= 1:
                diagonal[columns] = np.maximum(hessian.ravel(), 0)
                eigenvalues[:, columns] = prior.column_sd[:, columns] ** 2 * diagonal[columns]
                continue
            n_powers = prior.n_powers[prior.slab[b]]
            diagonal[columns], column_sd = hessian.diagonal(), prior.column_sd[:n_powers, columns]
            values, vectors = np.linalg.eigh(column_sd[:, :, None] * hessian * column_sd[:, None])
            eigenvalues[:n_powers, columns] = np.maximum(values, 0)
            transpose = np.zeros((most_powers, *hessian.shape))
            transpose[:n_powers] = signed(vectors) * column_sd[:, :, None]
            transposes.append(transpose.reshape(most_powers, -1))
            rotations.append(transpose.transpose(0, 2, 1).reshape(most_powers, -1))
            hessians.append(hessian.ravel())
            matrix_starts[b], filled = filled, filled + hessian.size
        matrices = np.concatenate(hessians), np.hstack(rotations), np.hstack(transposes)
        tables = _tables(design, eigenvalues, prior)
        return cls(diagonal, matrix_starts, *matrices, eigenvalues, *tables)


def _tables(design: Design, eigenvalues: np.ndarray, prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    components = (prior.n_sizes * prior.n_powers).max()
    posterior_variances = np.zeros((design.dense_size, components))
    log_occam_factors = np.zeros((len(design.blocks), components))
    sizes = np.array([block.size for block in design.blocks])
    for slab in np.unique(prior.slab):
        own = (prior.slab == slab) & ~prior.off_grid & (sizes > 0)
        columns, variances = (
            np.repeat(own, sizes),
            prior.size_variances[slab, : prior.n_sizes[slab]],
        )
        if own.any():
            signal = eigenvalues[: prior.n_powers[slab], columns].T[:, :, None] * variances
            count, firsts = signal[0].size, np.cumsum(sizes[own]) - sizes[own]
            shrunk, logs = variances / (1 + signal), np.log1p(signal).reshape(-1, count)
            posterior_variances[columns[: design.dense_size], :count] = shrunk.reshape(-1, count)
            log_occam_factors[own, :count] = -0.5 * np.add.reduceat(logs, firsts)
    return posterior_variances, log_occam_factors
