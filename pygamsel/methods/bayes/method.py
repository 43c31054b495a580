"""The options of `method="bayes"`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real

from pygamsel.design import Design
from pygamsel.errors import GAMError
from pygamsel.methods.bayes.prior import PriorInclusion, default_prior
from pygamsel.methods.bayes.sampler import IndicatorSampler
from pygamsel.methods.sampling.driver import Sampler, SamplingMethod


@dataclass(frozen=True)
class Bayes(SamplingMethod):
    prior_inclusion: PriorInclusion = None


    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.prior_inclusion
        for chance in given.values() if isinstance(given, Mapping) else [given]:
            if chance is not None and not (isinstance(chance, Real) and 0 < float(chance) <= 1):
                raise GAMError(f"prior_inclusion must be above 0 and at most 1, not {chance!r}.")

    def sampler(self, design: Design) -> Sampler:
        return IndicatorSampler(design, partial(default_prior, inclusion=self.prior_inclusion))
