"""Unordered categories, by the multinomial logit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pygamsel.families.core.compiled import no_constant
from pygamsel.families.core.response import Response
from pygamsel.families.general.categories import Categorical
from pygamsel.numerics.elementary import exp, log
from pygamsel.numerics.jit import window
from pygamsel.numerics.likelihood import CompiledLikelihood, Observations

_MAX_LOG_ODDS = 600.0


@dataclass(frozen=True)
class Multinomial(Categorical):
    """Unordered classes. Each but the first has a predictor: its log odds against the first.

    Parameters
    ----------
    link : {"logit"}

    Examples
    --------
    >>> Multinomial()
    Multinomial(link='logit')
    """

    name = "multinomial"
    links = ("logit",)
    canonical_link = "logit"
    is_ordered = False
    shares_formula = True

    @property
    def predictors(self) -> tuple[str, ...]:
        return tuple(map(str, self.classes[1:])) or ("mean",)

    def bound(self, response: Response, levels: Sequence[Any] = ()) -> Self:
        return replace(self, classes=tuple(levels))

    def rough_intercepts(self, response: Response) -> np.ndarray:
        shares = self.shares(response)
        return np.asarray(np.log(shares[1:] / shares[0]))

    def _log_chances(self, eta: np.ndarray) -> np.ndarray:
        odds = self.split(eta)
        odds = np.concatenate([np.zeros_like(odds[:1]), odds])
        odds -= odds.max(axis=0)
        return np.asarray(odds - np.log(np.exp(odds).sum(axis=0)))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(self._log_chances(eta))

    def rows(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = self._log_chances(eta)
        is_own = response.y == np.arange(len(logs))[:, None]
        value = logs[response.y.astype(np.intp), np.arange(len(response.y))]
        return response.weights * value, response.weights * (is_own - np.exp(logs))[1:]

    def information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        chances = self.mean(eta)[1:]
        return np.asarray(
            response.weights * chances * (np.eye(len(chances))[..., None] - chances[:, None])
        )

    def compiled(self, response: Response) -> CompiledLikelihood:
        return CompiledLikelihood.compile(_functions, (), self.observations(response))


def _rows(data: Observations, eta: np.ndarray, pointwise: np.ndarray, score: np.ndarray) -> float:
    y, weights, sums = data.y, data.weights, pointwise
    n, total = len(y), 0.0
    for i in range(n):
        sums[i] = 1.0
    for k in range(len(eta) // n):
        own, odds = window(eta, k * n, (k + 1) * n), window(score, k * n, (k + 1) * n)
        for i in range(n):
            odds[i] = exp(min(own[i], _MAX_LOG_ODDS))
            sums[i] += odds[i]
    for k in range(len(eta) // n):
        odds = window(score, k * n, (k + 1) * n)
        for i in range(n):
            odds[i] = weights[i] * ((1.0 if y[i] == k + 1 else 0.0) - odds[i] / sums[i])
    for i in range(n):
        pointwise[i] = -weights[i] * log(sums[i])
    for i in range(n):
        if y[i] > 0:
            pointwise[i] += weights[i] * min(eta[(int(y[i]) - 1) * n + i], _MAX_LOG_ODDS)
        total += pointwise[i]
    return total


def _functions() -> tuple[Callable[..., float], Callable[..., float]]:
    return _rows, no_constant
