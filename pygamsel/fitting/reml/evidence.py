"""The rule of `reml`, applied to the parts that another method has kept."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np
from scipy.special import chdtri

from pygamsel.design import Block, Design
from pygamsel.families import Gaussian
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.reml.refit import pilot, refit
from pygamsel.fitting.reml.verdicts import EVIDENCE, Weighing, is_judged, posterior_at
from pygamsel.fitting.restriction import restrict
from pygamsel.fitting.runtime import Runtime

_MAX_COLUMNS = 400  # that are weighed together; the other terms keep their fit meanwhile
_FEW_CANDIDATES = 40  # parts, of which about one idle one passes
_MOST_NAMED = 8


def with_verdicts(
    design: Design, estimate: Estimate, runtime: Runtime, *, prune: bool, refitting: bool = False
) -> Estimate:
    """Count the curves that lack evidence as out, and name the terms that lack it.

    The parts that are in are fitted by REML, and each is held to the rule of `verdicts.Weighing`.

    Parameters
    ----------
    design, estimate, runtime
        Another method's problem, its result, and how it ran.
    prune : bool
        Remove the terms with no part that passes, and refit.
    refitting : bool, default False
        Refit in any case. Otherwise the coefficients stay the method's own.
    """
    supported = _supported_after_search(design, estimate)
    is_curve = np.array([block.kind == "nonlinear" for block in design.blocks])
    is_selected = np.array([block.selected for block in design.blocks])
    straight = estimate.included & is_curve & ~supported
    included = estimate.included & ~straight
    idle = design.any_by_term(included & is_selected) & ~design.any_by_term(supported)
    notes = []
    if straight.any() and not (prune or refitting):
        notes.append(
            f"The fit may bend in {_listed(design, design.any_by_term(straight))}, but there is too"
            " little evidence of a curve to call it nonlinear."
        )
    if idle.any() and prune:
        included[1:] &= ~idle[[block.term for block in design.blocks[1:]]]
        notes.append(f"Pruned, for lack of evidence: {_listed(design, idle)}.")
    elif idle.any():
        notes.append(
            f"Kept with little evidence of an effect: {_listed(design, idle)}. A fit that is tuned"
            " for prediction keeps idle terms. For verdicts pass prune=True."
        )
    estimate = replace(_with_only(design, estimate, included), notes=(*estimate.notes, *notes))
    return refit(design, estimate, runtime) if prune or refitting else estimate


def _supported_after_search(design: Design, estimate: Estimate) -> np.ndarray:
    """Among many candidates, the best idle ones pass the usual threshold and overfit together.

    So it rises until about one would pass, and those that do are weighed again by themselves.
    """
    candidates = sum(block.selected for block in design.blocks)
    if candidates <= _FEW_CANDIDATES:
        return supported_blocks(design, estimate)
    threshold = float(chdtri(1, 2 / candidates))  # the tail is halved on a boundary
    while True:
        supported = supported_blocks(design, estimate, threshold)
        if np.array_equal(supported, estimate.included):
            return supported
        estimate = replace(estimate, included=supported)


def supported_blocks(design: Design, estimate: Estimate, threshold: float = EVIDENCE) -> np.ndarray:
    """For each block: it is in, and passes the rule in a REML fit of the parts that are in."""
    judged, supported = is_judged(design), estimate.included.copy()
    if design.fixed_block.size >= design.n:  # no rows are left to judge by
        return supported
    design = _with_likelihood(design, estimate)
    used = {
        b: _used(x, estimate) for b, x in enumerate(design.blocks) if b and estimate.included[b]
    }
    for batch in _batches(used):
        if not judged[batch].any():
            continue
        rest = estimate.coef.copy()
        for b in (0, *batch, *np.flatnonzero(~estimate.included)):
            rest[design.blocks[b].columns] = 0
        offset = design.response.offset + design.predictor(rest)
        held = replace(design, response=replace(design.response, offset=offset))
        small = restrict(held, [design.fixed_block, *(used[b] for b in batch)], [0, *batch])[0]
        optimum = pilot(small)
        weighing = Weighing(posterior_at(optimum), optimum.loss, threshold)
        supported[batch] = weighing.verdicts(judged[[0, *batch]])[0][1:]
    return supported


def _with_only(design: Design, estimate: Estimate, included: np.ndarray) -> Estimate:
    """A part that has been ruled out has no selection frequency either."""
    estimate, ruled_out = replace(estimate, included=included), estimate.included & ~included
    if estimate.probability is None or estimate.term_probability is None:
        return estimate
    probability = np.where(ruled_out, 0.0, estimate.probability)
    term_probability = estimate.term_probability.copy()
    terms = np.array([block.term for block in design.blocks])
    for term in terms[ruled_out]:
        term_probability[term] = probability[terms == term].max()
    return replace(estimate, probability=probability, term_probability=term_probability)


def _listed(design: Design, terms: np.ndarray) -> str:
    labels = [design.terms[t].label for t in np.flatnonzero(terms)]
    more = len(labels) - _MOST_NAMED
    return ", ".join(labels[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _used(block: Block, estimate: Estimate) -> Block:
    """A curve only as far as the method's own basis goes."""
    nonzero = np.flatnonzero(estimate.coef[block.columns])
    if block.kind != "nonlinear" or not len(nonzero) or nonzero[-1] == block.size - 1:
        return block
    return replace(block, directions=None, spectrum=block.spectrum[: nonzero[-1] + 1])


def _batches(blocks: dict[int, Block]) -> Iterator[list[int]]:
    """Whole terms, up to `_MAX_COLUMNS` at a time. Random effects are in every batch."""
    random_effects = [b for b, block in blocks.items() if block.indexed]
    batch: list[int] = []
    for _, parts in groupby(
        (b for b in blocks if b not in random_effects), lambda b: blocks[b].term
    ):
        term_blocks = list(parts)
        if batch and sum(blocks[b].size for b in batch + term_blocks) > _MAX_COLUMNS:
            yield batch + random_effects
            batch = []
        batch += term_blocks
    yield batch + random_effects


def _with_likelihood(design: Design, estimate: Estimate) -> Design:
    """At the estimated shape. Huber's loss becomes least squares on his pseudo-observations."""
    family, response = estimate.family or design.family, design.response
    if family.loss != "robust":
        return replace(design, family=family)
    eta = design.predictor(estimate.coef) + response.offset
    residual, delta = response.y - eta, family.shape[0]
    within = max(np.mean(np.abs(residual) <= delta), 1 / design.n)
    pseudo = eta + np.clip(residual, -delta, delta) / within
    return replace(design, family=Gaussian(), response=replace(response, y=pseudo))
