"""Rows of extreme leverage: a covariate's far values, such as 9999 for a missing one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pygamsel.formula import Numeric
from pygamsel.formula.data.factors import as_series, take_rows
from pygamsel.numerics.far_values import FAR, QUANTILES, FarValues
from pygamsel.results.checks.far_values import far_values
from pygamsel.results.checks.finding import Finding, Severity, listed
from pygamsel.results.checks.inputs import CheckInputs

MIN_ROWS = 10


def check_leverage(inputs: CheckInputs) -> Iterator[Finding]:
    if not inputs.numbers or inputs.n < MIN_ROWS:
        return
    bulk, names = inputs.quantiles(QUANTILES), list(inputs.numbers)
    if len(inputs.rows) == inputs.n:
        ends = inputs.quantiles((0, 1))
    else:
        ends = np.array([(x.min(), x.max()) for x in inputs.numbers.values()])
    middle = bulk[:, 1:2]
    is_suspect = np.abs(ends - middle).max(axis=1) > FAR * np.abs(bulk - middle).max(axis=1)
    found = {
        names[j]: far
        for j in np.flatnonzero(is_suspect)
        if (far := far_values(inputs.numbers[names[j]], *bulk[j]))
    }
    measure = "share of a covariate's sum of squares in its furthest rows"
    if not found:
        squares = np.abs(ends - inputs.matrix.mean(axis=1, keepdims=True)).max(axis=1) ** 2
        totals = inputs.n * inputs.matrix.var(axis=1)
        yield Finding(
            "leverage", measure, float(np.max(squares / np.where(totals, totals, np.inf)))
        )
        return
    name, *rest = sorted(found, key=lambda x: (found[x].dominates, found[x].share), reverse=True)
    far = found[name]
    problem, remedy = _words(inputs, name, far)
    if others := [repr(x) for x in rest if found[x].dominates == far.dominates]:
        remedy += f" There are far values in {listed(others)} too."
    severity = Severity.SERIOUS if far.dominates else Severity.SLIGHT
    yield Finding("leverage", measure, far.share, severity, problem, remedy)


def _words(inputs: CheckInputs, name: str, far: FarValues) -> tuple[str, str]:
    values = inputs.covariates[name]
    assert isinstance(values, Numeric)
    others = np.delete(values.values, far.rows)
    low, high = others.min(), others.max()
    remedy = f"Correct or drop {'that row' if len(far.rows) == 1 else 'those rows'}"
    if values.unit is None:
        shown, rest = f"{values.values[far.rows[0]]:g}", f"from {low:.4g} to {high:.4g}"
        remedy += f", or write clip({name}, {low:.6g}, {high:.6g}) in the formula"
    else:
        shown, rest = str(as_series(take_rows(values, far.rows[:1]))[0]), "nowhere near it"
    problem = (
        f"Extreme leverage in {inputs.name_rows(far.rows)}: {name!r}"
        f" {'is' if len(far.rows) == 1 else 'reaches'} {shown}, and elsewhere {rest}, so its effect"
        " may rest on little else."
    )
    return problem, f"{remedy}."
