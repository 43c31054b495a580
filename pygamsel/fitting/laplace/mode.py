"""The penalised fit at given parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.penalties import Penalties, TotalPenalty
from pygamsel.fitting.solvers.working_model import WorkingModel
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

# How often X'WX is renewed at most, and the steps for each time
_NEWTON, _QUASI_NEWTON = (300, 1), (60, 12)
_MAX_HALVINGS = 30
_ROUNDING = 1e-14  # of the penalised deviance


@dataclass(frozen=True)
class Mode:
    """The minimum b = V X'Wz of a quadratic model of the deviance, plus b'Sb."""

    model: WorkingModel
    penalties: Penalties
    rho: np.ndarray

    @property
    def parameters(self) -> np.ndarray:
        return self.rho

    @property
    def shapes(self) -> np.ndarray:
        """Those among the parameters."""
        return self.parameters[len(self.rho) :]

    @property
    def is_minimum(self) -> bool:
        return True

    def at(self, parameters: np.ndarray, start: np.ndarray | None = None) -> Mode:
        """The same problem at other parameters. `start` is a guess at its coefficients."""
        return Mode(self.model, self.penalties, parameters)

    @cached_property
    def penalty(self) -> TotalPenalty:
        return self.penalties.at(self.rho)

    @cached_property
    def ridge(self) -> Ridge:
        """A."""
        return self.penalty.factorise(self.model.gram)

    @cached_property
    def penalised_ridge(self) -> Ridge:
        """A on the penalised columns alone."""
        return self.penalty.without(self.penalties.is_flat).factorise(self.model.gram)

    @cached_property
    def expected(self) -> tuple[Gram, Ridge]:
        """X'WX and A, for degrees of freedom."""
        return self.model.gram, self.ridge

    @cached_property
    def coef(self) -> np.ndarray:
        return self.ridge.solve(self.model.target)

    @cached_property
    def deviance(self) -> float:
        model, step = self.model, self.coef - self.model.coef
        deviance = model.deviance - step @ (2 * model.score - model.gram @ step)
        return float(max(deviance, model.least) + 1e-13 * model.deviance)  # at rounding error

    @cached_property
    def misfit(self) -> float:
        """The penalised deviance."""
        return self.deviance + self.penalty.roughness(self.coef)


@dataclass(frozen=True)
class ExactMode(Mode):
    """The minimum of the loss itself, about which `model` is taken. The shapes are parameters."""

    loss: DesignLoss
    converged: bool

    @staticmethod
    def of(loss: DesignLoss, penalties: Penalties, rho: np.ndarray, start: np.ndarray) -> ExactMode:
        """`start` has coefficients at which the loss is finite."""
        model = loss.around(start, loss.predictor(start))
        model, converged = find_mode(loss, model, penalties.at(rho), 0.0)
        return ExactMode(model, penalties, rho, loss, converged)

    @property
    def parameters(self) -> np.ndarray:
        return np.concatenate([self.rho, self.loss.shapes])

    @cached_property
    def is_minimum(self) -> bool:
        return _is_convex(self.loss, self.model.gram, self.penalty)

    def at(self, parameters: np.ndarray, start: np.ndarray | None = None) -> Mode:
        loss = self.loss.with_shapes(parameters[len(self.rho) :])
        if start is None or np.isinf(loss.deviance(loss.predictor(start))):
            start = self.coef
        return self.of(loss, self.penalties, parameters[: len(self.rho)], start)

    @cached_property
    def ridge(self) -> Ridge:
        return self.penalty.factorise(self.model.gram) if self.is_minimum else self.expected[1]

    @cached_property
    def expected(self) -> tuple[Gram, Ridge]:
        """With Fisher's weights."""
        if not self.loss.uses_observed:
            return self.model.gram, self.ridge
        gram = self.loss.expected.gram(self.model.eta)
        return gram, self.penalty.factorise(gram)

    @cached_property
    def coef(self) -> np.ndarray:
        return self.model.coef

    @cached_property
    def deviance(self) -> float:
        return self.model.deviance


def find_mode(
    loss: DesignLoss, start: WorkingModel, penalty: TotalPenalty, tolerance: float
) -> tuple[WorkingModel, bool]:
    """Minimise the penalised deviance, by Newton's method or by limited-memory BFGS from X'WX.

    Parameters
    ----------
    loss : DesignLoss
        The deviance.
    start : WorkingModel
        Of this loss, unless that is quasi-Newton: then any close to it will do.
    penalty : TotalPenalty
        An infinite entry holds its coefficient at zero.
    tolerance : float
        Stop once a step would gain less.

    Returns
    -------
    model : WorkingModel
        At the mode.
    converged : bool
        False if the steps ran out.
    """
    model, coef = start, np.where(penalty.kept, start.coef, 0)
    if loss.is_quasi_newton or not np.array_equal(coef, start.coef):
        eta = loss.predictor(coef)
        if np.isinf(loss.deviance(eta)):  # the columns that left had kept the predictor in range
            coef = penalty.factorise(start.gram).solve(start.target)
            eta = loss.predictor(coef)
        model = loss.around(coef, eta, start.gram)
    exact = start  # the latest model whose X'WX is the loss's own, at its coefficients
    renewals, steps = _QUASI_NEWTON if loss.is_quasi_newton else _NEWTON
    for _ in range(renewals):
        is_convex = _is_convex(loss, model.gram, penalty)
        ridge = penalty.factorise(model.gram if is_convex else loss.expected.gram(model.eta))
        model, converged = _descend(loss, model, penalty, ridge, tolerance, steps)
        if converged:
            break
        weights = loss.stepping_weights(model.eta)
        model = replace(model, gram=loss.gram(model.eta, weights))
        exact = model if weights is None else exact
    return model if model is exact else replace(model, gram=loss.gram(model.eta)), converged


def penalised_deviance(loss: DesignLoss, model: WorkingModel, penalty: TotalPenalty) -> float:
    """At the model's own coefficients, and with the loss's tilt."""
    return model.deviance + penalty.roughness(model.coef) + 2 * np.sum(loss.tilt * model.coef)


def downhill(
    loss: DesignLoss, model: WorkingModel, penalty: TotalPenalty, step: np.ndarray, ceiling: float
) -> WorkingModel | None:
    """The step, halved until the penalised deviance is below `ceiling`; or None if it never is.

    The model that is returned keeps the score and X'WX of this one.
    """
    change = loss.products.predictor(step)
    for share in 0.5 ** np.arange(_MAX_HALVINGS):
        coef, eta = model.coef + share * step, model.eta + share * change
        trial = replace(model, coef=coef, eta=eta, deviance=loss.deviance(eta))
        if penalised_deviance(loss, trial, penalty) < ceiling:
            return trial
    return None


def _is_convex(loss: DesignLoss, gram: Gram, penalty: TotalPenalty) -> bool:
    """With weights that are never negative, A can be singular only to rounding."""
    return not loss.may_be_indefinite or penalty.is_positive(gram)


def _descend(
    loss: DesignLoss,
    model: WorkingModel,
    penalty: TotalPenalty,
    ridge: Ridge,
    tolerance: float,
    steps: int,
) -> tuple[WorkingModel, bool]:
    """So many steps on one factorisation, and whether they have reached the mode."""
    slope = (model.score - penalty.times(model.coef)) * penalty.kept
    history: list[tuple[np.ndarray, np.ndarray]] = []
    for count in range(steps):
        step, value = _direction(slope, history, ridge), penalised_deviance(loss, model, penalty)
        if step @ slope < max(tolerance, _ROUNDING * abs(value)):
            return model, True
        if (lower := downhill(loss, model, penalty, step, value)) is None:
            return model, count == 0  # at the limit of rounding error, unless the history misled
        step, model = lower.coef - model.coef, replace(lower, score=loss.score(lower.eta))
        slope, before = (model.score - penalty.times(model.coef)) * penalty.kept, slope
        if step @ (before - slope) > 0:
            history.append((step, before - slope))
    return model, False


def _direction(
    slope: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]], ridge: Ridge
) -> np.ndarray:
    """V @ slope, with V updated by each earlier step and the fall in slope over it."""
    if not history:
        return ridge.solve(slope)
    step, fall = history[-1]
    along = step @ slope / (step @ fall)
    direction = _direction(slope - along * fall, history[:-1], ridge)
    return np.asarray(direction + (along - fall @ direction / (step @ fall)) * step)
