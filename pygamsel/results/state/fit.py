"""The fitted state: all that `GAMResults` knows, and the first argument of what it calls.

`Fit` has the fields of `CompactFit`. Straight after fitting it is a `FullFit`, which also has the
training rows; from a file it is a `CompactFit`. A function that needs the rows calls `with_rows`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from pygamsel.design import Compiled
from pygamsel.design.correlation import whiten
from pygamsel.errors import GAMError
from pygamsel.families import Cox
from pygamsel.families.core.response import Response
from pygamsel.fitting.estimate import Estimate, Path, TermTest
from pygamsel.fitting.method import Method
from pygamsel.fitting.pairs.screening import Screening
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.smoothing import Smoothing, implied_smoothing
from pygamsel.fitting.uncertainty import Draws, Uncertainty
from pygamsel.formula import Values
from pygamsel.results.state.coefficients import Coefficients, coefficients
from pygamsel.results.state.hazard import BaselineHazard
from pygamsel.results.state.inclusion_sets import InclusionSet, find_sets
from pygamsel.results.state.posterior_mean import averages_draws, posterior_mean
from pygamsel.results.state.sketch import Sketch, sketches_of
from pygamsel.results.state.solution import TermSolution, term_solution
from pygamsel.results.state.structure import Structure


@dataclass(frozen=True)
class Statistics:
    nobs: int
    n_dropped: int
    llf: float
    deviance: float
    null_deviance: float
    estimated_shape: bool
    extra_df: float  # that AIC counts beyond the edf and the family's shapes


@dataclass(frozen=True)
class CompactFit:
    """Enough to predict, summarise and plot. Its size does not grow with the rows."""

    structure: Structure
    solution: TermSolution
    uncertainty: Uncertainty | None  # in term space
    coefficients: Coefficients
    statistics: Statistics
    importance: np.ndarray
    sketches: dict[str, Sketch]  # by numeric variable, or "<variable> in <term>" for a level
    tests: dict[int, TermTest]
    path: Path | None
    hazard: BaselineHazard | None
    inclusion_sets: tuple[InclusionSet, ...] | None  # None if they are not known
    averages_draws: bool  # for the mean; otherwise it is the inverse link of the predictor
    smoothing: Smoothing | None
    screening: Screening | None  # if the formula has pairs()

    def compact(self) -> CompactFit:
        return self


@dataclass(frozen=True)
class FullFit:
    """A fit with its rows. It has every field of `CompactFit`, each computed when first read."""

    compiled: Compiled
    method: str
    estimate: Estimate
    fitter: Method | None = None  # with `runtime`, what would give the estimate again
    runtime: Runtime = field(default_factory=Runtime)
    screening: Screening | None = None

    @property
    def path(self) -> Path | None:
        return self.estimate.path

    def compact(self) -> CompactFit:
        return CompactFit(**{x.name: getattr(self, x.name) for x in fields(CompactFit)})

    @cached_property
    def structure(self) -> Structure:
        return Structure.of(self.compiled, self.estimate.family, self.estimate.correlation)

    @cached_property
    def solution(self) -> TermSolution:
        return term_solution(self.structure, self.compiled.design, self.method, self.estimate)

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        uncertainty = self.estimate.uncertainty
        return uncertainty and uncertainty.transform(self.compiled.design.to_terms)

    @cached_property
    def coefficients(self) -> Coefficients:
        return coefficients(self.structure, self.compiled.design, self.estimate)

    @cached_property
    def statistics(self) -> Statistics:
        design, lags = self.compiled.design, self.compiled.lags
        family, response = self.structure.family, self.independent_response(self.eta)
        deviance = float(family.deviances(response, self.eta).sum())
        scale = deviance / design.n if family.is_least_squares else self.estimate.scale
        llf = family.log_likelihoods(response, self.eta, max(scale, float(np.finfo(float).tiny)))
        estimates_shape = design.family.estimates_shape
        if lags is not None:
            estimates_shape = lags.correlation.rho is None
            response = whiten(design, lags, self.estimate.correlation or 0.0).response
        total = llf.sum() if self.estimate.log_likelihood is None else self.estimate.log_likelihood
        sums = float(total), deviance, family.null_deviance(response, self.eta)
        n_dropped = self.compiled.frame.n_dropped
        return Statistics(design.n, n_dropped, *sums, estimates_shape, self.estimate.extra_df)

    @cached_property
    def smoothing(self) -> Smoothing | None:
        estimate = self.estimate
        parts = estimate.coef, estimate.edf, estimate.block_sd, estimate.scale
        return estimate.smoothing or implied_smoothing(self.compiled.design, *parts)

    def independent_response(self, eta: np.ndarray) -> Response:
        """The response. Under AR(1) errors it is `eta` plus what is new in each row's error."""
        response, lags = self.compiled.design.response, self.compiled.lags
        if lags is None:
            return response
        rho, weights = self.estimate.correlation or 0.0, response.weights
        y = eta + lags.innovations(response.y - eta, rho, weights)
        return replace(response, y=y, weights=lags.precisions(rho, weights))

    @cached_property
    def hazard(self) -> BaselineHazard | None:
        family = self.structure.family
        return (
            BaselineHazard.of(self.compiled, family, self.eta) if isinstance(family, Cox) else None
        )

    @cached_property
    def importance(self) -> np.ndarray:
        """cov(f_j, f) / var(f), where f is the sum of the terms in its predictor.

        A posterior mean averages over models, so there the terms that are out count too.
        """
        return np.sum([self._importance(k) for k in range(self.structure.n_predictors)], axis=0)

    def _importance(self, predictor: int) -> np.ndarray:
        design, structure, solution = self.compiled.design, self.structure, self.solution
        weights, shares = design.response.weights, np.zeros(len(structure.terms))
        own = structure.terms_of(predictor)
        counts = np.asarray(solution.included.any(axis=1)) | (solution.chains is not None)
        chosen = [t for t in own if structure.terms[t].size and counts[t]]

        def effect(t: int) -> np.ndarray:
            return structure.terms[t].effect(design.values, solution.coef[structure.span(t)])

        if not chosen:
            return shares
        total = sum(map(effect, chosen))
        centred = weights * (total - np.average(total, weights=weights))
        shares[chosen] = [effect(t) @ centred for t in chosen]
        return shares / shares.sum() if shares.sum() > 0 else np.zeros_like(shares)

    @cached_property
    def inclusion_sets(self) -> tuple[InclusionSet, ...] | None:
        if self.solution.chains is None or self.solution.probability is None:
            return None
        return find_sets(self.structure, self.solution, self.compiled.design)

    @cached_property
    def sketches(self) -> dict[str, Sketch]:
        return sketches_of(self.compiled.frame, self.structure.terms)

    @property
    def tests(self) -> dict[int, TermTest]:
        return self.estimate.tests

    @property
    def averages_draws(self) -> bool:
        return averages_draws(self.structure.family, self.estimate)

    @cached_property
    def fitted(self) -> np.ndarray:
        return mean_at(self, self.compiled.frame.values, self.eta)

    @property
    def eta(self) -> np.ndarray:
        """The linear predictor, offset included; of several, one after the other."""
        return self._predictor + self.compiled.design.offset

    @cached_property
    def _predictor(self) -> np.ndarray:
        return self.compiled.design.predictor(self.estimate.coef)


Fit = CompactFit | FullFit


def mean_at(fit: Fit, values: Mapping[str, Values], eta: np.ndarray) -> np.ndarray:
    """The mean in rows with these values, whose estimated predictor is `eta`.

    For classes it is the chance of each, on a first axis.
    """
    if fit.averages_draws and isinstance(fit.uncertainty, Draws):
        rows = fit.compiled.design.n if isinstance(fit, FullFit) else fit.statistics.nobs
        return posterior_mean(fit.structure, fit.solution, fit.uncertainty, rows, values, eta)
    return fit.structure.family.mean(eta)


def with_rows(fit: Fit, what: str) -> FullFit:
    if not isinstance(fit, FullFit):
        raise GAMError(
            f"{what} needs the training rows, which these results do not hold: they come from a"
            " file or a Dask frame. Pass the data to predict(), or fit the model again on a pandas"
            " frame."
        )
    return fit


def not_given(fit: Fit, what: str, needs: str, method: str = "bayes") -> GAMError:
    """The error for something that the fit's method does not provide."""
    if needs == "standard errors":
        return GAMError(
            f"{what} needs {needs}, which method {fit.solution.method!r} does not give. Call"
            " bootstrap() first, or fit by method 'bayes' or 'reml'."
        )
    return GAMError(
        f"{what} needs {needs}, which method {fit.solution.method!r} does not give. Method"
        f" {method!r} does: fit the formula, or selected_formula(), with it."
    )
