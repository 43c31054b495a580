"""What the checks look at: residuals and covariates, each worked out once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pygamsel.design.weights import row_copies
from pygamsel.families import Family
from pygamsel.families.core.response import Response
from pygamsel.formula import Factor, Numeric, Values
from pygamsel.formula.parse.nodes import quote
from pygamsel.formula.parse.syntax import parse_expression
from pygamsel.results.checks.auxiliary import AuxiliaryColumns, sample_rows, sample_size
from pygamsel.results.checks.finding import MAX_NAMED, listed
from pygamsel.results.inference.residuals import normal_scores
from pygamsel.results.state.fit import FullFit
from pygamsel.results.state.solution import total_edf

MIN_RESIDUAL_DF = 10
NOISELESS = 1e-4  # residual variance over the response's, below which it is all approximation
MAX_STANDARD_SCORE = 4.0
MAX_COPIES = 200_000  # that are all looked at; of more, so many evenly spaced ones


@dataclass(frozen=True)
class CheckedResiduals:
    """The response and its fit on some rows. Each entry has the weight `precision * frequency`."""

    family: Family
    rows: np.ndarray  # positions among the model's
    y: np.ndarray
    mean: np.ndarray
    precision: np.ndarray  # divides the variance: trials, an exposure, or a Gaussian weight
    frequency: np.ndarray  # how often the row counts

    @cached_property
    def variance(self) -> np.ndarray:
        """At scale 1."""
        return np.maximum(self.family.variance(self.mean), np.finfo(float).tiny) / self.precision

    @cached_property
    def pearson(self) -> np.ndarray:
        return np.asarray((self.y - self.mean) / np.sqrt(self.variance))

    @cached_property
    def deviance(self) -> np.ndarray:
        squares = np.maximum(self.family.unit_deviance(self.y, self.mean), 0) * self.precision
        return np.asarray(np.sign(self.y - self.mean) * np.sqrt(squares))

    @cached_property
    def scores(self) -> np.ndarray:
        """Residuals with mean zero in every row, of which no few can dwarf the others."""
        if self.family.loss == "check":
            return np.asarray(self.frequency * (self.family.shape[0] - (self.y < self.mean)))
        if self.family.has_scale and self.family.loss != "quasi":
            limit = MAX_STANDARD_SCORE * np.abs(self.pearson).mean()
            return np.clip(self.pearson, -limit, limit)
        typical = self.variance.mean()  # keeps an event where none was expected in bounds
        return np.asarray(self.frequency * (self.y - self.mean) / np.sqrt(self.variance + typical))


@dataclass(frozen=True)
class QuantileResiduals(CheckedResiduals):
    """For a general family. Randomised quantile residuals replace the other kinds."""

    response: Response
    eta: np.ndarray

    @cached_property
    def deviance(self) -> np.ndarray:
        return normal_scores(self.family, self.response, self.eta, 1.0)

    @cached_property
    def pearson(self) -> np.ndarray:
        if not self.family.is_normal:
            return self.deviance
        variances = self.family.residual_variances(self.response, self.eta, self.mean)
        return np.asarray((self.y - self.mean) / np.sqrt(variances))  # the same, without a limit

    @cached_property
    def scores(self) -> np.ndarray:
        """From the middle of each row's range of probabilities, which adds no noise."""
        low, high = self.family.tail_bounds(self.response, self.eta, 1.0)
        return np.asarray(self.frequency * (low + high - 1))


class CheckInputs:
    """A fit as the checks see it. Of many rows they see a sample, unless `whole`.

    With `by_copy` they see a table of counts as its expanded rows: `n` counts the copies, and
    `rows` names a row once for each. That suits any check that does not compare neighbours.
    """

    def __init__(
        self,
        fit: FullFit,
        auxiliary: AuxiliaryColumns,
        *,
        whole: bool = False,
        by_copy: bool = False,
    ) -> None:
        self.fit, self.auxiliary = fit, auxiliary
        self.design, self.frame = fit.compiled.design, fit.compiled.frame
        self.family = fit.estimate.family or self.design.family
        self.response: Response = self.design.response
        self.edf = total_edf(self.design, fit.estimate)
        self.copies = np.broadcast_to(1, self.design.n)  # how often each row is seen
        if by_copy and self.frame.weights is not None:
            self.copies = row_copies(self.family, self.response)
        self.n = int(self.copies.sum())
        if self.n == self.design.n:
            self.rows = np.arange(self.n) if whole else sample_rows(self.n)
        else:
            size = min(self.n, max(self.design.n, MAX_COPIES)) if whole else sample_size(self.n)
            places = (np.arange(size) + 0.5) * (self.n / size)
            self.rows = np.searchsorted(self.copies.cumsum(), places, "right")

    @cached_property
    def residuals(self) -> CheckedResiduals:
        return self.residuals_on(self.rows)

    def residuals_on(self, rows: np.ndarray) -> CheckedResiduals:
        response = self.response
        if self.fit.compiled.lags is not None:
            response = self.fit.independent_response(self.fit.eta)
        if len(self.rows) == self.n or self.family.couples_rows or self.family.is_general:
            mean = self._expected[rows]
        else:
            eta = self.design.take(rows).predictor(self.fit.estimate.coef)
            mean = self.family.mean(eta + response.offset[rows])
        weights = response.weights[rows] / self.copies[rows]
        if response.trials is not None:
            precision = response.trials[rows]
        else:
            precision = np.ones(len(rows)) if self.has_frequency_weights else weights
        fields = self.family, rows, response.y[rows], mean, precision, weights / precision
        if not self.family.is_general:
            return CheckedResiduals(*fields)
        eta = self.fit.eta.reshape(-1, self.design.n)[:, rows].ravel()
        return QuantileResiduals(*fields, response.take(rows), eta)

    @cached_property
    def _expected(self) -> np.ndarray:
        """At the estimate, which spares averaging a sampler's draws."""
        eta = self.fit.eta
        return self.family.expected_response(self.response, eta, self.family.mean(eta))

    @cached_property
    def has_frequency_weights(self) -> bool:
        return self.frame.weights is not None and (
            self.response.trials is not None or self.family.has_frequency_weights(self.response.y)
        )

    @cached_property
    def is_binary(self) -> bool:
        """Whether each row is one trial."""
        is_binomial = self.family.outcome == "event" and not self.family.has_scale
        return is_binomial and bool((self.residuals.precision == 1).all())

    @cached_property
    def has_noise(self) -> bool:
        """Whether the fit leaves residuals enough to learn about the errors from."""
        if self.n - self.edf < max(MIN_RESIDUAL_DF, self.n / 3):
            return False
        y, errors = self.residuals.y, self.residuals.y - self.residuals.mean
        # A far row that lies on the curve would inflate a variance.
        return bool(errors @ errors / len(y) > NOISELESS * np.abs(y - y.mean()).mean() ** 2)

    @cached_property
    def covariates(self) -> dict[str, Values]:
        """On all rows, by their text in the formula. For poly(x, 2) and its like it is x."""
        found: dict[str, Values] = {}
        for text in dict.fromkeys(x for term in self.design.terms for x in term.variables):
            values = self.frame.values[text]
            if isinstance(values, Factor) or values.values.ndim == 1:
                found[text] = values
                continue
            for argument in parse_expression(text).args[:1]:
                if argument.kind == "name" and argument.value in self.frame.table:
                    found.setdefault(quote(argument.value), self.frame.table.column(argument.value))
        return found

    @cached_property
    def numbers(self) -> dict[str, np.ndarray]:
        return {x: v.values for x, v in self.covariates.items() if isinstance(v, Numeric)}

    @cached_property
    def factors(self) -> dict[str, Factor]:
        """Those with a coefficient for each level, as against the groups of a random effect."""
        terms = [term.spec for term in self.design.terms]
        fixed = {x for term in terms if term.kind == "parametric" for x in term.variables}
        fixed |= {term.by for term in terms if term.by}
        return {x: v for x, v in self.covariates.items() if x in fixed and isinstance(v, Factor)}

    @cached_property
    def matrix(self) -> np.ndarray:
        """`numbers` on the sample, one in each row."""
        rows = slice(None) if len(self.rows) == self.n == self.design.n else self.rows
        return np.array([x[rows] for x in self.numbers.values()]).reshape(-1, len(self.rows))

    @cached_property
    def _sorted_matrix(self) -> np.ndarray:
        return np.sort(self.matrix, axis=1)

    def quantiles(self, levels: tuple[float, ...]) -> np.ndarray:
        """Of each row of `matrix`."""
        return self._sorted_matrix[:, [int(q * (len(self.rows) - 1)) for q in levels]]

    @cached_property
    def all_columns(self) -> np.ndarray:
        """`matrix`, and below it the codes of `factors`."""
        codes = [factor.codes[self.rows] for factor in self.factors.values()]
        return np.vstack([self.matrix, *codes]) if codes else self.matrix

    def name_rows(self, rows: np.ndarray) -> str:
        """The first few of these rows, by the user's labels."""
        rows = pd.unique(rows)
        labels = self.frame.table.index[rows[:MAX_NAMED]].tolist()
        shown = [repr(x) if isinstance(x, str) else str(x) for x in labels]
        return f"{'row' if len(rows) == 1 else 'rows'} {listed(shown, len(rows))}"
