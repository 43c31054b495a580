"""Rows that are not independent: in groups, next to each other, or close in time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pygamsel.formula import Factor
from pygamsel.formula.parse.nodes import names, quote
from pygamsel.formula.parse.syntax import parse_expression
from pygamsel.results.checks.finding import MIN_Z, Finding, Severity, grade
from pygamsel.results.checks.independence.groups import centred_within, check_groups
from pygamsel.results.checks.independence.order import clocks, is_sorted_by_response
from pygamsel.results.checks.inputs import CheckedResiduals, CheckInputs
from pygamsel.results.checks.options import method_for_ar1
from pygamsel.terms.random import LevelBasis
from pygamsel.terms.rows import codes

SLIGHT, SERIOUS = 0.1, 0.3  # the residuals' autocorrelation
# Times a covariate's own. At this, a slope's variance is 5/3 of what the fit takes it for.
SERIOUS_PRODUCT = 0.25
MIN_ROWS = 20
BLOCK = 4  # rows for each coefficient of the remedy
MIN_K, MAX_K = 10, 200
BEYOND_AR1 = "That is beyond what AR1 has taken up: add a smooth of time, or of the season."


def check_dependence(inputs: CheckInputs) -> Iterator[Finding]:
    if not inputs.has_noise:
        return
    scores, groups = _scores(inputs, inputs.residuals), _random_groups(inputs)
    groups = {name: group[inputs.rows] for name, group in groups.items()}
    if found := check_groups(inputs, scores):
        finding, name, group = found
        yield finding
        if finding.severity == Severity.SERIOUS:  # its remedy comes first
            scores, groups[name] = centred_within(group, scores), group
    serial = [
        _along_date(inputs, name, rows, scores, bool(groups))
        for name, rows in inputs.auxiliary.date_orders.items()
        if len(rows) >= MIN_ROWS
    ]
    if inputs.n >= MIN_ROWS:
        finding = _along_rows(inputs, scores, groups)
        if not (finding.severity and is_sorted_by_response(inputs)):
            serial.append(finding)
    if serial:  # among equals the first, since a date makes for better advice
        yield max(serial, key=lambda x: (x.severity, 0 if x.severity else abs(x.statistic)))


def autocorrelation(values: np.ndarray) -> tuple[float, float]:
    """At lag one, with a standard score that holds whatever each row's variance."""
    values = values - values.mean()
    products = values[1:] * values[:-1]
    if not (size := products @ products) > 0:
        return 0.0, 0.0
    return float(products.sum() / (values @ values)), float(products.sum() / np.sqrt(size))


def _random_groups(inputs: CheckInputs) -> dict[str, np.ndarray]:
    bases = (term.basis for term in inputs.design.terms if term.parts)
    groups = (x.group for x in bases if isinstance(x, LevelBasis) and x.slope is None)
    return {group: codes(inputs.frame.values, group) for group in groups}


def _scores(inputs: CheckInputs, residuals: CheckedResiduals) -> np.ndarray:
    """Without what a method's shrinkage has left of the random intercepts."""
    scores = residuals.scores
    for group in _random_groups(inputs).values():
        scores = centred_within(group[residuals.rows], scores)
    return scores / (np.abs(scores).max() or 1)


def _along_rows(inputs: CheckInputs, scores: np.ndarray, groups: dict[str, np.ndarray]) -> Finding:
    correlation, severity = _judge(inputs, scores, inputs.rows, bool(groups))
    remedy = _for_rows(inputs, groups) if severity else ""
    return _finding("in neighbouring rows", correlation, severity, remedy)


def _for_rows(inputs: CheckInputs, groups: dict[str, np.ndarray]) -> str:
    slope = _missing_slope(inputs, groups)
    trends = f"groups may differ in their trends: add {slope}."
    if inputs.fit.compiled.lags is not None:
        return f"The {trends}" if slope else BEYOND_AR1
    if panel := _panel_ar1(inputs, groups):
        return f"{panel} Or the {trends}" if slope else panel
    if slope:
        return f"The {trends}"
    ordered = _sorted_covariate(inputs)
    first = "If the rows are in order of time or place,"
    first = f"The rows are in order of {ordered!r}:" if ordered else first
    return f"{first} {_ar1(inputs, None) or _remedy(inputs, ordered)}"


def _along_date(
    inputs: CheckInputs, name: str, rows: np.ndarray, scores: np.ndarray, is_grouped: bool
) -> Finding:
    is_whole = len(inputs.rows) == inputs.n
    scores = scores[rows] if is_whole else _scores(inputs, inputs.residuals_on(rows))
    correlation, severity = _judge(inputs, scores, rows, is_grouped)
    is_text = isinstance(inputs.auxiliary.labels[name], Factor)
    first = "Convert it with pandas.to_datetime, and" if is_text else "To allow for it,"
    remedy = _ar1(inputs, name) or _remedy(inputs, quote(name), f"data[{name!r}].rank()")
    remedy = BEYOND_AR1 if inputs.fit.compiled.lags else f"{first} {remedy}"
    return _finding(f"along {name!r}", correlation, severity, remedy)


def _judge(
    inputs: CheckInputs, scores: np.ndarray, rows: np.ndarray, is_grouped: bool
) -> tuple[float, Severity]:
    correlation, z = autocorrelation(scores)
    # Centring in groups makes neighbours differ, and so does pairing cases with controls.
    if correlation < 0 and (is_grouped or not inputs.family.has_scale):
        return correlation, Severity.NONE
    severity = grade(abs(correlation), SLIGHT, SERIOUS, significant=abs(z) > MIN_Z)
    if correlation < 0:  # which makes the fit too cautious, not too bold
        return correlation, min(severity, Severity.SLIGHT)
    if severity == Severity.SLIGHT:
        persistence = max([0, *(autocorrelation(x[rows])[0] for x in inputs.numbers.values())])
        severity = grade(correlation * persistence, 0, SERIOUS_PRODUCT)
    return correlation, severity


def _finding(where: str, correlation: float, severity: Severity, remedy: str) -> Finding:
    problem = f"The errors are serially correlated {where} (autocorrelation {correlation:.2f})"
    if correlation < 0:
        problem, remedy = f"{problem}, which may hide real effects.", ""
    else:
        problem += ", which can let idle terms in."
    measure = "autocorrelation of the residuals at lag one"
    return Finding("serial correlation", measure, correlation, severity, problem, remedy)


def _ar1(inputs: CheckInputs, time: str | None) -> str | None:
    """The remedy of choice, where the family allows it and no time is repeated."""
    if not inputs.family.is_least_squares:
        return None
    if time is not None:
        dates = inputs.auxiliary.labels[time]
        keys = dates.codes if isinstance(dates, Factor) else dates.values
        if len(np.unique(keys)) < len(keys):
            return None
    option = f"correlation=pygamsel.AR1({time!r}){method_for_ar1(inputs)}"
    return f"pass {option}, with groups= if there are several series."


def _panel_ar1(inputs: CheckInputs, groups: dict[str, np.ndarray]) -> str | None:
    """AR1 within the groups, or a factor's levels, through which a covariate runs as time does."""
    if not inputs.family.is_least_squares:
        return None
    values = inputs.covariates.items()
    factors = {x: own.codes[inputs.rows] for x, own in values if isinstance(own, Factor)}
    for name, group in (groups | factors).items():
        is_inside = group[1:] == group[:-1]
        is_together = np.count_nonzero(~is_inside) + 1 == len(np.unique(group))
        if not is_together or not (series := _column(inputs, name)):
            continue
        for time in filter(None, (_column(inputs, x) for x in clocks(inputs, is_inside))):
            option = f"correlation=pygamsel.AR1({time!r}, groups={series!r})"
            return f"To allow for it, pass {option}{method_for_ar1(inputs)}."
    return None


def _column(inputs: CheckInputs, text: str) -> str | None:
    """The one column that an expression reads, since AR1 takes no expression."""
    found = set(names(parse_expression(text)))
    name = found.pop() if len(found) == 1 else None
    return name if name in inputs.frame.table or name in inputs.auxiliary.columns else None


def _remedy(inputs: CheckInputs, time: str | None, rank: str = "np.arange(len(data))") -> str:
    """A curve free enough to follow the errors, or where that is too large, blocks of rows."""
    k = max(inputs.n // BLOCK, MIN_K)
    sizes = [term.size for term in inputs.design.terms if term.variables == (time,)]
    if time is not None and sizes and max(sizes) < min(k, MAX_K) / 2:
        return f"give it a freer curve, such as s({time}, k={min(k, MAX_K)})."
    if k > MAX_K or sizes:
        return f"add re(block), with data.assign(block={rank} // {BLOCK})."
    if time is None:
        return f"add s(row, k={k}), with data.assign(row=range(len(data)))."
    return f"add s({time}, k={k})."


def _missing_slope(inputs: CheckInputs, groups: dict[str, np.ndarray]) -> str | None:
    """A random slope for a covariate that runs through each group, as time does in a panel."""
    present = {term.variables for term in inputs.design.terms if term.spec.kind == "re"}
    for name, group in groups.items():
        for text in clocks(inputs, group[1:] == group[:-1]):
            if (name, text) not in present:
                return f"re({name}, {text})"
    return None


def _sorted_covariate(inputs: CheckInputs) -> str | None:
    steps = np.diff(inputs.matrix, axis=1)
    is_sorted = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    is_sorted &= np.count_nonzero(steps, axis=1) >= inputs.matrix.shape[1] // 2
    return list(inputs.numbers)[is_sorted.argmax()] if is_sorted.any() else None
