"""Intervals for new responses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtri, stdtrit

from pygamsel.families.general.base import GeneralFamily
from pygamsel.fitting.uncertainty import Draws, Normal
from pygamsel.formula import Factor, Values
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.joint_draws import JointDraws
from pygamsel.results.state.term_sum import CHUNK_ENTRIES, TermSum
from pygamsel.terms.random import LevelBasis
from pygamsel.terms.rows import codes, floats

SIMULATIONS, MAX_SIMULATIONS = 2000, 100_000


def observation_limits(
    fit: Fit,
    values: Mapping[str, Values],
    eta: np.ndarray,
    error: np.ndarray,
    weights: np.ndarray,
    alpha: float,
) -> np.ndarray:
    """Lower and upper limits, given the linear predictor and its standard error."""
    family, uncertainty = fit.structure.family, fit.uncertainty
    unseen = unseen_variance(fit, values, len(eta))
    if family.is_least_squares:
        df = uncertainty.df if isinstance(uncertainty, Normal) else np.inf
        quantile = ndtri(1 - alpha / 2) if np.isinf(df) else stdtrit(df, 1 - alpha / 2)
        half = quantile * np.sqrt(error**2 + unseen + fit.solution.scale / weights)
        return np.array([eta - half, eta + half])
    rng, out = np.random.default_rng(0), np.full((2, len(eta)), np.nan)
    count = simulation_count(alpha)
    is_known = np.isfinite(eta + error + weights)
    for rows, deviations in _deviations(fit, values, error, count):
        known = is_known[rows]
        draws = (eta[rows, None] + deviations)[known]
        if unseen[rows].any():
            draws += np.sqrt(unseen[rows][known, None]) * rng.standard_normal(draws.shape)
        y = family.simulate(family.mean(draws), weights[rows][known, None], fit.solution.scale, rng)
        tails = [alpha / 2, 1 - alpha / 2]
        out[:, rows][:, known] = np.quantile(y, tails, axis=1, method="inverted_cdf")
    return out


def simulation_count(alpha: float) -> int:
    return int(np.clip(100 / alpha, SIMULATIONS, MAX_SIMULATIONS))


def simulate_general(
    fit: Fit,
    draws: JointDraws,
    values: Mapping[str, Values],
    eta: np.ndarray,
    weights: np.ndarray,
    repeats: int,
    rng: np.random.Generator,
) -> Iterator[tuple[slice, np.ndarray]]:
    """New responses for a chunk of rows at a time: `repeats` for each draw, a column a row."""
    n, count = len(weights), fit.structure.n_predictors
    unseen = np.sqrt([unseen_variance(fit, values, n, k) for k in range(count)])
    is_known = np.isfinite(eta.reshape(count, n).sum(axis=0) + weights)

    def simulate(family: GeneralFamily, predictors: np.ndarray, rows: slice) -> np.ndarray:
        known = is_known[rows]
        repeated = np.repeat(np.where(np.tile(known, count), predictors, 0)[:, None], repeats, 1)
        if (sds := np.nan_to_num(unseen[:, rows]).reshape(-1, 1)).any():
            repeated += sds * rng.standard_normal(repeated.shape)
        y = family.draw(repeated, np.where(known, weights[rows], 1)[:, None], rng)
        return np.where(known, y.T, np.nan)

    for rows, y in draws.chunks(values, eta, simulate, repeats):
        yield rows, y.reshape(-1, y.shape[-1])


def _deviations(
    fit: Fit, values: Mapping[str, Values], error: np.ndarray, count: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """At least `count` draws of the linear predictor's error, for a chunk of rows at a time."""
    if isinstance(fit.uncertainty, Draws):
        total = TermSum.everything(fit.structure)
        centred = (fit.uncertainty.coef - fit.solution.coef[:, None])[total.picked]
        repeats = -(-count // centred.shape[1])
        for rows, matrix in total.matrices(values, len(error), repeats * centred.shape[1]):
            yield rows, np.tile(matrix @ centred, repeats)
        return
    scores, step = ndtri((np.arange(count) + 0.5) / count), CHUNK_ENTRIES // count or 1
    for start in range(0, len(error), step):
        yield slice(start, start + step), error[start : start + step, None] * scores


def unseen_variance(
    fit: Fit, values: Mapping[str, Values], n: int, predictor: int = 0
) -> np.ndarray:
    """What the random effects of new levels add to the variance of the predictor."""
    total, sds = np.zeros(n), fit.solution.term_sd
    for t in fit.structure.terms_of(predictor):
        basis = fit.structure.terms[t].basis
        if sds is not None and isinstance(basis, LevelBasis) and np.isfinite(sds[t]):
            entry = 1.0 if basis.slope is None else floats(values, basis.slope) / basis.unit
            total += (codes(values, basis.group) == Factor.UNSEEN) * (sds[t] * entry) ** 2
    return total
