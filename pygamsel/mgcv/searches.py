"""The two ways in which mgcv finds smoothing parameters: `gam`'s and `bam`'s."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Design
from pygamsel.families import Cox
from pygamsel.fitting.newton.criteria import (
    MarginalLikelihood,
    PredictionError,
    Saturated,
)
from pygamsel.fitting.newton.losses import Loss, PartialLikelihood, Squares, dense
from pygamsel.fitting.newton.mode import Mode
from pygamsel.fitting.newton.penalties import Penalties
from pygamsel.fitting.newton.rows import RowSum
from pygamsel.fitting.newton.search import MAX_STEPS, Position, minimise, minimise_with_probes
from pygamsel.fitting.solvers.irls import Irls
from pygamsel.mgcv.layout import Layout
from pygamsel.mgcv.likelihoods import Likelihood

_FIRST_SCALE = 0.1  # of the null model's
_MAX_ROUNDS, _MAX_HALVINGS = 200, 30
_ROUND_TOLERANCE = 1e-8  # of the deviance


@dataclass(frozen=True)
class Found:
    position: Position
    shapes: np.ndarray
    scale: float | None  # as it was given, or as the marginal likelihood estimates it


@dataclass(frozen=True)
class Search:
    """Smoothing parameters by a criterion, "REML", "ML" or "GCV". `scale` is None if unknown."""

    design: Design
    layout: Layout
    likelihood: Likelihood
    criterion: str
    gamma: float
    scale: float | None

    def by_outer_iteration(self) -> Found:
        """The criterion is that of the converged fit (Wood 2011)."""
        design, likelihood, response = self.design, self.likelihood, self.design.response
        coef, shapes = self._null_coefficients(), likelihood.first_shapes
        loss: Loss
        if design.family.is_least_squares:
            residuals = response.y - response.offset - design.predictor(coef)
            loss = Squares.of(design, coef, response.weights * residuals, response.weights)
            gram = loss.gram
        elif isinstance(design.family, Cox):
            loss = PartialLikelihood(Irls(design))
            gram = loss.expand(coef, shapes).gram
        else:
            loss = RowSum(design, likelihood)
            count = design.n_predictors
            gram = loss.columns.gram(likelihood.first_weights().reshape(count, count, -1))
        penalties, rho = self._first_penalties(gram)
        saturated = (lambda *_: 0.0) if isinstance(design.family, Cox) else likelihood.saturated
        own = self._first_own(2 * loss.value(coef, shapes))
        mode = Mode(loss, penalties, np.r_[rho, shapes], coef)
        position = self._minimise(saturated, mode, own)
        return Found(position, position.mode.shapes, self._scale(position))

    def by_working_models(self, observed: bool, interleaved: bool) -> Found:
        """The criterion is that of each round's weighted least squares (Wood, Goude and Shaw 2015).

        Shapes, and an extended family's scale, maximise the likelihood between the rounds. Each
        round searches afresh, as a parameter that went to infinity would never come back. Or if
        `interleaved`, each takes one step (Wood, Li, Shaddick and Augustin 2017).
        """
        design, likelihood = self.design, self.likelihood
        coef, shapes = self._null_coefficients(), likelihood.first_shapes
        eta, search, loss_before = design.predictor(coef) + design.offset, self, np.inf
        penalties, rho = self._first_penalties(dense(design.gram(likelihood.first_weights())))
        own, scale = None, self.scale or 1.0
        for _ in range(_MAX_ROUNDS):
            if likelihood.choice.kind == "extended" and own is not None:
                shapes, scale = self._likeliest_shapes(eta, shapes, scale)
            if likelihood.choice.kind == "extended":
                search = replace(self, scale=scale)
            scores, weights = map(np.ravel, likelihood.derivatives(eta[None], shapes, not observed))
            loss = Squares.of(design, coef, scores, weights)
            own = search._first_own(2 * loss.at_origin) if own is None else own
            if not interleaved:
                penalties, rho = self._first_penalties(loss.gram)
            mode, steps = Mode(loss, penalties, rho, coef), 1 if interleaved else MAX_STEPS
            position = search._minimise(self._working_constant, mode, own, steps)
            rho, own = position.mode.rho, position.own
            coef, eta, loss_now = self._downhill(coef, eta, position.mode, shapes)
            if abs(loss_now - loss_before) < _ROUND_TOLERANCE * (abs(loss_now) + 0.1):
                if interleaved:
                    position = search._minimise(self._working_constant, position.mode, own)
                return Found(position, shapes, search._scale(position))
            loss_before = loss_now
        return Found(replace(position, converged=False), shapes, search._scale(position))

    def _downhill(
        self, coef: np.ndarray, eta: np.ndarray, mode: Mode, shapes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The step to the working model's fit, halved until the penalised loss does not rise."""
        step = mode.coef - coef
        change = self.design.predictor(step)

        def losses(share: float) -> tuple[float, float]:
            with np.errstate(all="ignore"):
                loss = self.likelihood.losses((eta + share * change)[None], shapes).sum()
            moved = coef + share * step
            return loss, loss + moved @ mode.penalty @ moved / 2

        before = losses(0)[1]
        for share in 0.5 ** np.arange(_MAX_HALVINGS):
            loss, penalised = losses(share)
            if penalised <= before + _ROUND_TOLERANCE * abs(before):
                break
        return coef + share * step, eta + share * change, float(loss)

    def _likeliest_shapes(
        self, eta: np.ndarray, shapes: np.ndarray, scale: float
    ) -> tuple[np.ndarray, float]:
        from scipy.optimize import minimize

        count, learns_scale = len(shapes), self.scale is None

        def misfit(point: np.ndarray) -> float:
            trial = np.exp(point[count]) if learns_scale else scale
            return -self.likelihood.log_likelihood(eta, point[:count], trial) / len(eta)

        point = np.append(shapes, [np.log(scale)] * learns_scale)
        if len(point):
            point = minimize(misfit, point, jac="3-point", options={"gtol": 1e-7}).x
        return point[:count], float(np.exp(point[count])) if learns_scale else scale

    def _working_constant(self, shapes: np.ndarray, scale: float) -> float:
        return float(-self.design.n * np.log(2 * np.pi * scale) / 2)

    def _null_coefficients(self) -> np.ndarray:
        """The intercepts alone; or without them, what comes closest."""
        design, response = self.design, self.design.response
        coef, count = np.zeros(design.size), design.n_predictors
        if design.family.couples_rows:
            return coef
        family = self.likelihood.family_at(self.likelihood.first_shapes)
        levels = (family.null_predictor(response) - design.offset).reshape(count, -1)
        fixed = slice(sum(block.size for block in design.fixed_blocks))
        coef[fixed] = design.scores((levels * response.weights).ravel())[fixed]
        return coef / response.weights.sum()

    def _first_penalties(self, gram: np.ndarray) -> tuple[Penalties, np.ndarray]:
        start = self.layout.start(gram)
        return self.layout.penalties(start), np.log(start[np.isnan(self.layout.given)])

    def _first_own(self, null_deviance: float) -> np.ndarray:
        if self.criterion == "GCV" or self.scale is not None:
            return np.zeros(0)
        return np.log([_FIRST_SCALE * null_deviance / self.design.n])

    def _minimise(
        self, saturated: Saturated, mode: Mode, own: np.ndarray, steps: int = MAX_STEPS
    ) -> Position:
        if self.criterion != "GCV":
            restricted = self.criterion == "REML"
            marginal = MarginalLikelihood(restricted, self.gamma, saturated, self.scale)
            return minimise(marginal, mode, own, steps)
        error = PredictionError(self.design.n, self.gamma, self.scale)
        if mode.loss.is_quadratic:
            return minimise_with_probes(error, mode)
        return minimise(error, mode, own)

    def _scale(self, position: Position) -> float | None:
        return float(np.exp(position.own[0])) if len(position.own) else self.scale
