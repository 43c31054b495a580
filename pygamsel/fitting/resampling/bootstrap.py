"""The bootstrap, for every method that has no posterior."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import GAMError, GAMWarning, warn
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.method import Method
from pygamsel.fitting.resampling.copies import resampled
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.uncertainty import Draws

_STREAM = 1_000_003  # apart from those of chains and folds


def bootstrap(
    method: Method, design: Design, estimate: Estimate, count: int, runtime: Runtime
) -> Estimate:
    """Fit `count` resamples of the rows, tuning included, on the columns of the whole data."""
    tasks = [(method, design, runtime, number) for number in range(count)]
    fits = []
    with runtime.meter(count, "resamples") as tick, warnings.catch_warnings():
        warnings.simplefilter("ignore", GAMWarning)
        for fit in runtime.map(_resample, tasks):
            fits += [] if fit is None else [fit]
            tick(1)
    if len(fits) < 2:
        raise GAMError("Hardly any resample has both outcomes, or any variation, to fit.")
    coef, included, converged = (np.array(column) for column in zip(*fits, strict=True))
    if len(fits) < count or not converged.all():
        warn(
            f"Of {count} resamples, {count - len(fits)} had no variation and are left out, and"
            f" {np.sum(~converged)} did not converge."
        )
    return replace(
        estimate,
        uncertainty=Draws(coef.T),
        probability=included.mean(axis=0),
        term_probability=design.any_by_term(included).mean(axis=0),
        facts=estimate.facts | {"Bootstrap resamples": str(len(fits))},
        notes=(
            *estimate.notes,
            "Intervals are bootstrap percentiles, and P() are selection frequencies.",
        ),
    )


def _resample(
    task: tuple[Method, Design, Runtime, int],
) -> tuple[np.ndarray, np.ndarray, bool] | None:
    method, design, runtime, number = task
    rng = runtime.rng(_STREAM, number)
    sample = resampled(design, rng)
    if design.family.degenerate(sample.response):
        return None
    fit = method.fit(sample, Runtime(int(rng.integers(2**32)), 1, False))
    return fit.coef, fit.included, fit.converged
