"""From the chains' records to an estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pygamsel.design import Design
from pygamsel.design.partitioned import PartitionedDesign
from pygamsel.families import Family
from pygamsel.fitting.estimate import Chains, Estimate
from pygamsel.fitting.row_sums import added, over_rows
from pygamsel.fitting.sampling.chains import Chain, Sampler, average, require_sane
from pygamsel.fitting.sampling.convergence import DISPERSION, Convergence
from pygamsel.fitting.sampling.dispersion import at_dispersion
from pygamsel.fitting.uncertainty import Draws


def judge(sampler: Sampler, chains: Sequence[Chain]) -> Convergence:
    overall = {"the fit": _kept(chains, "misfit"), DISPERSION: _kept(chains, "dispersion")}
    names = sampler.design.family.estimated
    overall |= dict(zip(names, np.moveaxis(_kept(chains, "constants"), 2, 0), strict=True))
    require_sane(overall["the fit"])
    design, states = sampler.design, _kept(chains, "states")
    starts = [block.start for block in design.blocks if block.size]
    firsts = np.array([sampler.to_design(chain.record.coef)[:, starts] for chain in chains])
    return Convergence.of(design, overall, firsts, states, chains[0].record.sweeps)


def _kept(chains: Sequence[Chain], name: str) -> np.ndarray:
    return np.array([getattr(chain.record, name) for chain in chains])


def _course(sampler: Sampler, chains: Sequence[Chain], convergence: Convergence) -> Chains:
    states, traces = _kept(chains, "states"), _fit_traces(sampler, chains)
    selected = [block.selected for block in sampler.design.blocks]
    if any(selected):
        traces["parts in"] = states[:, :, selected].sum(axis=2)
    return Chains(states, traces, convergence.rhat, convergence.ess)


def _fit_traces(sampler: Sampler, chains: Sequence[Chain]) -> dict[str, np.ndarray]:
    """The first chain's last draw tells the constant that `misfit` lacks."""
    design, first = sampler.design, chains[0].record
    misfit, dispersion = _kept(chains, "misfit"), _kept(chains, "dispersion")
    family = at_dispersion(design.family, dispersion[0, -1])[0].with_free(first.constants[-1])
    is_llf = family.is_general or design.family.estimates_shape  # deviances would not compare
    if family.is_least_squares and sampler.records_squares:
        level = misfit[0, -1]
    else:
        measure = partial(_misfit, sampler.to_design(first.coef[-1]), is_llf)
        level = over_rows(replace(design, family=family) if is_llf else design, measure, added)
    traces = {"-2 llf" if is_llf else "deviance": level + misfit - misfit[0, -1]}
    if design.family.needs_shape:
        return traces | {"theta": 1 / dispersion}
    return traces | ({"scale": dispersion} if np.ptp(dispersion) else {})


def _misfit(coef: np.ndarray, is_llf: bool, design: Design) -> float:
    family, response, eta = design.family, design.response, design.predictor(coef) + design.offset
    by_row = (
        -2 * family.log_likelihoods(response, eta, 1.0)
        if is_llf
        else family.deviances(response, eta)
    )
    return float(by_row.sum())


def _with_level(design: Design, family: Family, coef: np.ndarray) -> np.ndarray:
    """For counts under the log link, the most likely intercept given the other posterior means.

    The exponential of a mean is less than the mean, so rare events would be predicted too seldom.
    """
    is_count = family.outcome == "count" and not family.is_general
    if not (is_count and family.link == "log" and design.has_intercept):
        return coef
    if isinstance(design, PartitionedDesign):  # one step, which for the Poisson is exact
        score, information = over_rows(design, partial(_level_sums, family, coef), added)
        coef[0] += np.log1p(score / information)
    else:
        eta = design.predictor(coef) + design.response.offset
        coef[0] += (family.null_predictor(replace(design.response, offset=eta)) - eta)[0]
    return coef


def _level_sums(family: Family, coef: np.ndarray, design: Design) -> np.ndarray:
    eta = design.predictor(coef) + design.offset
    return np.asarray(np.sum(family.working(design.response, eta), axis=1))


def summarise(sampler: Sampler, chains: Sequence[Chain], convergence: Convergence) -> Estimate:
    design, records = sampler.design, [chain.record for chain in chains]
    sweeps = records[0].sweeps
    course = _course(sampler, chains, convergence)
    probability = np.clip(average(chains, "probability"), 0, 1)
    term_probability = np.zeros(design.n_terms)
    for b, block in enumerate(design.blocks):
        if block.kind == "fixed":
            continue
        if design.blocks[b - 1].term != block.term:
            term_probability[block.term] = probability[b]
        else:
            alone = course.states[:, :, b] & ~course.states[:, :, b - 1]
            either = term_probability[block.term] + alone.mean()
            term_probability[block.term] = np.clip(either, probability[b], 1)
    coef = sampler.to_design(average(chains, "mean"))
    draws = Draws(np.empty((len(records) * len(records[0].coef), design.size)).T)
    for own, record in zip(np.split(draws.coef.T, len(records)), records, strict=True):
        own[:] = sampler.to_design(record.coef)
    centre = np.median if design.family.estimates_shape else np.mean  # theta may have no mean
    family, scale = at_dispersion(
        design.family, float(centre([record.dispersion for record in records]))
    )
    constants = np.concatenate([record.constants for record in records]).T
    family = family.with_free(constants.mean(axis=1))
    return Estimate(
        coef=_with_level(design, family, coef),
        scale=scale,
        family=family,
        free_draws=constants if family.is_general else None,
        included=probability > 0.5,
        edf=average(chains, "edf"),
        probability=probability,
        term_probability=term_probability,
        block_sd=np.where(
            [block.penalized for block in design.blocks], average(chains, "block_sd"), np.nan
        ),
        uncertainty=draws,
        chains=course,
        converged=convergence.has_passed,
        facts={
            "Chains x sweeps": f"{len(chains)} x {sweeps}",
            "Max. R-hat": f"{course.rhat:.3f}",
            "Min. ESS": f"{course.ess:.0f}",
        },
    )
