"""A survival design as a Poisson one, with a hazard that is constant between cut points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pygamsel.design.blocks import Block
from pygamsel.design.design import Design
from pygamsel.families import Poisson
from pygamsel.families.response import Response
from pygamsel.formula import Factor, TermSpec
from pygamsel.terms import Part, Term
from pygamsel.terms.random import LevelBasis

_EVENTS_AN_INTERVAL, _MAX_INTERVALS = 15, 12
_BASELINE = "the baseline hazard"


def piecewise_exponential(design: Design, intervals: int | None) -> Design:
    """A row for each interval in which a row is at risk.

    The design gains a first column, the intercept, and a last block: a random effect for each
    interval in each stratum. The cuts are quantiles of the event times.
    """
    response = design.response
    assert response.time is not None
    strata = np.zeros(design.n, np.int64) if response.strata is None else response.strata
    events = response.time[response.y > 0]
    usual = len(events) // (_EVENTS_AN_INTERVAL * len(np.unique(strata)))
    count = intervals or int(np.clip(usual, 4, _MAX_INTERVALS))
    ends = np.unique(np.quantile(events, np.arange(1, count + 1) / count))
    # An event at time zero needs some exposure.
    origin = -1e-3 * (ends[-1] or 1) * (events.min() == 0)
    entry = np.full(design.n, origin) if response.entry is None else response.entry
    exposure = np.minimum(response.time[:, None], ends) - np.maximum(
        entry[:, None], np.r_[-np.inf, ends[:-1]]
    )
    rows, interval = np.nonzero(exposure > 0)
    y = response.y[rows] * (response.time[rows] <= ends[interval])
    weights, offset = (
        response.weights[rows],
        response.offset[rows] + np.log(exposure[rows, interval]),
    )
    levels, codes = np.unique(strata[rows] * len(ends) + interval, return_inverse=True)

    size, spectrum = len(levels), np.bincount(codes, weights) / weights.sum()
    basis = LevelBasis(_BASELINE, size)
    spec = TermSpec("re", _BASELINE, _BASELINE, (_BASELINE,))
    term = Term(spec, basis, (Part("whole", spectrum, True),), None, np.zeros(size))
    fixed, *others = design.blocks
    blocks = (
        replace(fixed, spectrum=np.ones(fixed.size + 1)),
        *(replace(block, start=block.start + 1) for block in others),
        Block("whole", design.n_terms, _BASELINE, design.size + 1, spectrum, False, True, True),
    )

    def extended(matrix: sparse.csr_array) -> sparse.csr_array:
        with_intercept = sparse.hstack([sparse.eye_array(matrix.shape[0], 1), matrix])
        return sparse.csr_array(sparse.block_diag([with_intercept, sparse.eye_array(size)]))

    return Design(
        Poisson(),
        Response(y, weights, offset),
        blocks,
        True,
        (*design.bases, basis),
        {**design.take(rows).values, _BASELINE: Factor(codes, tuple(levels.tolist()))},
        extended(design.mixing),
        extended(design.to_terms),
        (*design.terms, term),
    )
