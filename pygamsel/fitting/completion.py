"""What surrounds any method's fit: correlated errors before it, their distribution after it."""

from __future__ import annotations

from dataclasses import replace

from pygamsel.design import Compiled
from pygamsel.design.correlation import whiten
from pygamsel.fitting.breakdown import finite_fit
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.method import Method
from pygamsel.fitting.runtime import Runtime


def complete_fit(method: Method, compiled: Compiled, runtime: Runtime) -> Estimate:
    design, lags = compiled.design, compiled.lags
    if lags is not None:
        from pygamsel.fitting.reml.profile import best_correlation

        rho = lags.correlation.rho
        if rho is None:  # a sampler is quick beside REML, and its own error is the larger
            rho = best_correlation(design, lags, roughly=hasattr(method, "chains"))
        estimate = finite_fit(method, whiten(design, lags, rho), runtime)
        facts = {x: text for x, text in estimate.facts.items() if not x.endswith(" score")}
        return replace(estimate, correlation=float(rho), facts=facts)
    estimate = finite_fit(method, design, runtime)
    family = estimate.family or design.family
    if not family.is_general:
        return estimate
    eta = design.predictor(estimate.coef) + design.offset
    return replace(estimate, family=family.calibrated(design.response, eta))
