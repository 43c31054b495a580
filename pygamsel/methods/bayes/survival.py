"""From the piecewise exponential model, under which `bayes` takes survival times, back to Cox."""

from __future__ import annotations

from dataclasses import replace

from scipy import sparse

from pygamsel.design import Design
from pygamsel.methods.estimate import Estimate


def without_baseline(estimate: Estimate, design: Design) -> Estimate:
    """From a piecewise exponential fit, what belongs to the survival design itself."""
    assert estimate.uncertainty and estimate.chains and estimate.block_sd is not None
    assert estimate.probability is not None and estimate.term_probability is not None
    own = sparse.eye_array(design.size, len(estimate.coef), k=1, format="csr")
    edf = estimate.edf[:-1].copy()
    edf[0] -= 1
    note = "The likelihood was piecewise exponential. Statistics of fit use the partial one."
    return replace(
        estimate,
        coef=own @ estimate.coef,
        family=None,
        included=estimate.included[:-1],
        edf=edf,
        probability=estimate.probability[:-1],
        term_probability=estimate.term_probability[:-1],
        block_sd=estimate.block_sd[:-1],
        uncertainty=estimate.uncertainty.transform(own),
        chains=replace(estimate.chains, states=estimate.chains.states[:, :, :-1]),
        notes=(*estimate.notes, note),
    )
