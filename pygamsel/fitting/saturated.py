"""Set aside the far rows that a fit predicts with certainty.

One row at x = 9999 sets the scale of its column, by which penalties and steps are measured. If it
agrees with the trend its probability goes to 0 or 1, and it adds nothing to the likelihood or to
its gradient. The fit of the other rows, on their own scale, is then a fit of all.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from pygamsel.design import Block, Design
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.restriction import fit_alone
from pygamsel.formula import Numeric
from pygamsel.numerics.far_values import DOMINANT, find_far_values
from pygamsel.numerics.linalg import ALIASED, orthonormalise

_CERTAIN = 1e-6  # a row's score and information, beside the mean information
_NEGLIGIBLE = 1e-20  # a ridge that keeps separated rows finite
_MAX_FITS = 2


def without_saturated_rows(design: Design, fit: Callable[[Design], Estimate]) -> Estimate:
    """Fit without such rows if the result does predict them with certainty, else with them."""
    if design.family.link == "identity":
        return fit(design)
    far = far_rows(design)
    terms = [t for t, term in enumerate(design.terms) if far.keys() & set(term.variables)]
    if not terms:
        return fit(design)
    lines = [b for b, x in enumerate(design.blocks) if x.term in terms and not x.penalized]
    pilot = fit_alone(design, [0, *lines], np.full(design.size, _NEGLIGIBLE), 0.0, observed=False)
    is_far = np.isin(np.arange(design.n), np.concatenate(list(far.values())))
    aside = is_far & _is_saturated(design, pilot)
    for _ in range(_MAX_FITS):
        bulk = design.take(np.flatnonzero(~aside))
        if not aside.any() or bulk.family.degenerate(bulk.response):
            break
        if (standardised := _standardise(bulk, terms)) is None:
            break
        bulk, transform = standardised
        estimate = fit(bulk)
        coef = transform @ estimate.coef
        saturated = _is_saturated(replace(design, family=estimate.family or design.family), coef)
        if saturated[aside].all():
            uncertainty = estimate.uncertainty and estimate.uncertainty.transform(transform)
            return replace(estimate, coef=coef, uncertainty=uncertainty)
        aside &= saturated
    return fit(design)


def far_rows(design: Design) -> dict[str, np.ndarray]:
    """For each variable that a few rows dominate, those rows."""
    found = {}
    for name, column in design.values.items():
        if not isinstance(column, Numeric) or column.values.ndim > 1:
            continue
        if (far := find_far_values(column.values)) and far.share >= DOMINANT:
            found[name] = far.rows
    return found


def _is_saturated(design: Design, coef: np.ndarray) -> np.ndarray:
    eta = design.predictor(coef) + design.response.offset
    score, information = design.family.working(design.response, eta)
    return np.asarray(np.maximum(np.abs(score), information) < _CERTAIN * information.mean())


def _standardise(bulk: Design, terms: list[int]) -> tuple[Design, sparse.csr_array] | None:
    """With the fixed block and these terms' parts diagonal again, and the map back.

    None if a line has no variation left.
    """
    weights = bulk.response.weights / bulk.response.weights.sum()
    means = bulk.scores(weights) * (bulk.has_intercept or bulk.family.couples_rows)
    if bulk.has_intercept:
        means[bulk.fixed_block.columns] = 0  # Gram-Schmidt centres these
    transform, blocks = sparse.lil_array(sparse.eye_array(bulk.size)), list(bulk.blocks)

    def centred(block: Block) -> np.ndarray:
        return bulk.predictor(np.eye(bulk.size, block.size, -block.start)) - means[block.columns]

    for b, block in enumerate(bulk.blocks):
        if block.penalized or not block.size or not (b == 0 or block.term in terms):
            continue
        line, span = centred(block), block.columns
        rotation = orthonormalise((line.T * weights) @ line)
        if rotation.shape[1] < block.size:
            return None
        transform[span, span], line = rotation, line @ rotation
        curve = bulk.blocks[min(b + 1, len(blocks) - 1)]
        if curve.term == block.term and curve.penalized and curve.directions is None:
            bends = centred(curve)
            slopes = (line.T * weights) @ bends
            rest = (bends - line @ slopes) * np.sqrt(weights)[:, None]
            squares, turn = (x[..., ::-1] for x in np.linalg.eigh(rest.T @ rest))
            if not squares.sum() > ALIASED:
                return None
            turn = turn / np.sqrt(squares.sum())
            transform[span, curve.columns] = -rotation @ slopes @ turn
            transform[curve.columns, curve.columns] = turn
            blocks[b + 1] = replace(curve, spectrum=np.maximum(squares / squares.sum(), ALIASED))
    return _centred(bulk, transform.tocsr(), blocks, means)


def _centred(
    bulk: Design, transform: sparse.csr_array, blocks: list[Block], means: np.ndarray
) -> tuple[Design, sparse.csr_array]:
    """Recombine, and take these means off the dense columns."""
    means = np.where(np.arange(bulk.size) < bulk.dense_size, means, 0)
    shift = sparse.csr_array((means @ transform)[None])
    if bulk.has_intercept:
        transform = transform - sparse.eye_array(bulk.size, 1) @ shift
        return bulk.recombine(transform, blocks), transform
    standard = bulk.recombine(transform, blocks)  # Cox's likelihood does not see a shift
    mixing = standard.mixing - sparse.eye_array(bulk.mixing.shape[0], 1) @ shift
    return replace(standard, mixing=mixing), transform
