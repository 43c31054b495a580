"""Outcomes that leave an effect without a finite estimate."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pygamsel.results.checks.finding import Finding, Severity, listed
from pygamsel.results.checks.inputs import CheckInputs

# The chance of a level without events if it were like the others. A small level often has none.
UNLIKELY = 0.01
MIN_OF_EACH = 5  # outcomes, for a clean split to be more than chance
_UNBOUNDED = "so that effect has no finite estimate, and its size comes from the prior or penalty."


def check_separation(inputs: CheckInputs) -> Iterator[Finding]:
    can_be_zero = inputs.family.is_discrete or inputs.family.loss in ("quasi", "partial")
    if not can_be_zero or not inputs.covariates:
        return
    assumption, measure = "separation", "levels or covariates that settle the outcome"
    splitters = _splitters(inputs) if inputs.is_binary else _class_splitters(inputs)
    if splitters:
        problem = f"Complete separation: the outcome follows from {listed(splitters)}, {_UNBOUNDED}"
        remedy = "See whether a covariate was derived from the outcome, and if so leave it out."
        yield Finding(assumption, measure, len(splitters), Severity.SERIOUS, problem, remedy)
        return
    levels = sorted(_one_sided_levels(inputs))
    if not levels:
        yield Finding(assumption, measure, 0)
        return
    unlikely = [level for level in levels if level[0] < UNLIKELY]
    shown = unlikely or levels
    name = shown[0][2]
    remedy = "Read its direction only."
    if name in inputs.factors:
        remedy = f"Merge levels, or make it a random effect, re({name})."
    yield Finding(
        assumption,
        measure,
        len(levels),
        Severity.SERIOUS if unlikely else Severity.SLIGHT,
        f"Separation: there are {listed([level[1] for level in shown])}, {_UNBOUNDED}",
        remedy,
    )


def _splitters(inputs: CheckInputs) -> list[str]:
    """The covariates that have all events on one side of a value, or else the fit if it does."""
    is_event, matrix = inputs.residuals.y > 0, inputs.matrix
    if not MIN_OF_EACH <= is_event.sum() <= len(is_event) - MIN_OF_EACH:
        return []
    events, others = matrix[:, is_event], matrix[:, ~is_event]
    splits = (events.min(axis=1) > others.max(axis=1)) | (events.max(axis=1) < others.min(axis=1))
    names = [repr(name) for name, split in zip(inputs.numbers, splits, strict=True) if split]
    mean = inputs.residuals.mean
    if not names and mean[is_event].min() > mean[~is_event].max():
        is_nested = any(block.indexed for block in inputs.design.blocks)
        return [] if is_nested else _factors_that_split(inputs) or ["the covariates together"]
    return names


def _class_splitters(inputs: CheckInputs) -> list[str]:
    """The fit, if it gives every row's own class more than an even chance."""
    family = inputs.family
    if not family.classes or inputs.n < MIN_OF_EACH * len(family.classes):
        return []
    low, high = family.tail_bounds(inputs.response, inputs.fit.eta, 1.0)
    is_nested = any(block.indexed for block in inputs.design.blocks)
    return ["the covariates together"] if (high - low > 0.5).all() and not is_nested else []


def _factors_that_split(inputs: CheckInputs) -> list[str]:
    y = inputs.response.y
    shares = {
        name: np.bincount(factor.codes, y) / np.maximum(np.bincount(factor.codes), 1)
        for name, factor in inputs.factors.items()
    }
    return [repr(name) for name, share in shares.items() if not (share % 1).any()]


def _one_sided_levels(inputs: CheckInputs) -> Iterator[tuple[float, str, str]]:
    """For each level with one outcome alone: the chance of that, the words, and its factor."""
    factors = {name: (x.codes, x.levels) for name, x in inputs.factors.items()}
    low, high = inputs.quantiles((0, 1)).T
    inner = (inputs.matrix > low[:, None]) & (inputs.matrix < high[:, None])
    for (name, x), is_flag in zip(inputs.numbers.items(), ~inner.any(axis=1), strict=True):
        if (
            is_flag
            and (least := x.min()) < (most := x.max())
            and ((x == least) | (x == most)).all()
        ):
            factors[name] = (x == most).astype(np.intp), (float(least), float(most))
    y = inputs.response.y
    family, sides = inputs.family, {"no events": y > 0}
    if family.has_trials:
        sides["only events"] = y < 1
    if family.classes and family.is_ordered:
        sides = {"only the lowest class": y > 0, "only the highest class": y < y.max()}
    elif family.classes:
        sides = {f"no cases of {x!r}": y == k for k, x in enumerate(family.classes)}
    tries = sum(len(levels) for _, levels in factors.values())
    for name, (codes, levels) in factors.items():
        counts = np.bincount(codes, inputs.copies, len(levels)).astype(np.int64)
        for words, breaks_the_rule in sides.items():
            exceptions = np.bincount(codes, breaks_the_rule * inputs.copies, len(levels))
            for k in np.flatnonzero((exceptions == 0) & (counts > 0)):
                chance = tries * (1 - exceptions.sum() / inputs.n) ** counts[k]
                level = f"{levels[k]:g}" if isinstance(levels[k], float) else repr(levels[k])
                rows = f"{counts[k]:,} {'row' if counts[k] == 1 else 'rows'}"
                yield chance, f"{words} where {name!r} is {level} ({rows})", name
