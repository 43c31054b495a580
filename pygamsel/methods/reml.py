"""`method="reml"`."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from pygamsel.design import Design
from pygamsel.design.partitioned import PartitionedDesign
from pygamsel.errors import GAMError
from pygamsel.families.lookup import names_with
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.method import Method
from pygamsel.fitting.reml.estimator import MAX_ROUNDS, RemlEstimator
from pygamsel.fitting.reml.partitioned import PartitionedEstimator
from pygamsel.fitting.reml.profile import PowerEstimator
from pygamsel.fitting.runtime import Runtime


@dataclass(frozen=True)
class Reml(Method):
    """Penalised likelihood, with a smoothing parameter estimated for each block::

        minimise  deviance(b) + sum_j lambda_j b_j'b_j

    A tensor product has one for each margin. Inside sel() a term's unpenalised part gets one too,
    the double penalty, so that the whole term can vanish. The fit is in `fitting.reml`, as
    other methods use it as a step, and its engine in `fitting.laplace`.

    Parameters
    ----------
    tune : {"reml", "ml", "gcv", "ubre"}, default "reml"
        What the lambdas minimise. "gcv" means "ubre" where the scale is known.
    gamma : float, default 1
        Above 1 gives smoother fits: the criterion sees n / gamma rows.
    unconditional : bool, default False
        Add the uncertainty of the lambdas to the covariance.
    max_iter : int, default 100
        Rounds of reweighting.

    References
    ----------
    Marra and Wood (2011), Practical variable selection for generalized additive models,
    doi:10.1016/j.csda.2011.02.004.
    """

    tune: str = "reml"
    gamma: float = 1.0
    unconditional: bool = False
    max_iter: int = MAX_ROUNDS

    families = names_with("exponential", "quasi", "check", "partial")
    takes_general = takes_correlation = True

    def __post_init__(self) -> None:
        self._check_choice("tune", ("reml", "ml", "gcv", "ubre"))
        self._check_between("gamma", 0)
        self._check_count("max_iter")
        self._check_flags("unconditional")
        if self.unconditional and self.tune in ("gcv", "ubre"):
            raise GAMError('unconditional=True needs tune="reml" or "ml".')

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        kind = PartitionedEstimator if isinstance(design, PartitionedDesign) else RemlEstimator
        estimator = kind(self.tune, self.gamma, self.unconditional, self.max_iter)
        if design.family.loss == "quasi" and design.family.needs_shape:
            return PowerEstimator(**asdict(estimator)).fit(design, runtime)
        return estimator.fit(design, runtime)
