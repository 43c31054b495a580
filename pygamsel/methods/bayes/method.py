"""The options of `method="bayes"`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

from pygamsel.design import Design
from pygamsel.design.piecewise import piecewise_exponential
from pygamsel.errors import ConvergenceWarning, GAMError
from pygamsel.methods.bayes import published
from pygamsel.methods.bayes.layout import Prior
from pygamsel.methods.bayes.prior import PriorInclusion, default_prior
from pygamsel.methods.bayes.sampler import IndicatorSampler
from pygamsel.methods.bayes.survival import without_baseline
from pygamsel.methods.estimate import Estimate
from pygamsel.methods.runtime import Runtime
from pygamsel.methods.sampling.driver import Sampler, SamplingMethod
from pygamsel.methods.shape import with_shape


@dataclass(frozen=True)
class Bayes(SamplingMethod):
    prior: str = "default"
    false_positive_rate: float | None = None
    prior_inclusion: PriorInclusion = None
    intervals: int | None = None

    families = (*SamplingMethod.families, "quantile", "cox")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_count("intervals", 2)
        self._check_choice("prior", ("default", "cottet", "panagiotelis", "reich", "yau"))
        self._check_between("false_positive_rate", 1e-3, 0.25)
        if self.false_positive_rate and self.prior != "reich":
            raise GAMError('false_positive_rate belongs to prior="reich".')
        given = self.prior_inclusion
        for chance in given.values() if isinstance(given, Mapping) else [given]:
            if chance is not None and not (isinstance(chance, Real) and 0 < float(chance) <= 1):
                raise GAMError(f"prior_inclusion must be above 0 and at most 1, not {chance!r}.")

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        family = design.family
        if family.name == "cox":
            poisson = piecewise_exponential(design, self.intervals)
            return without_baseline(super().fit(poisson, runtime), design)
        if self.intervals:
            raise GAMError('intervals belongs to family="cox".')
        if family.name == "quantile" and family.estimates_shape:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                short = replace(self, chains=1, draws=50, sweeps=50)
                pilot = with_shape(design, lambda shaped: short.fit(shaped, runtime))
            design = replace(design, family=pilot.family or family)
        return super().fit(design, runtime)

    def sampler(self, design: Design) -> Sampler:
        """For prior="yau", that of its pilot run."""
        if self.prior == "yau":
            return IndicatorSampler(design, published.yau_pilot)
        priors: dict[str, Callable[..., Prior]] = {
            "default": default_prior,
            "cottet": published.cottet,
            "panagiotelis": published.panagiotelis,
            "reich": partial(published.reich, rate=self.false_positive_rate or 0.05),
        }
        return IndicatorSampler(design, partial(priors[self.prior], inclusion=self.prior_inclusion))

    def sample(self, sampler: Sampler, runtime: Runtime) -> Estimate:
        if self.prior == "yau":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                pilot = Bayes(chains=2, draws=100, sweeps=300).sample(sampler, runtime)
            sizes = published.pilot_sizes(sampler.design, pilot)
            prior = partial(published.yau, inclusion=self.prior_inclusion, pilot=sizes)
            sampler = IndicatorSampler(sampler.design, prior)
        estimate = super().sample(sampler, runtime)
        named = {} if self.prior == "default" else {"Prior": self.prior}
        return replace(estimate, facts=named | estimate.facts)
