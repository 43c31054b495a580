"""Fit methods on cases, in parallel and resumably."""

from __future__ import annotations

import time
import warnings
import zlib
from collections.abc import Iterable
from functools import partial
from itertools import groupby
from numbers import Real
from os import PathLike
from typing import Any

import joblib
import numpy as np
import pandas as pd

from pygamsel.design.response import read_response
from pygamsel.errors import GAMError, GAMWarning
from pygamsel.fitting.runtime import Runtime
from pygamsel.formula import model_frame
from pygamsel.methods import METHODS, methods_for
from pygamsel.model import gam
from pygamsel.results import GAMResults
from pygamsel.studies.cases import Case, Sample, setting_factors
from pygamsel.studies.entries import MethodEntry, Methods, failure, read_entries, timed
from pygamsel.studies.journal import CASE, Journal
from pygamsel.studies.scores import ORACLE

Job = tuple[Case, str, MethodEntry]


def run(
    cases: Iterable[Case],
    methods: Methods | None = None,
    path: str | PathLike[str] | None = None,
    *,
    minutes: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit each method on each case, one replication after another.

    Simulated cases also get the "oracle": `reml` told the true formula.

    Parameters
    ----------
    cases : list of Case
    methods : list of str, or dict, optional
        Names, or labels with options, as in `{"slow": {"method": "boost", "step": 0.01}}`. By
        default every method that takes the family.
    path : str or path, optional
        A CSV file to which each fit is added. Fits that it holds already are not made again.
    minutes : float, optional
        Start no fit after this long. With 0 the file is only read.
    n_jobs : int, optional
        Worker processes, or those of `joblib.parallel_config`. By default every core.
    progress : bool, optional
        By default a bar shows on a terminal or in a notebook after two seconds.

    Returns
    -------
    DataFrame
        A row a fit: the case, its setting's factors, `method`, `loss`, `relative_loss`, `accuracy`,
        CPU `seconds`, `converged`, and `failed` with its `message`.

    Examples
    --------
    >>> from pygamsel import studies
    >>> run(studies.additive(1)[:1], ["bayes"], n_jobs=1)[["n", "method", "failed"]]
         n  method  failed
    0  100  oracle   False
    1  100   bayes   False
    """
    if minutes is not None and not (isinstance(minutes, Real) and minutes >= 0):
        raise GAMError(f"minutes must be a number, not negative; got {minutes!r}.")
    deadline = np.inf if minutes is None else time.time() + 60 * minutes
    runtime, jobs = Runtime(0, n_jobs, progress), _jobs(cases, methods)
    journal = Journal(path)
    waiting = sorted(_not_done(jobs, journal), key=_turn)
    # Naming the active backend, processes by default, overrides the runtime's taste for threads.
    backend = joblib.parallel_config(joblib.parallel.get_active_backend()[0])
    muted = warnings.catch_warnings(action="ignore", category=GAMWarning)
    with backend, muted, runtime.meter(len(waiting), "fits") as advance:
        for _, batch in groupby(waiting, lambda job: job[0].replication):
            if time.time() >= deadline:
                break
            for row in runtime.map(partial(_attempt, deadline), list(batch)):
                if row is not None:
                    journal.append(row)
                    advance(1)
    return _results(jobs, journal)


def _jobs(cases: Iterable[Case], methods: Methods | None) -> list[Job]:
    cases = list(cases) if isinstance(cases, Iterable) else [cases]
    if not cases or not all(isinstance(case, Case) for case in cases):
        raise GAMError("cases must be a list from additive(), concurvity() or bootstrap().")
    given = None if methods is None else read_entries(methods)
    if given and ORACLE in given:
        raise GAMError(f"The label {ORACLE!r} is taken by the true model. Choose another.")
    entries: dict[str, dict[str, MethodEntry]] = {}
    for case in cases:
        if case.setting in entries:
            continue
        if case.study == "bootstrap":
            entries[case.setting] = given or read_entries(methods_for(case.make().family))
        else:
            entries[case.setting] = {ORACLE: MethodEntry("reml", {})} | (
                given or read_entries([*METHODS])
            )
    return [(case, *x) for case in dict.fromkeys(cases) for x in entries[case.setting].items()]


def _key(job: Job) -> dict[str, Any]:
    return {name: getattr(job[0], name) for name in CASE} | {"method": job[1]}


def _turn(job: Job) -> tuple[int, int]:
    """Settings are shuffled, so that a part of a replication is spread over them."""
    case = job[0]
    return case.replication, zlib.crc32(f"{case.replication} {case.setting}".encode())


def _not_done(jobs: list[Job], journal: Journal) -> list[Job]:
    done = journal.table()
    options = dict(zip(done["method"], done["options"], strict=True))
    for label, entry in {job[1]: job[2] for job in jobs}.items():
        if options.get(label, str(entry)) != str(entry):
            raise GAMError(
                f"In {journal.path}, {label!r} stands for {options[label]}, not {entry}. Choose"
                " another label or another file."
            )
    keys = set(done[[*CASE, "method"]].itertuples(index=False, name=None))
    return [job for job in jobs if tuple(_key(job).values()) not in keys]


def _attempt(deadline: float, job: Job) -> dict[str, Any] | None:
    if time.time() >= deadline:
        return None
    case, label, entry = job
    sample, row = case.make(), _key(job) | {"options": str(entry)}
    formula = _true_formula(sample.truth) if label == ORACLE else sample.formula
    options = {"seed": case.replication, "n_jobs": 1, "progress": False, "context": {}}
    fitter = partial(
        gam, formula, sample.train, sample.family, entry.method, check=False, **options
    )
    try:
        fit, seconds = timed(partial(fitter, **entry.options))
        loss, accuracy = _loss(sample, fit), None if label == ORACLE else _accuracy(sample, fit)
        if not np.isfinite(loss):
            raise GAMError("The loss on the test rows is not finite.")
    except Exception as error:
        return row | {"converged": False, "failed": True, "message": failure(error)}
    scores = {"loss": loss, "accuracy": accuracy, "seconds": round(seconds, 5)}
    return row | scores | {"converged": bool(fit.converged), "failed": False}


def _true_formula(truth: pd.Series) -> str:
    acting = truth[truth != "zero"].items()
    return "y ~ " + " + ".join(f"lin({x})" if kind == "linear" else f"s({x})" for x, kind in acting)


def _loss(sample: Sample, fit: GAMResults) -> float:
    """RMSE against the true predictor, or else deviance over that of the intercept model."""
    eta = fit.predict(sample.test, which="linear").to_numpy()
    if sample.predictor is not None:
        return float(np.sqrt(np.mean((eta - sample.predictor.to_numpy()) ** 2)))
    family, n = sample.family, len(sample.train)
    # Read together, so that both parts code a categorical response alike.
    stacked = pd.concat([sample.train, sample.test], ignore_index=True)
    frame = model_frame(f"{sample.formula.rpartition('~')[0]}~ 1", stacked)
    response = read_response(frame, family)[0]
    null = np.full(n + len(eta), family.link_function(response.y[:n].mean()))
    fitted, plain = (family.deviances(response, x)[n:].sum() for x in (np.r_[null[:n], eta], null))
    return float(fitted / plain)


def _accuracy(sample: Sample, fit: GAMResults) -> float | None:
    """The share of linear and nonlinear parts that are rightly in or out."""
    if sample.truth is None:
        return None
    parts = fit.inclusion_table()[["linear", "nonlinear"]]
    parts.index = parts.index.str.extract(r"\((\w+)\)", expand=False)
    chosen = parts.reindex(sample.truth.index, fill_value=False).to_numpy()
    return float(np.mean(chosen == np.c_[sample.truth != "zero", sample.truth == "nonlinear"]))


def _results(jobs: list[Job], journal: Journal) -> pd.DataFrame:
    table = pd.DataFrame(map(_key, jobs)).merge(journal.table())
    is_oracle = table["method"] == ORACLE
    oracle = table["loss"].where(is_oracle).groupby([table[x] for x in CASE]).transform("max")
    relative = table["loss"] / oracle.where(table["study"] != "bootstrap", 1.0)
    table.insert(table.columns.get_loc("loss") + 1, "relative_loss", relative)
    factors = pd.DataFrame([setting_factors(x) for x in table["setting"]], table.index)
    return pd.concat([table[CASE], factors, table.drop(columns=CASE)], axis=1)
