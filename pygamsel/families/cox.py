"""Cox's proportional hazards, by partial likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.errors import GAMError, unknown
from pygamsel.families.base import Family
from pygamsel.families.response import Response
from pygamsel.families.risk import RiskSets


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
    can_simulate = False
    couples_rows = True

    def __init__(self, ties: str = "efron") -> None:
        if ties not in ("efron", "breslow"):
            raise unknown("rule for ties", ties, ("efron", "breslow"))
        object.__setattr__(self, "ties", ties)
        super().__init__()

    def risk_sets(self, response: Response) -> RiskSets:
        return response.efron_sets if self.ties == "efron" else response.breslow_sets

    def risk(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Up to a factor, which cancels."""
        return np.asarray(response.weights * np.exp(np.maximum(eta - eta.max(), -300)))

    def expected(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Each row's weight times its cumulative hazard."""
        sets, risk = self.risk_sets(response), self.risk(response, eta)
        return risk * sets.spread(1 / np.maximum(sets.gather(risk), 1e-200))

    def degenerate(self, response: Response) -> str | None:
        return None if response.y.any() else "has no events: every time is censored"

    def null_predictor(self, response: Response) -> np.ndarray:
        return response.offset

    def working(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The information is a diagonal bound on the true one, which couples the rows."""
        expected = self.expected(response, eta)
        return response.weights * response.y - expected, np.maximum(expected, 1e-12)

    def log_likelihoods(self, response: Response, eta: np.ndarray, scale: float) -> np.ndarray:
        sets, out = self.risk_sets(response), np.zeros(len(eta))
        if len(sets.events):
            own = response.weights[sets.events] * (eta[sets.events] - eta.max())
            totals = np.maximum(sets.gather(self.risk(response, eta)), 1e-200)
            out[sets.events] = own - sets.share * np.log(totals)
        return out

    def deviances(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """From the partial likelihood at which each time's events have all of its risk."""
        sets, out = self.risk_sets(response), -2 * self.log_likelihoods(response, eta, 1.0)
        tied = np.bincount(sets.at)[sets.at]
        out[sets.events] -= 2 * sets.share * np.log((1 - sets.fraction) * tied * sets.share)
        return out

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def unit_deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Of an event count against its expectation."""
        return 2 * (mean - y - y * np.log(np.where(y > 0, mean, 1)))

    def simulate(
        self, mean: np.ndarray, weights: np.ndarray, scale: float, rng: np.random.Generator
    ) -> np.ndarray:
        raise GAMError("A Cox model has no distribution of times. Use predict_survival().")
