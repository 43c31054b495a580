"""mgcv's fit as one of our methods."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import ConvergenceWarning, GAMError, warn
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.method import Method
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.smoothing import Smoothing
from pygamsel.fitting.solvers.irls import SEPARATED_DEVIANCE, pearson_scale
from pygamsel.fitting.uncertainty import Normal
from pygamsel.mgcv.families import Choice
from pygamsel.mgcv.inference import Posterior
from pygamsel.mgcv.layout import Layout
from pygamsel.mgcv.likelihoods import likelihood_of
from pygamsel.mgcv.searches import Found, Search

# By the kind of family: of the prior on rho in the covariance's second-order term
_PRIOR_PRECISIONS = {"exponential": 0.1, "extended": 0.1, "general": 0.02}
_LEAST_RESIDUAL_DF = 1e-3


@dataclass(frozen=True)
class MgcvEstimate(Estimate):
    comparison_df: float = np.nan  # the model's, in an analysis of deviance
    counts_scale: bool = False  # among the degrees of freedom of the log-likelihood


@dataclass(frozen=True)
class Mgcv(Method):
    """Penalised likelihood, on terms from `mgcv.terms`.

    Parameters
    ----------
    choice : Choice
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

    choice: Choice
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
        layout, likelihood = Layout(design, self.sp), likelihood_of(design, self.choice)
        known = self._known_scale(design)
        search = Search(
            design, layout, likelihood, self.criterion.removeprefix("f"), self.gamma, known
        )
        is_working = self.big and not design.family.is_least_squares
        observed = likelihood.reports_observed or (self.discrete and self.choice.kind == "extended")
        found = self._checked(
            design,
            search.by_working_models(observed, self.discrete)
            if is_working
            else search.by_outer_iteration(),
        )
        mode, family = found.position.mode, likelihood.family_at(found.shapes)
        gram, root = (mode.gram, mode.factors.root) if observed else mode.expected
        posterior = Posterior(layout, found.position, gram, root)
        edf = posterior.edf
        residual_df = max(design.n - edf.sum(), _LEAST_RESIDUAL_DF)
        scale = known or self._scale(replace(design, family=family), found, residual_df)
        counts_scale = known is None or (self.big and self.choice.kind == "extended")
        residual_df = residual_df if counts_scale else np.inf
        posterior = replace(posterior, scale=scale, residual_df=residual_df)
        added = self._added_root(posterior)
        extra_edf, root = posterior.added_edf(added), root * np.sqrt(scale)
        root = np.hstack([root, added]) if self.unconditional else root
        smoothing = self._smoothing(posterior, found.scale or scale)
        return MgcvEstimate(
            coef=mode.coef,
            scale=scale,
            included=posterior.verdicts(),
            edf=np.array([edf[block.columns].sum() for block in design.blocks]),
            block_sd=_block_sds(posterior, found.scale or scale),
            uncertainty=Normal(root, np.zeros(design.size), posterior.residual_df),
            tests=posterior.tests(),
            family=family,
            converged=found.position.converged,
            facts={f"{self._criterion_name(known)} score": f"{found.position.value:.6g}"},
            notes=self._notes(posterior),
            smoothing=smoothing,
            extra_df=extra_edf + counts_scale,
            log_likelihood=self._log_likelihood(search, found, scale),
            comparison_df=posterior.test_edf.sum() + extra_edf,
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

    def _checked(self, design: Design, found: Found) -> Found:
        position = found.position
        if not (self._is_marginal or np.isfinite(position.value)):
            raise GAMError(
                "GCV is undefined: gamma times the degrees of freedom exceeds the number of rows."
                ' Lower gamma, drop terms, or use method="REML".'
            )
        eta, family = design.predictor(position.mode.coef) + design.offset, design.family
        is_binary = family.name in ("binomial", "quasibinomial")
        if is_binary and family.deviances(design.response, eta).sum() < SEPARATED_DEVIANCE:
            warn("The model separates the outcomes perfectly. Drop terms.", ConvergenceWarning)
            return replace(found, position=replace(position, converged=False))
        if not position.converged:
            warn("The fit has not converged. Simplify the model.", ConvergenceWarning)
        return found

    def _criterion_name(self, known_scale: float | None) -> str:
        return "UBRE" if known_scale and not self._is_marginal else self.criterion

    def _known_scale(self, design: Design) -> float | None:
        family = design.family
        if family.has_scale:
            return self.scale if self.scale > 0 else None
        is_free = self.choice.kind == "exponential" and family.name != "negative_binomial"
        if not is_free or self.scale == 0 or (self._is_marginal and not self.big):
            return 1.0
        return self.scale if self.scale > 0 else None

    def _scale(self, design: Design, found: Found, residual_df: float) -> float:
        mode = found.position.mode
        if found.scale and (self.choice.kind == "extended" or self.criterion == "fREML"):
            return found.scale
        if mode.loss.is_quadratic:
            return mode.deviance / residual_df
        return pearson_scale(design, mode.coef, design.n - residual_df, always=True)

    def _log_likelihood(self, search: Search, found: Found, scale: float) -> float | None:
        design, mode = search.design, found.position.mode
        if design.family.is_least_squares or design.family.couples_rows:
            return None
        eta = design.predictor(mode.coef) + design.offset
        scale = scale if self.big else found.scale or scale
        return search.likelihood.log_likelihood(eta, found.shapes, scale)

    def _added_root(self, posterior: Posterior) -> np.ndarray:
        """Of the covariance that the smoothing parameters add."""
        if not (self._is_marginal and len(posterior.mode.rho)):
            return np.zeros((len(posterior.root), 0))
        first = posterior.first_order_root()
        if self.criterion == "fREML":
            return first
        return np.hstack([first, posterior.second_order_root(_PRIOR_PRECISIONS[self.choice.kind])])

    def _notes(self, posterior: Posterior) -> tuple[str, ...]:
        """Only `gam`'s search by REML stops where mgcv's does."""
        if not (labels := posterior.with_arbitrary_tests()):
            return ()
        note = (
            f"Where a term with several penalties has all but vanished, as {', '.join(labels)} has,"
            " its p-value depends on where the search stopped, and may differ from mgcv's."
        )
        if self.big or self.criterion != "REML" or self.choice.family.is_general:
            warn(note)
        return (note,)

    def _smoothing(self, posterior: Posterior, scale: float) -> Smoothing:
        values = posterior.layout.given.copy()
        values[np.isnan(values)] = np.exp(posterior.mode.rho)
        return posterior.smoothing(values, scale, self._is_marginal)


def _block_sds(posterior: Posterior, scale: float) -> np.ndarray:
    """Those of the random effects."""
    diagonal, blocks = np.diag(posterior.mode.penalty), posterior.layout.design.blocks
    return np.array([np.sqrt(scale / diagonal[x.start]) if x.indexed else np.nan for x in blocks])
