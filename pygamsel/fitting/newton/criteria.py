"""What smoothing parameters minimise. Each formula serves for numbers and for `Jet`s."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.fitting.newton.jets import Jet, jet_of
from pygamsel.fitting.newton.mode import Mode

Saturated = Callable[[np.ndarray, float], float]  # the log-likelihood, from shapes and scale


class Criterion(ABC):
    """`own` holds its parameters beyond the mode's: the log scale, if it estimates that."""

    @abstractmethod
    def value(self, mode: Mode, own: np.ndarray) -> float: ...

    @abstractmethod
    def jet(self, mode: Mode, own: np.ndarray) -> Jet: ...

    @abstractmethod
    def size(self, mode: Mode, own: np.ndarray, value: float) -> float:
        """What tolerances are relative to."""


@dataclass(frozen=True)
class MarginalLikelihood(Criterion):
    """Minus Laplace's approximation, for a penalised loss F and M unpenalised coefficients::

        (F / scale - saturated) / gamma + (log|A| - log|S|) / 2 - M / 2 log(2 pi scale / gamma)

    Unless it is `restricted`, A is on the penalised columns alone and there is no last term.
    """

    restricted: bool
    gamma: float
    saturated: Saturated
    scale: float | None  # None if it is to be estimated

    def value(self, mode: Mode, own: np.ndarray) -> float:
        if not mode.is_minimum:
            return np.inf
        scale = self.scale or float(np.exp(own[0]))
        parts = mode.misfit, mode.complexity(self.restricted), self.saturated(mode.shapes, scale)
        return float(self._formula(mode, *parts, np.log(scale), 1 / scale))

    def jet(self, mode: Mode, own: np.ndarray) -> Jet:
        mode.move()
        size, count = len(mode.parameters) + len(own), len(mode.shapes)
        scale = self.scale or float(np.exp(own[0]))

        def saturated(point: np.ndarray) -> float:
            return self.saturated(point[:count], self.scale or np.exp(point[count]))

        point = np.concatenate([mode.shapes, own])
        best = jet_of(saturated, point, saturated(point)).placed(len(mode.rho), size)
        log_scale = Jet(np.log(scale), np.ones(len(own)), np.zeros((len(own), len(own))))
        log_scale = log_scale.placed(len(mode.parameters), size)
        parts = (
            x.placed(0, size) for x in (mode.misfit_jet(), mode.complexity_jet(self.restricted))
        )
        precision = log_scale.through(1 / scale, -1 / scale, 1 / scale)
        jet: Jet = self._formula(mode, next(parts), next(parts), best, log_scale, precision)
        return jet

    def size(self, mode: Mode, own: np.ndarray, value: float) -> float:
        return float(max(abs(value) + np.abs(own).sum(), 1))

    def _formula(
        self, mode: Mode, misfit: Any, complexity: Any, best: Any, log_scale: Any, precision: Any
    ) -> Any:
        flat = np.count_nonzero(~mode.penalties.is_penalised) * self.restricted
        volume = (log_scale + np.log(2 * np.pi / self.gamma)) * (-flat / 2)
        return (misfit * precision + best * -1) * (1 / self.gamma) + complexity + volume


@dataclass(frozen=True)
class PredictionError(Criterion):
    """For a deviance D: GCV, n D / (n - gamma edf)^2. With a known `scale` it is UBRE::

    D / n + 2 scale gamma edf / n - scale
    """

    n: int
    gamma: float
    scale: float | None

    def value(self, mode: Mode, own: np.ndarray) -> float:
        if self.scale is None and self.gamma * mode.edf >= self.n:
            return np.inf
        return float(self._formula(mode.deviance, mode.edf))

    def jet(self, mode: Mode, own: np.ndarray) -> Jet:
        mode.move(expected=True)
        jet: Jet = self._formula(mode.deviance_jet(), mode.edf_jet())
        return jet

    def size(self, mode: Mode, own: np.ndarray, value: float) -> float:
        return abs(value) + (self.scale or mode.deviance / self.n)

    def _formula(self, deviance: Any, edf: Any) -> Any:
        if self.scale is None:
            return deviance * self.n * (edf * -self.gamma + self.n) ** -2
        return (deviance + edf * (2 * self.scale * self.gamma)) * (1 / self.n) + -self.scale
