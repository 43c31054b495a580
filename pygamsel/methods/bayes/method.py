"""`method="bayes"`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError
from pygamsel.families.lookup import names_with
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.sampling.chains import Sampler
from pygamsel.fitting.sampling.driver import SamplingMethod
from pygamsel.fitting.tuning.shape import with_shape
from pygamsel.methods.bayes.priors import default, published
from pygamsel.methods.bayes.priors.mixture import PriorInclusion
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.methods.bayes.sampler import BlockSampler

_PILOT_SWEEPS = 100


@dataclass(frozen=True)
class Bayes(SamplingMethod):
    """Indicator selection: each block is zero, or normal with a variance from a grid.

    Scaled to orthonormal columns, a block that is in has u_k ~ N(0, tau^2 sigma^2 l_k^a / sum of
    l^a), where l is its spectrum. A random effect's levels share one continuous variance instead.
    The indicator, tau, a and u are drawn in one step. See `priors/default.py` for the prior
    and `sweep.py` for the sampler.

    Parameters
    ----------
    prior : {"default", "cottet", "panagiotelis", "reich", "yau"}
    false_positive_rate : float, optional
        For `prior="reich"`: how often an idle part is to have a Bayes factor above 1.
    prior_inclusion : float or mapping, optional
        The prior probability that a term is in, for all or by label. By default it is learnt.
    intervals : int, optional
        Accepted for a Cox model, whose partial likelihood has no use for it.

    References
    ----------
    Scheipl, Kneib and Fahrmeir (2013), Penalized likelihood and Bayesian function selection in
    regression models, arXiv:1303.0670, section 3.2.
    """

    prior: str = "default"
    false_positive_rate: float | None = None
    prior_inclusion: PriorInclusion = None
    intervals: int | None = None

    families = names_with("exponential", "check", "partial")
    takes_general = takes_correlation = True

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
        if self.prior != "default" and design.n_predictors > 1:
            raise GAMError(f'prior="{self.prior}" is for one predictor. Use the default prior.')
        if self.intervals and family.outcome != "time":
            raise GAMError('intervals belongs to family="cox".')
        if family.loss == "check" and family.needs_shape:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                short = replace(self, chains=1, draws=50, sweeps=50)
                pilot = with_shape(
                    design,
                    lambda shaped: SamplingMethod.sample(short, short.sampler(shaped), runtime),
                )
            design = replace(design, family=pilot.family or family)
        return super().fit(design, runtime)

    @property
    def weighs_pairs(self) -> bool:
        return self.prior == "default"

    def pilot(self) -> Bayes:
        return replace(self, chains=1, draws=50, sweeps=_PILOT_SWEEPS)

    def sampler(self, design: Design) -> Sampler:
        """For prior="yau", that of its pilot run."""
        if self.prior == "yau":
            return BlockSampler(design, published.yau_pilot)
        priors: dict[str, Callable[..., Prior]] = {
            "default": default.default_prior,
            "cottet": published.cottet,
            "panagiotelis": published.panagiotelis,
            "reich": partial(published.reich, rate=self.false_positive_rate or 0.05),
        }
        return BlockSampler(design, partial(priors[self.prior], inclusion=self.prior_inclusion))

    def sample(self, sampler: Sampler, runtime: Runtime) -> Estimate:
        if self.prior == "yau":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                pilot = SamplingMethod.sample(
                    Bayes(chains=2, draws=100, sweeps=300), sampler, runtime
                )
            sizes = published.pilot_sizes(sampler.design, pilot)
            prior = partial(published.yau, inclusion=self.prior_inclusion, pilot=sizes)
            sampler = BlockSampler(sampler.design, prior)
        estimate = super().sample(sampler, runtime)
        if self.prior == "default":
            return estimate
        return replace(estimate, facts={"Prior": self.prior} | estimate.facts)
