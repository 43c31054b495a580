"""mgcv's fit as one of our methods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.laplace.mode import ExactMode
from pygamsel.fitting.laplace.posterior import Posterior
from pygamsel.fitting.method import Method
from pygamsel.fitting.pearson import corrected_scale, pearson_scale
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.solvers.working_model import SEPARATED_DEVIANCE
from pygamsel.mgcv.families import MgcvFamily
from pygamsel.mgcv.inference import smoothing, term_tests, verdicts, with_arbitrary_tests
from pygamsel.mgcv.layout import Layout
from pygamsel.mgcv.likelihoods import loss_of
from pygamsel.mgcv.searches import Found, Search

# By the kind of family: of the prior on rho in the covariance's second-order term
_PRIOR_PRECISIONS = {"exponential": 0.1, "extended": 0.1, "general": 0.02}


@dataclass(frozen=True)
class MgcvEstimate(Estimate):
    comparison_df: float = np.nan  # the model's, in an analysis of deviance
    counts_scale: bool = False  # among the degrees of freedom of the log-likelihood


@dataclass(frozen=True)
class Mgcv(Method):
    """Penalised likelihood, on terms from `mgcv.terms`.

    Parameters
    ----------
    choice : MgcvFamily
        The family.
    criterion : {"GCV", "REML", "fREML", "ML"}
        "GCV" means UBRE where the scale is known.
    big : bool
        Follow `bam`, not `gam`.
    gamma, scale, sp, discrete
        As for `bam`.
    unconditional : bool
        Add the uncertainty of the smoothing parameters to the covariance.
    """

    choice: MgcvFamily
    criterion: str
    big: bool = False
    gamma: float = 1.0
    scale: float = 0.0
    sp: tuple[float, ...] | None = None
    discrete: bool = False
    unconditional: bool = False

    def __post_init__(self) -> None:
        self._check_between("gamma", 0)
        self._check_between("scale", -np.inf)
        takes_scale = self.choice.kind == "exponential" or self.choice.family.has_scale
        if self.scale > 0 and self.scale != 1 and not takes_scale:
            raise GAMError("scale= is not built for this family. The nearest is gamma=.")

    def fit(self, design: Design, runtime: Runtime) -> MgcvEstimate:
        layout, known = Layout(design, self.sp), self._known_scale(design)
        search = Search(layout, self.criterion.removeprefix("f"), self.gamma, known)
        loss, is_extended = loss_of(design, self.choice), self.choice.kind == "extended"
        observed = loss.reports_observed or (self.discrete and is_extended)
        if self.big and not design.family.is_least_squares:
            found = search.by_working_models(replace(loss, observed=observed), self.discrete)
        else:
            found = search.by_outer_iteration(loss)
        point, mode = found.point, found.point.mode
        converged = self._has_converged(design, found)
        gram = mode.model.gram if observed else mode.expected[0]
        counts_scale = known is None or (self.big and is_extended)
        posterior = Posterior.of(design, point, gram, partial(self._scale, found), counts_scale)
        added = self._added_root(layout, posterior)
        extra_edf, prior_scale = posterior.extra_df(added), found.scale or posterior.scale
        sds = [
            posterior.block_sd(x.start, prior_scale) if x.indexed else np.nan for x in design.blocks
        ]
        name = "UBRE" if point.criterion.name == "ubre" else self.criterion
        return MgcvEstimate(
            coef=mode.coef,
            scale=posterior.scale,
            included=verdicts(posterior),
            edf=posterior.edf,
            block_sd=np.array(sds),
            uncertainty=posterior.widened(added) if self.unconditional else posterior.normal,
            tests=term_tests(layout, posterior),
            family=found.loss.family,
            converged=converged,
            facts={f"{name} score": f"{point.value:.6g}"},
            notes=self._notes(layout, posterior),
            smoothing=smoothing(layout, posterior, prior_scale),
            extra_df=extra_edf + counts_scale,
            log_likelihood=self._log_likelihood(found, posterior.scale),
            comparison_df=posterior.test_edf + extra_edf,
            counts_scale=counts_scale,
        )

    def estimated(self, design: Design) -> np.ndarray:
        """For each smoothing parameter that is not given, the position of its first penalty."""
        layout = Layout(design, self.sp)
        return np.asarray(
            np.unique(layout.parameter_of, return_index=True)[1][np.isnan(layout.given)]
        )

    @property
    def _is_marginal(self) -> bool:
        return self.criterion != "GCV"

    def _has_converged(self, design: Design, found: Found) -> bool:
        """With a warning if not."""
        if not (self._is_marginal or np.isfinite(found.point.value)):
            raise GAMError(
                "GCV is undefined: gamma times the degrees of freedom exceeds the number of rows."
                ' Lower gamma, drop terms, or use method="REML".'
            )
        eta, family = design.predictor(found.point.mode.coef) + design.offset, design.family
        is_binary = family.outcome == "event"
        if is_binary and family.deviances(design.response, eta).sum() < SEPARATED_DEVIANCE:
            warn("The model separates the outcomes perfectly. Drop terms.", ConvergenceWarning)
            return False
        if not found.converged:
            warn("The fit has not converged. Simplify the model.", ConvergenceWarning)
        return found.converged

    def _known_scale(self, design: Design) -> float | None:
        family = design.family
        if family.has_scale:
            return self.scale if self.scale > 0 else None
        is_free = self.choice.kind == "exponential" and family.shape_name is None
        if not is_free or self.scale == 0 or (self._is_marginal and not self.big):
            return 1.0
        return self.scale if self.scale > 0 else None

    def _scale(self, found: Found, edf: float) -> float:
        design, mode = found.loss.design, found.point.mode
        if known := self._known_scale(design):
            return known
        if found.scale and (self.choice.kind == "extended" or self.criterion == "fREML"):
            return found.scale
        if isinstance(mode, ExactMode):
            return pearson_scale(design, mode.coef, edf, always=True)
        return corrected_scale(mode.deviance, 0.0, design.n, edf)

    def _log_likelihood(self, found: Found, scale: float) -> float | None:
        loss, family = found.loss, found.loss.family
        if family.is_least_squares or family.couples_rows:
            return None
        scale = scale if self.big else found.scale or scale
        return loss.log_likelihood(loss.predictor(found.point.mode.coef), scale)

    def _added_root(self, layout: Layout, posterior: Posterior) -> np.ndarray:
        """Of the covariance that the smoothing parameters add."""
        if not (self._is_marginal and len(posterior.mode.rho)):
            return np.zeros((layout.design.size, 0))
        first = posterior.first_order_root(0.0)
        if self.criterion == "fREML":
            return first
        precision = _PRIOR_PRECISIONS[self.choice.kind]
        return np.hstack([first, posterior.second_order_root(precision, layout.to_reference)])

    def _notes(self, layout: Layout, posterior: Posterior) -> tuple[str, ...]:
        """Only `gam`'s search by REML stops where mgcv's does."""
        if not (labels := with_arbitrary_tests(layout, posterior)):
            return ()
        note = (
            f"Where a term with several penalties has all but vanished, as {', '.join(labels)} has,"
            " its p-value depends on where the search stopped, and may differ from mgcv's."
        )
        if self.big or self.criterion != "REML" or self.choice.family.is_general:
            warn(note)
        return (note,)
