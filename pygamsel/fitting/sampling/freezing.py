"""From a round of sweeps to the approximation for the next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pygamsel.design import Design
from pygamsel.design.design import MAX_ENTRIES
from pygamsel.design.partitioned import PartitionedDesign
from pygamsel.fitting.sampling.approximation import MAX_GRAM_COLUMNS, Approximation
from pygamsel.fitting.sampling.chains import Chain, average
from pygamsel.fitting.sampling.dispersion import has_noise, is_drawn
from pygamsel.fitting.sampling.summarised import CLOSE_REMAINDER, Summarised
from pygamsel.fitting.solvers.workspace import prefers_rows

_FAR_VALUES = 1e3  # an inflation beyond which cross-products lose a line to rounding
_DRAWS = 40  # that show the remainder
_HALVINGS = 6
_SETTLED = 2.0  # a squared move of the centre, in standard errors, for each degree of freedom


def first_approximation(design: Design, may_summarise: bool) -> Approximation:
    family = design.family
    is_partitioned = isinstance(design, PartitionedDesign)
    if family.is_least_squares and (is_partitioned or design.is_whitened):
        return Approximation.of_cross_products(design)
    if family.is_least_squares or not may_summarise:
        return Approximation.of(design)
    first = Summarised.without_rows(design)
    has_room = not is_partitioned and design.n * design.dense_size <= MAX_ENTRIES
    is_wide = prefers_rows(design) or design.size - design.tail_size > MAX_GRAM_COLUMNS
    is_rough = not (family.has_working_model or family.is_general)
    is_far = first.units.inflation.max() > _FAR_VALUES
    if family.couples_rows or is_rough or (has_room and (is_wide or is_far)):
        return Approximation(
            **{x: getattr(first, x) for x in Approximation.__match_args__}
        ).on_rows()
    return first


def frozen_at(
    old: Approximation,
    centre: np.ndarray | None,
    chains: Sequence[Chain],
    nested: list[int] | None,
    on_sample: bool,
) -> Approximation:
    """With weights from the design's coefficients `centre`. Without chains it is a pilot."""
    design = old.design
    draws = np.concatenate([np.zeros((0, design.size)), *(x.record.coef for x in chains)])
    count = min(len(draws), _DRAWS)
    draws = old.to_design(draws[np.linspace(0, len(draws) - 1, count).astype(np.int64)])
    if isinstance(old, Summarised):
        return old.around(centre, draws, nested, on_sample)
    eta = old.family.start(design.response) if centre is None else _eta(design, centre)
    weights = None
    if count and old.family.has_working_model and not old.family.couples_rows:
        weights = old.expander(centre, draws).row_models(design).weights
    return old.at(eta, pilot=not chains, nested=nested, weights=weights)


def next_centre(
    approximation: Approximation, chains: Sequence[Chain], last: np.ndarray | None
) -> np.ndarray:
    """The chains' mean, as the design's coefficients.

    After a pilot from `last`, a general family steps back towards that if the fit got worse.
    """
    centre = _levelled(approximation, approximation.to_design(average(chains, "mean")))
    family, sample = approximation.family, approximation.sample
    if last is None or not family.is_general:
        return centre
    allowance = average(chains, "edf").sum()
    before = family.log_likelihoods(sample.response, _eta(sample, last), 1.0).sum() - allowance
    for _ in range(_HALVINGS):
        if family.log_likelihoods(sample.response, _eta(sample, centre), 1.0).sum() > before:
            break
        centre = _levelled(approximation, (centre + last) / 2)
    return centre


def has_settled(
    approximation: Approximation,
    chains: Sequence[Chain],
    last: np.ndarray | None,
    centre: np.ndarray | None,
) -> bool:
    """Whether the centre has moved by little more than a draw would."""
    assert isinstance(approximation, Summarised) and approximation.total is not None
    if last is None or centre is None:
        return False
    step = approximation.shears.from_design(centre - last)
    distance = step @ (approximation.total.gram @ step)
    return bool(distance < _SETTLED * (average(chains, "edf").sum() + 2))


def is_good_enough(approximation: Approximation) -> bool:
    """Whether weights that were frozen from a pilot's draws can stay."""
    assert isinstance(approximation, Summarised)
    return approximation.remainder_sd < CLOSE_REMAINDER and not has_noise(approximation.family)


def rescaled(
    approximation: Approximation, chains: Sequence[Chain], with_units: bool
) -> Approximation:
    """At the dispersion or the constants that the chains have found.

    Effects are measured against the noise, which shrinks as the fit improves, so in warm-up the
    units follow. Chains that could not draw those parameters are given them.
    """
    family, new = approximation.family, approximation
    if not has_noise(family):
        return approximation
    if approximation.sees_all_rows and is_drawn(family):
        dispersion = float(np.median([chain.record.dispersion for chain in chains]))
        new = approximation.with_noise_at(dispersion)
    else:  # at a draw, since the mean of the draws would overfit
        draw = _levelled(approximation, approximation.to_design(chains[0].state.position.coef))
        new = approximation.with_noise_of(_eta(approximation.sample, draw))
    if not approximation.sees_all_rows:
        for chain in chains:
            chain.state.hyper.parameters[:] = new.parameters
    return new if with_units else replace(new, units=approximation.units)


def _levelled(approximation: Approximation, coef: np.ndarray) -> np.ndarray:
    """The working model can leave the mean's range, or miss a skewed response's level."""
    sample, family = approximation.sample, approximation.family
    if not has_noise(family) and np.isinf(family.predictor_range).all():
        return coef
    eta, columns = _eta(sample, coef), sample.intercept_columns
    is_whole = sample.n == approximation.design.n
    if (columns < 0).any() or (
        family.valid(eta) and not (has_noise(family) and (is_whole or approximation.is_pilot))
    ):
        return coef
    first, *further = eta.reshape(sample.n_predictors, -1)
    offsets = np.column_stack(further) if further else None
    levelled = family.null_predictor(
        replace(sample.response, offset=first, further_offsets=offsets)
    )
    coef = coef.copy()
    coef[columns] += (levelled - eta)[:: sample.n]
    return coef


def _eta(design: Design, coef: np.ndarray) -> np.ndarray:
    return np.asarray(design.predictor(coef) + design.offset)
