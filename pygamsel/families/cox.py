"""Cox's proportional hazards, by partial likelihood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pygamsel.errors import unknown
from pygamsel.families.core.base import Family
from pygamsel.families.core.response import Response
from pygamsel.families.core.risk import RiskCentring, RiskSets
from pygamsel.families.poisson import Poisson
from pygamsel.numerics.elementary import exp, log
from pygamsel.numerics.jit import by_reference, inner, kernel
from pygamsel.numerics.likelihood import CompiledLikelihood, Observations

# Columns of the working space, which has a row for each event time
_CHANGE, _TIED_RISK, _MEAN_LOG, _HAZARD, _RELIEF, _SUMS = range(6)


@dataclass(frozen=True, init=False)
class Cox(Family):
    """For `Surv(time, event)` or `Surv(entry, time, event)`. The "mean" is the relative hazard.

    Parameters
    ----------
    ties : {"efron", "breslow"}

    Examples
    --------
    >>> Cox("breslow")
    Cox(link='log', ties='breslow')
    """

    ties: str = "efron"

    name = "cox"
    links = ("log",)
    canonical_link = "log"
    outcome = "time"
    loss = "partial"
    can_simulate = False
    couples_rows = True
    has_working_model = False

    def __init__(self, ties: str = "efron") -> None:
        if ties not in ("efron", "breslow"):
            raise unknown("rule for ties", ties, ("efron", "breslow"))
        object.__setattr__(self, "ties", ties)
        super().__init__()

    def risk_sets(self, response: Response) -> RiskSets:
        return response.efron_sets if self.ties == "efron" else response.breslow_sets

    def risk(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Up to a factor, which cancels."""
        return np.asarray(response.weights * np.exp(_lowered(eta)))

    def risk_centring(self, response: Response, eta: np.ndarray) -> RiskCentring:
        return RiskCentring(self.risk_sets(response), self.risk(response, eta))

    def expected(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Each row's weight times its cumulative hazard."""
        return self._evaluate(response, eta)[1]

    def compiled(self, response: Response) -> CompiledLikelihood:
        return CompiledLikelihood.compile(_functions, (), self.observations(response))

    def observations(self, response: Response) -> Observations:
        table = self.risk_sets(response).table(_SUMS)
        return super().observations(response)._replace(risk_sets=table)

    def _evaluate(self, response: Response, eta: np.ndarray) -> np.ndarray:
        out = np.empty((2, len(eta)))
        _evaluate(self.observations(response), _lowered(eta), out[0], out[1])
        return out

    def degenerate(self, response: Response) -> str | None:
        return None if response.y.any() else "has no events: every time is censored"

    def null_predictor(self, response: Response) -> np.ndarray:
        return response.offset

    def working(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The information is a diagonal bound on the true one, which couples the rows."""
        expected = self.expected(response, eta)
        return response.weights * response.y - expected, np.maximum(expected, 1e-12)

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        return self._evaluate(response, eta)[0]

    def deviances(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """From the partial likelihood at which each time's events have all of its risk."""
        sets, out = self.risk_sets(response), -2 * self.log_likelihoods(response, eta, 1.0)
        tied = np.bincount(sets.at)[sets.at]
        out[sets.events] -= 2 * sets.share * np.log((1 - sets.fraction) * tied * sets.share)
        return out

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    # Given its cumulative hazard, a row's event is a Poisson count. Residuals are of that.
    log_kernel, score = staticmethod(Poisson.log_kernel), staticmethod(Poisson.score)

    def expected_response(
        self, response: Response, eta: np.ndarray, mean: np.ndarray
    ) -> np.ndarray:
        """Each row's cumulative hazard."""
        return np.maximum(self.expected(response, eta) / response.weights, 1e-12)

    def describe_mean(self, response_name: str) -> str:
        return "relative hazard"


def _lowered(eta: np.ndarray) -> np.ndarray:
    return np.maximum(eta - eta.max(), -300.0)


@inner
def _partial_likelihood(
    data: Observations, eta: np.ndarray, pointwise: np.ndarray, expected: np.ndarray
) -> float:
    """Each row's share of the log partial likelihood, its expected events, and the total.

    With risks r = w exp(eta), the j-th of d tied events has the denominator

        S = (sum of r at risk) - (j / d) (sum of r over the d events)      (Efron 1977),

    and adds the mean of their weights, over S, to the baseline hazard. Breslow's rule has j = 0.
    """
    y, weights, sets, risk = data.y, data.weights, data.risk_sets, expected
    first, stop, ends_stratum, sums = sets.first, sets.stop, sets.ends_stratum, sets.sums
    for i in range(len(y)):
        risk[i] = weights[i] * exp(eta[i])
    for time in range(len(sums)):
        sums[time, _CHANGE] = sums[time, _TIED_RISK] = 0.0
    for i in range(len(y)):
        if stop[i] > first[i]:
            sums[stop[i], _CHANGE] += risk[i]
            sums[stop[i], _TIED_RISK] += y[i] * risk[i]
            if not ends_stratum[first[i]]:  # a late entry
                sums[first[i], _CHANGE] -= risk[i]
    at_risk, starts, shares, fractions = 0.0, sets.events_before, sets.share, sets.fraction
    for time in range(len(sums) - 1, 0, -1):
        at_risk = sums[time, _CHANGE] + (0.0 if ends_stratum[time] else at_risk)
        tied, logs, hazard, relief = sums[time, _TIED_RISK], 0.0, 0.0, 0.0
        for event in range(starts[time], starts[time + 1]):
            denominator = max(at_risk, tied) - fractions[event] * tied
            step = sets.hazard_factor[event] * shares[event] / denominator
            logs, hazard = logs + log(denominator), hazard + step
            relief += step * fractions[event]  # which the tied events themselves are spared
        sums[time, _MEAN_LOG] = logs / (starts[time + 1] - starts[time])
        sums[time, _HAZARD], sums[time, _RELIEF] = hazard, relief
    for time in range(2, len(sums)):
        sums[time, _HAZARD] += 0.0 if ends_stratum[time - 1] else sums[time - 1, _HAZARD]
    total = 0.0
    for i in range(len(y)):
        cumulative = pointwise[i] = 0.0
        if stop[i] > first[i]:
            before = 0.0 if ends_stratum[first[i]] else sums[first[i], _HAZARD]
            cumulative = sums[stop[i], _HAZARD] - before - y[i] * sums[stop[i], _RELIEF]
            pointwise[i] = y[i] * weights[i] * (eta[i] - sums[stop[i], _MEAN_LOG])
        expected[i] = risk[i] * cumulative
        total += pointwise[i]
    return total


@kernel
def _evaluate(
    data: Observations, eta: np.ndarray, pointwise: np.ndarray, expected: np.ndarray
) -> None:
    _partial_likelihood(by_reference(data), eta, pointwise, expected)


def _rows(data: Observations, eta: np.ndarray, pointwise: np.ndarray, score: np.ndarray) -> float:
    total, y, weights = _partial_likelihood(data, eta, pointwise, score), data.y, data.weights
    for i in range(len(y)):
        score[i] = weights[i] * y[i] - score[i]
    return total


def _functions() -> tuple[Callable[..., float], None]:
    return _rows, None
