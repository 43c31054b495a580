"""A call, compiled by `GAM` with mgcv's terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pygamsel.design import Compiled, compile_frame
from pygamsel.design.correlation import AR1, whiten
from pygamsel.errors import GAMError
from pygamsel.families import Multinomial
from pygamsel.fitting.breakdown import finite_fit
from pygamsel.fitting.runtime import Runtime
from pygamsel.formula import Factor, ModelFrame, Numeric, Table, Variable, model_frame
from pygamsel.formula.data.factors import as_numeric
from pygamsel.formula.parse.nodes import Node, quote, unparse
from pygamsel.formula.parse.syntax import parse_expression
from pygamsel.formula.rows import read_argument
from pygamsel.mgcv.arguments import Call
from pygamsel.mgcv.differences import warn_of_differences
from pygamsel.mgcv.formulas import Translation
from pygamsel.mgcv.method import MgcvEstimate
from pygamsel.mgcv.results import Results
from pygamsel.mgcv.terms import build_terms
from pygamsel.model import GAM
from pygamsel.results import FullFit
from pygamsel.results.checks import Checks

_EVENT, _SERIES = "(event)", "(series)"  # columns that stand for arguments


class Model(GAM):
    def __init__(self, call: Call) -> None:
        self._call, self._choice = call, call.method.choice
        options, table, context = call.options, call.table, call.context
        weights, offset = (_per_row(options[x], x, table, context) for x in ("weights", "offset"))
        correlation, self._is_cox = None, self._choice.family.outcome == "time"
        if self._is_cox:
            events = np.ones(len(table)) if weights is None else _numbers(weights, "weights", table)
            table, weights = table.with_columns({_EVENT: events}), None
        elif self._choice.kind == "general" and weights is not None:
            raise GAMError("mgcv ignores weights in this family. pygamsel.gam uses them.")
        if options["subset"] is not None:  # rows of weight zero are left out
            chosen = _numbers(
                _per_row(options["subset"], "subset", table, context), "subset", table
            )
            if not np.isin(chosen[~np.isnan(chosen)], (0, 1)).all():
                raise GAMError("subset must be true or false in each row.")
            own = 1.0 if weights is None else _numbers(weights, "weights", table)
            weights = np.where(chosen == 1, own, 0.0)
        if options["rho"] != 0:
            starts = _per_row(options["AR_start"], "AR_start", table, context)
            if starts is not None:
                table = table.with_columns({_SERIES: _numbers(starts, "AR_start", table).cumsum()})
            correlation = AR1(None, None if starts is None else _SERIES, options["rho"])
        keywords = {"weights": weights, "offset": offset, "missing": call.missing}
        super().__init__(
            call.formulas,
            table,
            self._choice.family,
            context=context,
            correlation=correlation,
            **keywords,
        )

    def results(self, check: bool) -> Results:
        compiled, method, runtime = self._compiled, self._call.method, Runtime()
        design, rho = compiled.design, None
        if compiled.lags is not None:
            rho = float(self._call.options["rho"])
            design = whiten(design, compiled.lags, rho)
        estimate = replace(finite_fit(method, design, runtime), correlation=rho)
        fit, checks = FullFit(compiled, "reml", estimate, method, runtime), Checks(self._auxiliary)
        fit = self._with_constant_of_mgcv(fit)
        return Results(*checks.run(fit)) if check else Results(fit, checks)

    def _with_constant_of_mgcv(self, fit: FullFit) -> FullFit:
        """mgcv's log-likelihood can be off by a number that does not depend on the terms."""
        estimate = fit.estimate
        assert isinstance(estimate, MgcvEstimate)
        # Its AIC charges for the scale of a family that has one, whether or not it is counted.
        constant = float(estimate.counts_scale) - self.family.has_scale
        if isinstance(self.family, Multinomial):
            constant += float(np.sum(fit.compiled.design.response.y == 0))
        elif estimate.correlation and self._call.options["AR_start"] is None:
            constant -= np.log(1 - estimate.correlation**2) / 2
        if not constant or np.isnan(fit.statistics.llf):
            return fit
        note = f"As in mgcv, the log-likelihood differs from the true one by {constant:+.4g}."
        total = fit.statistics.llf + constant
        notes = (*estimate.notes, note)
        return replace(fit, estimate=replace(estimate, log_likelihood=total, notes=notes))

    def _frame(self, formula: str | Sequence[str], **keywords: Any) -> ModelFrame:
        translation = Translation(self._data, self._call.knots, self._call.options["select"])
        first = translation.text(formula[0], _survival if self._is_cox else None)
        frame = model_frame([first, *map(translation.text, formula[1:])], self._data, **keywords)
        if frame.pairs:
            raise GAMError("mgcv has no pairs(). To search for interactions, use pygamsel.gam.")
        frame = translation.frame(frame, formula)
        return self._with_response(frame)

    def _compile(self, frame: ModelFrame) -> Compiled:
        build = partial(build_terms, big=self._call.method.big)
        compiled = compile_frame(frame, self.family, build)
        warn_of_differences(self._call, compiled)
        return compiled

    def _with_response(self, frame: ModelFrame) -> ModelFrame:
        choice, response = self._choice, frame.response[0]
        if choice.edge is not None and isinstance(response, Numeric):
            y = response.values
            y = np.where((y >= 0) & (y <= 1), y.clip(choice.edge, 1 - choice.edge), y)
            return replace(frame, response=(Numeric(y),))
        if choice.classes is not None:
            found = len(response.levels) if isinstance(response, Factor) else None
            wanted = choice.first_class + np.arange(choice.classes)
            is_coded = isinstance(response, Numeric) and set(response.values) == set(wanted)
            if found != choice.classes and not is_coded:
                raise GAMError(
                    f"{frame.spec.response_text} must take each of the values {wanted[0]} to"
                    f" {wanted[-1]}, and no other."
                )
        return frame


def _survival(left: Node) -> tuple[str, str]:
    """mgcv's response for `cox.ph`, which is a time or cbind(time, stratum), as ours."""
    if left.calls("Surv"):
        return unparse(left), ""
    time, *strata = map(unparse, left.args if left.calls("cbind") else [left])
    return f"Surv({time}, {quote(_EVENT)})", "".join(f" + strata({x})" for x in strata)


def _per_row(argument: Any, name: str, table: Table, context: Any) -> Any:
    """Text that is no column's name is an expression, as in weights="n / mean(n)"."""
    if not isinstance(argument, str) or argument in table:
        return argument
    values = Variable.learn(parse_expression(argument), table, context)[1]
    if isinstance(values, Factor) and not all(isinstance(x, bool) for x in values.levels):
        raise GAMError(f"{name}={argument!r} must give numbers, or true and false.")
    return (as_numeric(values) if isinstance(values, Factor) else values).values


def _numbers(argument: Any, name: str, table: Table) -> np.ndarray:
    return read_argument(argument, name, table)[1].values
