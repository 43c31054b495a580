"""What the summary says."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from pygamsel.families import Ordinal
from pygamsel.fitting.uncertainty import Draws, Normal
from pygamsel.results.inference.hypotheses import two_sided
from pygamsel.results.inference.inclusion import UNCERTAIN_BELOW, inclusion_table, random_effect_sds
from pygamsel.results.inference.pairs import p_additive
from pygamsel.results.inference.regression import aic, bic, df_model, df_resid
from pygamsel.results.inference.sizes import SMALL, small_sizes
from pygamsel.results.report.tables import (
    TableAtWidth,
    TextSummary,
    column_table,
    equally_wide,
    header_table,
)
from pygamsel.results.state.coefficients import check_alpha
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.inclusion_sets import COVERAGE
from pygamsel.results.state.solution import LINEAR, NONLINEAR, by_part

# column of the inclusion table: its heading and its format
_TERM_COLUMNS = {
    "p_included": ("P(in)", ".3f"),
    "p_linear": ("P(lin)", ".3f"),
    "p_nonlinear": ("P(nonlin)", ".3f"),
    "edf": ("edf", "z.2f"),
    "importance": ("importance", "z.3f"),
}
_MAX_NAMED = 6  # terms, in a note
_SIGNIFICANT = 0.05


def summarise(fit: Fit, alpha: float) -> TextSummary:
    check_alpha(alpha)
    inclusion = inclusion_table(fit)
    tables = [
        _header(fit),
        _coefficients(fit, alpha),
        _cut_points(fit),
        _terms(fit, inclusion),
        _random_effects(fit),
    ]
    shown = equally_wide([table for table in tables if table is not None])
    return TextSummary(shown, _notes(fit, inclusion))


def _header(fit: Fit) -> TableAtWidth:
    structure, statistics, family = fit.structure, fit.statistics, fit.structure.family
    left = {"Dep. Variable": structure.spec.response_text}
    if structure.event is not None:
        left["Event"] = structure.event
    if family.classes and not family.is_ordered:
        left["Reference Class"] = str(family.classes[0])
    further = (x for x in family.further_parameters if x in family.predictors)
    left |= {
        "Model Family": family.name,
        "Link Function": family.link,
        **{f"Link for {x}": family.parameter_links[x] for x in further},
        "Method": fit.solution.method,
        **fit.solution.facts,
        "Converged": str(fit.solution.converged),
    }
    right = {"No. Observations": str(statistics.nobs)}
    if statistics.n_dropped:
        right["Rows Dropped (missing)"] = str(statistics.n_dropped)
    right |= {"Df Residuals": f"{df_resid(fit):z.2f}", "Df Model": f"{df_model(fit):z.2f}"}
    if family.has_scale:
        right["Scale"] = f"{fit.solution.scale:.5g}"
    right |= family.summary_rows(statistics.estimated_shape)
    if fit.hazard:
        right |= {
            "No. Events": str(fit.hazard.n_events),
            "Concordance": f"{fit.hazard.concordance:.3f}",
        }
    if structure.correlation:
        title = "AR1 Rho" if statistics.estimated_shape else "AR1 Rho (fixed)"
        right[title] = f"{structure.correlation.rho:.4g}"
    right |= {
        "Log-Likelihood": _number(statistics.llf, 2),
        "Deviance": f"{statistics.deviance:.5g}",
    }
    if statistics.null_deviance > 0:
        right["Deviance Explained"] = f"{1 - statistics.deviance / statistics.null_deviance:z.1%}"
    right |= {"AIC": _number(aic(fit), 2), "BIC": _number(bic(fit), 2)}
    if fit.screening is not None:
        left["Pairs Considered"] = f"{len(fit.screening.pairs):,}"
        left["P(additive)" if _is_otherwise_additive(fit) else "P(no pair)"] = (
            f"{p_additive(fit):.3f}"
        )
    first, second = (
        [(f"{name}:", value) for name, value in side.items() if value] for side in (left, right)
    )
    return partial(header_table, "Generalized Additive Model Results", first, second)


def _is_otherwise_additive(fit: Fit) -> bool:
    assert fit.screening is not None
    terms = (fit.structure.terms[t] for t in fit.structure.terms_of(0))
    return sum(len(x.variables) > 1 for x in terms) == len(fit.screening.survivors)


def _cut_points(fit: Fit) -> TableAtWidth | None:
    family, free = fit.structure.family, fit.solution.free
    if not isinstance(family, Ordinal):
        return None
    columns = {"value": _numbers(family.cuts)}
    if free is not None:  # by the delta method, from the logarithms of the gaps
        sums = np.tril(np.tile(family.gaps, (len(family.gaps), 1)))
        errors = _numbers(np.sqrt(np.diag(free.covariance(sums))))
        columns["sd" if isinstance(free, Draws) else "std err"] = ["fixed", *errors]
    return partial(
        column_table, "Cut point", [f"{a}|{b}" for a, b in pairwise(family.classes)], columns
    )


def _coefficients(fit: Fit, alpha: float) -> TableAtWidth | None:
    """Those of parametric terms, and the slopes of the smooths that came out linear."""
    coefficients, included = fit.coefficients, fit.solution.included
    is_parametric = np.array([term.spec.kind == "parametric" for term in fit.structure.terms], bool)
    has_rows = np.append(is_parametric | (included[:, LINEAR] & ~included[:, NONLINEAR]), True)
    shown = has_rows[coefficients.term]
    if not shown.any():
        return None
    values, uncertainty = coefficients.values[shown], coefficients.uncertainty
    is_posterior = isinstance(uncertainty, Draws) and fit.solution.chains is not None
    columns = {"mean" if is_posterior else "coef": _numbers(values)}
    if fit.structure.family.outcome == "time":
        columns["HR"] = _numbers(np.exp(np.minimum(values, 700)), 3)
    if uncertainty is not None:
        error, lower, upper = (x.to_numpy()[shown] for x in coefficients.bands(uncertainty, alpha))
        columns["sd" if is_posterior else "std err"] = _numbers(error)
        if isinstance(uncertainty, Normal):
            ratio = values / np.where(error > 0, error, np.nan)
            name = "z" if np.isinf(uncertainty.df) else "t"
            p_values = two_sided(ratio, uncertainty.df)
            columns |= {name: _numbers(ratio, 3), f"P>|{name}|": _formatted(p_values, ".3f")}
        columns |= {f"[{alpha / 2:g}": _numbers(lower), f"{1 - alpha / 2:g}]": _numbers(upper)}
    names = [name for name, is_shown in zip(coefficients.names, shown, strict=True) if is_shown]
    return partial(column_table, "", names, columns)


def _terms(fit: Fit, table: pd.DataFrame) -> TableAtWidth | None:
    if table.empty:
        return None
    columns = {"effect": table["effect"].tolist()}
    if (uncertain := table["p_effect"] < UNCERTAIN_BELOW).any():
        columns["effect"] = (table["effect"] + np.where(uncertain, "?", "")).tolist()
    for name, (heading, style) in _TERM_COLUMNS.items():
        if table[name].notna().any():
            columns[heading] = _formatted(table[name], style)
    if table["bayes_factor"].notna().any():
        columns["BF"] = [_bayes_factor(x) for x in table["bayes_factor"]]
    if any(readings := _readings(fit, table)):
        limits = table["at_most"].where(table["effect"] == "zero")
        columns |= {"at most": _formatted(limits, ".3g"), "size": readings}
    if fit.tests:
        tests = [fit.tests.get(t) for t in range(len(table))]
        columns["test df"] = [f"{test.df:.2f}" if test else "" for test in tests]
        columns["statistic"] = [_statistic(test.statistic) if test else "" for test in tests]
        columns["p-value"] = [f"{test.p_value:.3f}" if test else "" for test in tests]
    if fit.inclusion_sets:
        numbers = {t: str(i) for i, x in enumerate(fit.inclusion_sets, 1) for t in x.terms}
        columns["set"] = [numbers.get(t, "") for t in range(len(table))]
    if table["forced"].any() and not table["forced"].all():
        columns["forced"] = ["yes" if forced else "" for forced in table["forced"]]
    return partial(column_table, "Term", table.index.tolist(), columns)


def _readings(fit: Fit, table: pd.DataFrame) -> list[str]:
    """For each term that is zero, whether the data show that it is small."""
    if (small := small_sizes(fit)) is None:
        return []
    words = np.where(table["at_most"] < small[fit.structure.owners], "small", "cannot tell")
    return list(np.where((table["effect"] == "zero") & table["at_most"].notna(), words, ""))


def _random_effects(fit: Fit) -> TableAtWidth | None:
    if fit.solution.term_sd is None or (sds := random_effect_sds(fit).dropna()).empty:
        return None
    terms = [fit.structure.terms[fit.structure.positions[label]] for label in sds.index]
    columns = {"levels": [str(term.size) for term in terms], "std dev": _numbers(sds)}
    return partial(column_table, "Random effect", sds.index.tolist(), columns)


def _notes(fit: Fit, table: pd.DataFrame) -> list[str]:
    terms, coefficients = fit.structure.terms, fit.coefficients
    notes = _doubts(fit, table) + _evidence(fit, table) + _screening(fit) + _disagreements(fit)
    notes += list(dict.fromkeys(term.note for term in terms if term.note))
    notes += [f"The line of {x.label} is that of {x.line_from}." for x in terms if x.line_from]
    if aliased := [coefficients.names[i] for i in np.flatnonzero(np.isnan(coefficients.values))]:
        notes.append(f"Left out, as combinations of earlier columns: {', '.join(aliased)}.")
    if any(term.spec.selected for term in terms) and (
        fit.tests or isinstance(coefficients.uncertainty, Normal)
    ):
        notes.append("The p-values ignore that terms were selected with the same data.")
    notes += fit.structure.family.summary_notes()
    numbered = [f"[{i}] {note}" for i, note in enumerate([*notes, *fit.solution.notes], 1)]
    formulas = [f"Formula: {' '.join(text.split())}" for text in fit.structure.texts]
    return [*formulas, "Notes:", *numbered] if numbered else formulas


def _screening(fit: Fit) -> list[str]:
    if (screening := fit.screening) is None:
        return []
    count, passed = len(screening.pairs), len(screening.survivors)
    note = f"Of {count:,} pair{'s' * (count != 1)} considered, {passed or 'none'} passed screening"
    if not passed:
        return [f"{note}. pair_table() has the evidence for each."]
    if screening.is_weighed:
        return [f"{note} into the table. Their probabilities allow for all: see pair_table()."]
    return [
        f"{note} into the table, whose figures do not allow for that search. The approximate"
        " probabilities in the header and in pair_table() do."
    ]


def _doubts(fit: Fit, table: pd.DataFrame) -> list[str]:
    notes = []
    for number, found in enumerate(fit.inclusion_sets or (), 1):
        labels = [fit.structure.terms[t].label for t in found.terms]
        notes.append(
            f"Set {number}: {_listed(labels)} stand in for each other. At"
            f" least one is in with probability {found.probability:.3f}, but the data cannot say"
            " which."
        )
    notes = notes or _joint_evidence(fit, table)
    if (table["p_effect"] < UNCERTAIN_BELOW).any():
        notes.append(f"A verdict with ? is uncertain: its probability is under {UNCERTAIN_BELOW}.")
    return notes


def _joint_evidence(fit: Fit, table: pd.DataFrame) -> list[str]:
    """Where no term under selection is sure, and yet the model without them all is improbable."""
    solution, selected = fit.solution, ~table["forced"].to_numpy()
    if solution.chains is None or not (table["p_included"][selected] < COVERAGE).all():
        return []
    states = np.concatenate(solution.chains.states)
    counts = by_part(states, solution.block[selected], True, False).any(axis=2).sum(axis=1)
    if (chance := np.mean(counts > 0)) < COVERAGE:
        return []
    return [
        "No single term is sure, but some of them matter: at least one is in with probability"
        f" {chance:.3f}, and about {counts.mean():.0f} of the {selected.sum()} are expected to be."
    ]


def _evidence(fit: Fit, table: pd.DataFrame) -> list[str]:
    notes, small = [], small_sizes(fit)
    if table["bayes_factor"].notna().any():
        notes.append("BF is the Bayes factor: the evidence that the data gave for the term.")
    if small is not None and any(_readings(fit, table)):
        bound = f"{SMALL} on the link scale"
        if fit.structure.family.link_has_units:
            further = f", or {bound} of a further predictor" * (len(small) > 1)
            bound = f"{small[0]:.3g}, a tenth of the noise{further}"
        notes.append(
            '"at most" is the 95% limit for the root mean square of an effect that a zero term may'
            f" still have. It is shown to be small if that is under {bound}. Otherwise the data"
            " cannot tell."
        )
    return notes


def _disagreements(fit: Fit) -> list[str]:
    """A verdict and a test ask different questions, which would look like a fault if unsaid."""
    terms, is_in = fit.structure.terms, [x.any() for x in fit.solution.included]
    tests, notes = sorted(fit.tests.items()), []
    if weak := [terms[t].label for t, x in tests if not is_in[t] and x.p_value < _SIGNIFICANT]:
        notes.append(
            f"Zero, though p < {_SIGNIFICANT}: {_listed(weak)}. A verdict asks for more than the"
            " test does: a part must repay its degrees of freedom, which for a line takes about"
            " p < 0.01. Read this as weak evidence of an effect, not as evidence of none."
        )
    judged = [(t, x) for t, x in tests if terms[t].spec.selected and is_in[t]]
    if masked := [terms[t].label for t, x in judged if x.p_value > _SIGNIFICANT]:
        notes.append(
            f"In, though p > {_SIGNIFICANT}: {_listed(masked)}. A verdict weighs each part by"
            " itself. The test is of the whole term, and understates one that has a near copy or"
            " separates the outcomes."
        )
    return notes


def _listed(labels: list[str]) -> str:
    if len(labels) > _MAX_NAMED:
        labels = [*labels[: _MAX_NAMED - 1], f"{len(labels) - _MAX_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(labels[:-1]), labels[-1]]))


def _number(value: float, decimals: int) -> str:
    if np.isnan(value):
        return ""
    is_plain = value == 0 or 10.0 ** (1 - decimals) <= abs(value) < 10.0 ** (9 - decimals)
    return f"{value:z.{decimals}f}" if is_plain else f"{value:.2e}"


def _bayes_factor(value: float) -> str:
    """The chains cannot measure a larger one well."""
    return ">100" if value > 100 else _formatted([value], ".2f" if value < 10 else ".0f")[0]


def _statistic(value: float) -> str:
    return f"{value:.2f}" if value < 1e7 else f"{value:.2e}"


def _numbers(values: Iterable[float], decimals: int = 4) -> list[str]:
    return [_number(value, decimals) for value in values]


def _formatted(values: Iterable[float], style: str) -> list[str]:
    return ["" if np.isnan(value) else format(value, style) for value in values]
