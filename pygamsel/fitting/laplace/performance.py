"""Performance iteration: the criterion is that of each round's weighted least squares.

References
----------
Wood, Goude and Shaw (2015), and for one step in each round Wood, Li, Shaddick and Augustin (2017).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pygamsel.fitting.laplace.columns import dense
from pygamsel.fitting.laplace.criteria import Point
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.mode import downhill, penalised_deviance
from pygamsel.fitting.solvers.working_model import WorkingModel

_Loss = TypeVar("_Loss", bound=DesignLoss)

_MAX_ROUNDS = 200
_TOLERANCE = 1e-8  # of the deviance


def working_squares(loss: DesignLoss, coef: np.ndarray, eta: np.ndarray) -> WorkingModel:
    """The working response's sum of squares about `coef`, with a dense X'WX."""
    scores, weights = loss.row_scores(eta), loss.weights(eta).ravel()
    squares = np.sum(scores**2 / np.maximum(np.abs(weights), np.finfo(float).tiny))
    design = loss.design
    return WorkingModel(dense(design.gram(weights)), coef, design.scores(scores), squares, eta)


def performance_iteration(
    loss: _Loss,
    search: Callable[[WorkingModel, Point | None], Point],
    reshape: Callable[[_Loss, np.ndarray], _Loss],
) -> tuple[Point, _Loss, bool]:
    """Reweight until the deviance settles.

    Parameters
    ----------
    loss : DesignLoss
        At the first shapes.
    search : callable
        From a round's least squares and the point of the round before: the next point.
    reshape : callable
        From the loss and the predictor: the loss for the next round.

    Returns
    -------
    point : Point
        Of the last round.
    loss : DesignLoss
        At the last shapes.
    settled : bool
        False if the rounds ran out.
    """
    coef, point, before = loss.null_coefficients(), None, np.inf
    eta = loss.predictor(coef)
    for _ in range(_MAX_ROUNDS):
        loss = loss if point is None else reshape(loss, eta)
        squares = working_squares(loss, coef, eta)
        point = search(squares, point)
        here, penalty = replace(squares, deviance=loss.deviance(eta)), point.mode.penalty
        value = penalised_deviance(loss, here, penalty)
        ceiling = value + _TOLERANCE * abs(value)
        here = downhill(loss, here, penalty, point.mode.coef - coef, ceiling) or here
        if abs(here.deviance - before) < _TOLERANCE * (abs(here.deviance) + 0.2):
            return point, loss, True
        coef, eta, before = here.coef, here.eta, here.deviance
    assert point is not None
    return point, loss, False
