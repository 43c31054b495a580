"""A design cut down to some of its blocks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pygamsel.design import Block, Design
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.mode import find_mode
from pygamsel.fitting.laplace.penalties import TotalPenalty


def restrict(
    design: Design, blocks: list[Block], sources: list[int]
) -> tuple[Design, sparse.csr_array]:
    """The design of these blocks, whose columns are the leading ones of the `sources` in turn."""
    originals = [design.blocks[b] for b in sources]
    merged = len(sources) - len(blocks) + 1  # the first block may gather several
    sizes = [block.size for block in (*originals[:merged], *blocks[1:])]
    columns = np.concatenate(
        [old.start + np.arange(size) for old, size in zip(originals, sizes, strict=True)]
    )
    transform = sparse.eye_array(design.size, format="csc")[:, columns].tocsr()
    return _without_unused_bases(design.recombine(transform, blocks)), transform


def fit_alone(
    design: Design, chosen: list[int], ridges: np.ndarray, tolerance: float, *, observed: bool
) -> np.ndarray:
    """The design's coefficients in a fit of these blocks only.

    `ridges` has each coefficient's penalty, over its information in the null model.
    """
    small, transform = restrict(design, [design.blocks[b] for b in chosen], chosen)
    is_concave = small.family.link in small.family.log_concave_links
    loss = DesignLoss(design=small, observed=observed and is_concave)
    null = loss.at_null()
    penalty = TotalPenalty.of_diagonal(transform.T @ ridges * null.gram.diagonal)
    mode, _ = find_mode(loss, null, penalty, tolerance)
    return np.asarray(transform @ mode.coef)


def _without_unused_bases(design: Design) -> Design:
    """Cross-products are formed from the raw bases, at a cost that is quadratic in their number."""
    one_row = design.take(np.zeros(1, np.int64)).values
    sizes = [design.n_predictors, *(basis.evaluate(one_row).size for basis in design.bases)]
    used = np.add.reduceat(abs(design.mixing).sum(axis=1), np.cumsum([0, *sizes[:-1]])) > 0
    used[0] = True  # the columns of ones
    return replace(design.with_bases(used[1:]), mixing=design.mixing[np.repeat(used, sizes)])
