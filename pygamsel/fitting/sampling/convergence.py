"""Whether chains agree, and how much longer they should run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.design import Design
from pygamsel.fitting.sampling.diagnostics import Diagnostics, diagnose

PASSING_RHAT, PASSING_ESS = 1.05, 100
AIMED_RHAT = 1.02  # beside a `target_ess`
# Without one: the Monte Carlo standard error of any probability, and the effective sample size of
# the coefficients on average, at which their Monte Carlo variance is 0.5% of the posterior's
PROBABILITY_ERROR, TYPICAL_ESS = 0.04, 200
_NO_BLOCK = -1
DISPERSION = "the dispersion"  # the name of its series


@dataclass(frozen=True)
class Convergence:
    """The diagnostics of each series that is watched."""

    diagnostics: Diagnostics
    names: list[str]
    blocks: np.ndarray  # that the series belongs to, or -1
    coefficients: slice  # the series that are a block's first coefficient
    indicator_variances: np.ndarray  # of the last series
    n_blocks: int
    draws: int  # of all chains
    sweeps: int  # likewise

    @classmethod
    def of(
        cls,
        design: Design,
        overall: dict[str, np.ndarray],
        firsts: np.ndarray,
        states: np.ndarray,
        sweeps: int,
    ) -> Convergence:
        """All arrays start with chains x draws. `firsts` has each block's first coefficient."""
        filled = [b for b, block in enumerate(design.blocks) if block.size]
        shares = states.mean(axis=(0, 1))
        changing = np.flatnonzero(shares % 1 > 0)
        series = [
            np.stack(list(overall.values()), axis=2),
            firsts,
            states[:, :, changing],
        ]
        return cls(
            diagnose(np.concatenate(series, axis=2)),
            [*overall, *(design.blocks[b].label for b in [*filled, *changing])],
            np.array([_NO_BLOCK] * len(overall) + [*filled, *changing]),
            slice(len(overall), len(overall) + len(filled)),
            (shares * (1 - shares))[changing],
            len(design.blocks),
            states.shape[0] * states.shape[1],
            states.shape[0] * sweeps,
        )

    @property
    def rhat(self) -> float:
        return float(self.diagnostics.rhat.max())

    @property
    def ess(self) -> float:
        return float(self.diagnostics.ess.min())

    @property
    def has_passed(self) -> bool:
        return self.rhat <= PASSING_RHAT and self.ess >= PASSING_ESS

    @property
    def worst(self) -> str:
        return self.names[self._shortfalls(PASSING_RHAT, PASSING_ESS).argmax()]

    def shortfall(self, target_ess: int | None) -> float:
        """The factor by which the chains are too short; at most 1 when they may stop."""
        most = self.draws / 2  # that the kept draws can be relied on to show
        if target_ess is not None:
            return float(self._shortfalls(AIMED_RHAT, min(target_ess, most)).max())
        times = 1 / self.diagnostics.bulk_ess[self.coefficients]
        typical = min(TYPICAL_ESS, most) * times.sum() / max(len(times), 1)
        return float(max(self._default_shortfalls().max(), typical))

    @property
    def slowness(self) -> np.ndarray:
        """For each block that holds the run up, the sweeps for one effective draw; else 0."""
        times = (self._default_shortfalls() > 1) * self.sweeps / self.diagnostics.ess
        out = np.zeros(self.n_blocks + 1)
        np.maximum.at(out, self.blocks, times)
        return out[:_NO_BLOCK]

    @property
    def waits_on_dispersion(self) -> bool:
        """As where the terms can nearly fit every row. Work on single blocks is then wasted."""
        shortfalls = self._default_shortfalls()
        is_overall = self.blocks[shortfalls.argmax()] == _NO_BLOCK
        return bool(is_overall and 2 * shortfalls[self.names.index(DISPERSION)] > shortfalls.max())

    def _default_shortfalls(self) -> np.ndarray:
        wanted = np.full(len(self.names), float(PASSING_ESS))
        for_error = self.indicator_variances / PROBABILITY_ERROR**2
        wanted[self.coefficients.stop :] = np.maximum(for_error, PASSING_ESS)
        return self._shortfalls(PASSING_RHAT, np.minimum(wanted, self.draws / 2))

    def _shortfalls(self, rhat: float, ess: np.ndarray | float) -> np.ndarray:
        """R-hat squared, less 1, falls in proportion to the length."""
        found = self.diagnostics
        return np.asarray(np.maximum(ess / found.ess, (found.rhat**2 - 1) / (rhat**2 - 1)))
