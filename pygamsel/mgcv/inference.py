"""Which tests mgcv reports, and how it names and scales the smoothing parameters."""

from __future__ import annotations

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.estimate import TermTest
from pygamsel.fitting.laplace.posterior import Posterior
from pygamsel.fitting.laplace.significance import variance_test
from pygamsel.fitting.reml.verdicts import EVIDENCE, is_judged
from pygamsel.fitting.smoothing import Smoothing
from pygamsel.mgcv.layout import Layout
from pygamsel.terms.penalised.construct import basis_names

_FLAT = np.finfo(float).eps ** 0.8  # a curvature below which the data say nothing
_VANISHED = 0.05  # degrees of freedom


def verdicts(posterior: Posterior) -> np.ndarray:
    """For each block, whether it passes the threshold of `fitting.reml.verdicts` or is flat."""
    included = ~is_judged(posterior.design)
    for b in np.flatnonzero(~included):
        evidence = posterior.wald_and_evidence(posterior.design.blocks[b].columns)[1]
        included[b] = evidence > EVIDENCE or evidence == -np.inf
    return included


def smoothing(layout: Layout, posterior: Posterior, scale: float) -> Smoothing:
    """Of all the parameters, those that were given too."""
    values, is_free = layout.given.copy(), np.isnan(layout.given)
    values[is_free], errors = np.exp(posterior.mode.rho), np.full(len(values), np.nan)
    if posterior.point.criterion.is_marginal:
        errors[is_free] = posterior.log_sd_errors(_FLAT)
    own = values[layout.parameter_of]
    scaled = scale * np.array([entry.penalty.scale for entry in layout.entries])
    sd = np.sqrt(np.divide(scaled, own, out=np.full(len(own), np.inf), where=own > 0))
    return Smoothing.of((x.name for x in layout.entries), own, sd, errors[layout.parameter_of])


def term_tests(layout: Layout, posterior: Posterior) -> dict[int, TermTest]:
    """For each smooth, by its position."""
    tests, mode, is_random = {}, posterior.mode, _is_random(layout.design)
    fit = mode, (posterior.gram, posterior.ridge), posterior.scale, posterior.residual_df
    for t, term in enumerate(layout.design.terms):
        if term.reference is None or not layout.is_used(t).any():
            continue
        own = layout.places(t)
        if np.count_nonzero(own & ~mode.penalties.is_flat) == term.size:
            tests[t] = variance_test(own, is_random & ~own, *fit)
        else:
            tests[t] = posterior.smooth_test(t)
    return tests


def with_arbitrary_tests(layout: Layout, posterior: Posterior) -> list[str]:
    """The terms whose test rests on the ratio of two all but infinite smoothing parameters."""
    return [
        term.label
        for t, term in enumerate(layout.design.terms)
        if term.reference is not None
        and len(term.reference.penalties) > 1
        and posterior.column_edf[layout.places(t)].sum() < _VANISHED
    ]


def _is_random(design: Design) -> np.ndarray:
    """For each column."""
    flags = np.zeros(design.size, bool)
    for block in design.blocks[design.n_predictors :]:
        spec = design.terms[block.term].spec
        is_ridge = spec.kind == "s" and basis_names(spec) == ("re",)
        flags[block.columns] = spec.kind == "re" or is_ridge
    return flags
