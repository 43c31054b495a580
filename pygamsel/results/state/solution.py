"""An estimate, moved from the design's blocks to the formula's terms."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.estimate import Chains, Estimate
from pygamsel.fitting.uncertainty import Draws, Normal, Uncertainty
from pygamsel.results.state.structure import Structure

KINDS = ("linear", "nonlinear", "whole")
LINEAR, NONLINEAR, WHOLE = range(3)
ABSENT = -1


@dataclass(frozen=True)
class TermSolution:
    """Arrays of parts have a row a term and a column for each of `KINDS`.

    A term whose line belongs to another has that line's block, verdict and probability, but not
    its degrees of freedom.
    """

    method: str
    coef: np.ndarray  # in term space
    scale: float
    block: np.ndarray  # parts: the position in `chains.states`, or ABSENT
    included: np.ndarray  # parts
    probability: np.ndarray | None  # parts
    term_probability: np.ndarray | None
    term_edf: np.ndarray
    term_sd: np.ndarray | None  # the tau of a term's whole part, or NaN
    edf: float
    chains: Chains | None
    df_posterior: dict[int, np.ndarray]
    converged: bool
    facts: dict[str, str]
    notes: tuple[str, ...]
    free: Uncertainty | None = None  # of a general family's constants, jointly with `coef`
    bayes_factor: np.ndarray | None = None  # a term
    noise_sd: np.ndarray | None = None  # a predictor


def by_part(of_blocks: np.ndarray, block: np.ndarray, fixed: float, absent: float) -> np.ndarray:
    """Spread a last axis of blocks over the parts that `block` names."""
    padded = np.concatenate([of_blocks, of_blocks[..., :1]], axis=-1)
    padded[..., 0], padded[..., ABSENT] = fixed, absent
    return padded[..., block]


def term_solution(
    structure: Structure, design: Design, method: str, estimate: Estimate
) -> TermSolution:
    own, fixed_edf = _own_blocks(structure, design)
    block = own.copy()
    for t, term in enumerate(structure.terms):
        if term.line_from is not None:
            block[t, LINEAR] = own[structure.positions[term.line_from], LINEAR]
    edf = np.asarray(estimate.edf, float)
    probability = term_probability = term_sd = None
    if estimate.probability is not None:
        probability = by_part(np.asarray(estimate.probability, float), block, 1, 0)
        term_probability = _term_probability(estimate, probability, block, own)
    if estimate.block_sd is not None:
        term_sd = by_part(np.asarray(estimate.block_sd, float), own[:, WHOLE], np.nan, np.nan)
    return TermSolution(
        method=method,
        coef=design.to_terms @ estimate.coef,
        scale=float(estimate.scale),
        block=block,
        included=by_part(np.asarray(estimate.included, bool), block, True, False),
        probability=probability,
        term_probability=term_probability,
        term_edf=fixed_edf + by_part(edf, own, 0, 0).sum(axis=1),
        term_sd=term_sd,
        edf=total_edf(design, estimate),
        chains=_with_constants(estimate),
        df_posterior=estimate.df_posterior,
        converged=bool(estimate.converged),
        facts=estimate.facts,
        notes=estimate.notes,
        free=_free_uncertainty(estimate),
        bayes_factor=estimate.bayes_factor,
        noise_sd=estimate.noise_sd,
    )


def total_edf(design: Design, estimate: Estimate) -> float:
    fixed = sum(block.size for block in design.fixed_blocks)
    return float(fixed + np.sum(estimate.edf[design.n_predictors :]))


def _free_uncertainty(estimate: Estimate) -> Uncertainty | None:
    if estimate.free_draws is not None and len(estimate.free_draws):
        return Draws(estimate.free_draws)
    if estimate.free_root is not None and isinstance(estimate.uncertainty, Normal):
        return Normal(estimate.free_root, np.zeros(len(estimate.free_root)))
    return None


def _with_constants(estimate: Estimate) -> Chains | None:
    """With a trace for each of a general family's estimated constants, in its own units."""
    chains, family = estimate.chains, estimate.family
    if chains is None or estimate.free_draws is None or family is None or not family.estimated:
        return chains
    draws = [family.with_free(free).constants for free in estimate.free_draws.T]
    shape = chains.states.shape[:2]
    traces = {name: np.reshape([x[name] for x in draws], shape) for name in family.estimated}
    return replace(chains, traces=chains.traces | traces)


def used_columns(design: Design) -> np.ndarray:
    """For each coefficient in term space, whether the design has it: it is not aliased."""
    return np.asarray(abs(design.to_terms).sum(axis=1)).ravel() > 0


def _own_blocks(structure: Structure, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Each part's block, and how many columns each term has in the fixed one."""
    block = np.full((len(structure.terms), len(KINDS)), ABSENT)
    for b, entry in enumerate(design.blocks):
        if entry.term >= 0:
            block[entry.term, KINDS.index(entry.kind)] = b
    used, fixed = used_columns(design), np.zeros(len(block))
    for t, term in enumerate(structure.terms):
        start = structure.starts[t]
        for part in term.parts:
            kind, count = KINDS.index(part.kind), used[start : start + part.size].sum()
            if block[t, kind] == ABSENT and count:
                block[t, kind] = 0
                fixed[t] += count
            start += part.size
    return block, fixed


def _term_probability(
    estimate: Estimate, probability: np.ndarray, block: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """That some part is in. It follows from the parts' unless two of them are in doubt."""
    result = probability.max(axis=1)
    for t in np.flatnonzero((result < 1) & ((probability > 0).sum(axis=1) > 1)):
        if estimate.term_probability is not None and (block[t] == own[t]).all():
            result[t] = estimate.term_probability[t]
        elif estimate.chains is not None:
            result[t] = estimate.chains.states[..., block[t, block[t] > 0]].any(axis=-1).mean()
        else:
            result[t] = np.nan
    return result
