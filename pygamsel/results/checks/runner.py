"""Run the checks, and turn their findings into a warning, notes or a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pygamsel.errors import AssumptionWarning, warn
from pygamsel.results.checks.auxiliary import AuxiliaryColumns
from pygamsel.results.checks.data.influence import check_influence
from pygamsel.results.checks.data.leverage import check_leverage
from pygamsel.results.checks.data.separation import check_separation
from pygamsel.results.checks.data.weights import check_weights
from pygamsel.results.checks.distribution.counts import check_counts
from pygamsel.results.checks.distribution.general import check_general_distribution
from pygamsel.results.checks.distribution.shape import check_shape
from pygamsel.results.checks.distribution.spread import check_spread
from pygamsel.results.checks.finding import Finding, Severity
from pygamsel.results.checks.independence.dependence import check_dependence
from pygamsel.results.checks.inputs import CheckInputs
from pygamsel.results.checks.terms.grading import check_basis, check_concurvity
from pygamsel.results.state.fit import FullFit

Check = Callable[[CheckInputs], Iterator[Finding]]

# By what they look at. A check yields nothing where it does not apply. Faults in the data come
# first, since mending them may end the others.
WEIGHTS: dict[str, Check] = {"weights": check_weights}
CHEAP: dict[str, Check] = {  # these see each copy of a row
    "leverage": check_leverage,
    "separation": check_separation,
    "counts": check_counts,
    "shape of the errors": check_shape,
    "distribution": check_general_distribution,
    "unequal spread": check_spread,
}
DEPENDENCE: dict[str, Check] = {"dependence": check_dependence}
COSTLY: dict[str, Check] = {
    "influence": check_influence,
    "basis size (k)": check_basis,
    "concurvity": check_concurvity,
}


@dataclass(frozen=True)
class Checks:
    """What results keep for `check()`: the columns to look at, and what was found after the fit."""

    auxiliary: AuxiliaryColumns = field(default_factory=AuxiliaryColumns)
    were_run: bool = False  # after the fit
    dependence: tuple[Finding, ...] = ()  # found then; a pickle keeps these, but not the columns

    def run(self, fit: FullFit, *, quiet: bool = False) -> tuple[FullFit, Checks]:
        """Run the cheap checks, warn, and return the fit with a note on each violation."""
        inputs = CheckInputs(fit, self.auxiliary)
        dependence = _findings(DEPENDENCE, inputs)
        findings = [*_cheap_findings(inputs, whole=False), *dependence]
        if not quiet:
            _warn(findings)
        notes = [
            f"{'Failed check' if severity == Severity.SERIOUS else 'Slight'}: {advice}"
            for severity in (Severity.SERIOUS, Severity.SLIGHT)
            for advice in _advice(findings, severity)
        ]
        estimate = replace(fit.estimate, notes=(*fit.estimate.notes, *notes))
        return replace(fit, estimate=estimate), replace(self, were_run=True, dependence=dependence)

    def table(self, fit: FullFit) -> pd.DataFrame:
        """On all rows, but for dependence: the frame's other columns are kept for a sample."""
        inputs = CheckInputs(fit, self.auxiliary, whole=True)
        dependence = self.dependence
        if not self.were_run:
            dependence = _findings(DEPENDENCE, CheckInputs(fit, self.auxiliary))
        findings = [*_cheap_findings(inputs, whole=True), *dependence, *_findings(COSTLY, inputs)]
        columns = {
            "statistic": np.array([x.statistic for x in findings], float),
            "passed": np.array([x.severity < Severity.SERIOUS for x in findings], bool),
            "severity": [x.severity.name.lower() for x in findings],
            "measure": [x.measure for x in findings],
            "advice": [x.advice for x in findings],
        }
        return pd.DataFrame(columns, pd.Index([x.assumption for x in findings], name="assumption"))


def _cheap_findings(inputs: CheckInputs, *, whole: bool) -> tuple[Finding, ...]:
    copies = inputs
    if inputs.has_frequency_weights:
        copies = CheckInputs(inputs.fit, inputs.auxiliary, whole=whole, by_copy=True)
    return *_findings(WEIGHTS, inputs), *_findings(CHEAP, copies)


def _findings(checks: dict[str, Check], inputs: CheckInputs) -> tuple[Finding, ...]:
    found: list[Finding] = []
    with np.errstate(all="ignore"):
        for name, check in checks.items():
            try:
                found += check(inputs)
            except Exception as error:  # a fit must never be lost to its checks
                problem = f"The check of {name} could not be made: {error}"
                found.append(Finding(name, "not checked", np.nan, Severity.SLIGHT, problem))
    return tuple(x if x.severity else replace(x, problem="", remedy="") for x in found)


def _warn(findings: Iterable[Finding]) -> None:
    if advice := _advice(findings, Severity.SERIOUS):
        lines = [
            "The data break the model's assumptions, so its verdicts may be wrong.",
            *(f"- {text}" for text in advice),
            "See fit.check(), or pass check=False to turn this off.",
        ]
        warn("\n".join(lines), AssumptionWarning)


def _advice(findings: Iterable[Finding], severity: Severity) -> list[str]:
    """Problems that share a remedy are told together, so that it is given once."""
    problems: dict[str, list[str]] = {}
    found = [finding for finding in findings if finding.severity == severity]
    for finding in found:
        fuller = [x.remedy for x in found if finding.remedy and x.remedy.startswith(finding.remedy)]
        problems.setdefault(max(fuller, key=len, default=""), []).append(finding.problem)
    return [" ".join([*texts, remedy]).strip() for remedy, texts in problems.items()]
