"""The model fitted again: elsewhere on its path, or on resampled rows."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.fitting.estimate import Path
from pygamsel.fitting.method import Method
from pygamsel.fitting.runtime import Runtime
from pygamsel.results.checks import Checks
from pygamsel.results.stability import StabilitySelection, select_stably
from pygamsel.results.state.fit import Fit, FullFit, not_given, with_rows


def path_table(fit: Fit) -> pd.DataFrame:
    path, terms = path_of(fit, "path()"), fit.structure.terms
    index = pd.Index(path.values, name=path.option)
    figures = {"score": path.score, "score_se": path.error, "edf": path.edf}
    frame = pd.DataFrame(figures, index).assign(chosen=index == index[path.chosen])
    sizes = pd.DataFrame(path.sizes, index, [term.label for term in terms])
    return pd.concat([frame, sizes.loc[:, [term.spec.selected for term in terms]]], axis=1)


def at(fit: Fit, checks: Checks, value: float) -> tuple[FullFit, Checks]:
    path = path_of(fit, "at()")
    fit, fitter = _refittable(fit, "at()")
    if not isinstance(value, Real):
        raise GAMError(f"at() needs a number, as in the index of path(), not {value!r}.")
    options: dict[str, Any] = {path.option: value, **path.others}
    fitter = replace(fitter, **options)
    estimate = fitter.fit(fit.compiled.design, fit.runtime)
    fit = replace(fit, estimate=estimate, fitter=fitter)
    return checks.run(fit, quiet=True) if checks.were_run else (fit, checks)


def bootstrapped(fit: Fit, n: int, seed: int, n_jobs: int | None, progress: bool | None) -> FullFit:
    from pygamsel.fitting.resampling.bootstrap import bootstrap

    fit, fitter = _refittable(fit, "bootstrap()")
    if fit.estimate.chains is not None:
        raise GAMError(f"Method {fit.method!r} has a posterior, so it needs no bootstrap().")
    if fit.compiled.lags is not None:
        raise GAMError("bootstrap() resamples independent rows, which AR1 errors are not.")
    if not isinstance(n, Integral) or n < 2:
        raise GAMError(f"bootstrap() needs a whole number of at least 2 resamples, not {n!r}.")
    runtime = Runtime(seed, n_jobs, progress)
    estimate = bootstrap(fitter, fit.compiled.design, fit.estimate, n, runtime)
    return replace(fit, estimate=estimate)


def stability_selection(
    fit: Fit,
    q: int | None,
    cutoff: float,
    max_false: float,
    pairs: int,
    parts: bool,
    unimodal: bool,
    runtime: Runtime,
) -> StabilitySelection:
    path = path_of(fit, "stability_selection()")
    fit, fitter = _refittable(fit, "stability_selection()")
    if parts and not getattr(fitter, "split", True):
        raise GAMError(f"parts=True needs method {fit.method!r} to be fitted with split=True.")
    fitter = replace(fitter, **path.others)
    options = q, cutoff, max_false, pairs, parts, unimodal
    return select_stably(fitter, fit.compiled.design, *options, runtime)


def path_of(fit: Fit, what: str) -> Path:
    if not any(term.spec.selected for term in fit.structure.terms) and not fit.path:
        raise GAMError(f"{what} needs a path, but the formula has no term inside sel().")
    if fit.path is None:
        raise not_given(fit, what, "a path", "group_lasso")
    return fit.path


def _refittable(fit: Fit, what: str) -> tuple[FullFit, Method]:
    fit = with_rows(fit, what)
    assert fit.fitter is not None
    return fit, fit.fitter
