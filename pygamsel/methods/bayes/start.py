"""Where a chain for least squares starts, if the empty model would be a trap."""

from __future__ import annotations

import numpy as np

from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.methods.bayes.groups import MAX_GROUP_COLUMNS
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.methods.bayes.state import IN, ChainPosition


def start_cancelling_lines(
    position: ChainPosition, approximation: Approximation, prior: Prior
) -> None:
    """Put all lines in, at their ridge fit, if its best size exceeds the response's spread.

    The response then follows a difference between near copies. No one of them explains anything
    alone, so a chain that adds them one by one would not find it.
    """
    design, squares, workspace = (
        approximation.design,
        approximation.squares,
        approximation.workspace,
    )
    lines = [b for b, block in enumerate(design.blocks) if block.selected and not block.penalized]
    is_line = np.repeat(
        np.isin(range(len(design.blocks)), lines), np.diff(workspace.columns.starts)
    )
    columns = np.flatnonzero(is_line)
    if squares is None or not squares.total or not 1 < len(columns) <= MAX_GROUP_COLUMNS:
        return
    column_sd, slab = prior.column_sd[0, columns], prior.slab[lines[0]]
    scores = workspace.scores(squares.target) if workspace.columns.on_rows else squares.target
    gram = column_sd * approximation.cross(columns, columns) * column_sd[:, None]
    eigenvalues, vectors = np.linalg.eigh(gram)
    eigenvalues = np.maximum(eigenvalues, np.finfo(float).eps * eigenvalues[-1])
    rotated = vectors.T @ (column_sd * scores[columns])
    variances = prior.size_variances[slab, : prior.n_sizes[slab], None]
    shrunk = variances / (1 + variances * eigenvalues)
    unexplained = np.maximum(1 - shrunk @ rotated**2 / squares.total, np.finfo(float).eps)
    best = np.argmax(np.log(shrunk / variances).sum(axis=1) - design.n * np.log(unexplained))
    if variances[best] * unexplained[best] > 1:
        position.indicator[lines], position.size_index[lines] = IN, best
        position.coef[columns] = column_sd * (vectors @ (shrunk[best] * rotated))
