"""New responses: their draws, and their limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri, stdtrit

from pygamsel.fitting.uncertainty import Draws, Normal
from pygamsel.formula import Factor
from pygamsel.results.inference.new_rows import PredictedRows
from pygamsel.results.state.joint_draws import JointDraws
from pygamsel.results.state.term_sum import CHUNK_ENTRIES
from pygamsel.terms.random import LevelBasis
from pygamsel.terms.rows import codes, floats

SIMULATIONS, MAX_SIMULATIONS = 2000, 100_000


def limits_given_constants(
    rows: PredictedRows, error: np.ndarray, weights: np.ndarray, alpha: float
) -> np.ndarray:
    """Lower and upper limits, from one predictor's standard error and the estimated scale."""
    fit, (eta,), (unseen,) = rows.fit, rows.eta, unseen_variances(rows)
    family, uncertainty = fit.structure.family, fit.uncertainty
    if family.is_least_squares:
        df = uncertainty.df if isinstance(uncertainty, Normal) else np.inf
        quantile = ndtri(1 - alpha / 2) if np.isinf(df) else stdtrit(df, 1 - alpha / 2)
        half = quantile * np.sqrt(error**2 + unseen + fit.solution.scale / weights)
        return np.array([eta - half, eta + half])
    rng, out = np.random.default_rng(0), np.full((2, len(eta)), np.nan)
    is_known = np.isfinite(eta + error + weights)
    for chunk, draws in _predictor_draws(rows, error, _simulation_count(alpha)):
        known = is_known[chunk]
        draws = draws[known]
        if unseen[chunk].any():
            draws += np.sqrt(unseen[chunk][known, None]) * rng.standard_normal(draws.shape)
        y = family.draw(draws, weights[chunk][known, None], rng, fit.solution.scale)
        out[:, chunk][:, known] = _tails(y.T, alpha)
    return out


def limits_from_draws(
    rows: PredictedRows, draws: JointDraws, weights: np.ndarray, alpha: float
) -> np.ndarray:
    """The same, from draws of all predictors and constants."""
    out, repeats = np.empty((2, len(rows))), -(-_simulation_count(alpha) // len(draws.families))
    for chunk, y in simulate(rows, draws, weights, repeats, np.random.default_rng(0)):
        out[:, chunk] = _tails(y, alpha)
    return out


def simulate(
    rows: PredictedRows,
    draws: JointDraws,
    weights: np.ndarray,
    repeats: int,
    rng: np.random.Generator,
) -> Iterator[tuple[slice, np.ndarray]]:
    """New responses for a chunk of rows at a time: `repeats` for each draw, a column a row."""
    unseen = np.nan_to_num(np.sqrt(unseen_variances(rows)))
    is_known = np.isfinite(rows.eta.sum(axis=0) + weights)
    for chunk, predictors in draws.predictors(rows.values, rows.eta, repeats):
        known, sds, responses = is_known[chunk], unseen[:, chunk].reshape(-1, 1), []
        own_weights = np.where(known, weights[chunk], 1)[:, None]
        predictors = np.where(known[:, None], predictors, 0).reshape(len(sds), -1)
        for eta, family in zip(predictors.T, draws.families, strict=True):
            repeated = np.repeat(eta[:, None], repeats, 1)
            if sds.any():
                repeated += sds * rng.standard_normal(repeated.shape)
            responses.append(family.draw(repeated, own_weights, rng).T)
        yield chunk, np.where(known, np.vstack(responses), np.nan)


def unseen_variances(rows: PredictedRows) -> np.ndarray:
    """Predictors x rows: the variance that the random effects of new levels add."""
    structure, values, sds = rows.fit.structure, rows.values, rows.fit.solution.term_sd
    total = np.zeros_like(rows.eta)
    for t in structure.used:
        basis = structure.terms[t].basis
        if sds is not None and isinstance(basis, LevelBasis) and np.isfinite(sds[t]):
            entry = 1.0 if basis.slope is None else floats(values, basis.slope) / basis.unit
            is_new = codes(values, basis.group) == Factor.UNSEEN
            total[structure.owners[t]] += is_new * (sds[t] * entry) ** 2
    return total


def _simulation_count(alpha: float) -> int:
    return int(np.clip(100 / alpha, SIMULATIONS, MAX_SIMULATIONS))


def _tails(responses: np.ndarray, alpha: float) -> np.ndarray:
    return np.quantile(responses, [alpha / 2, 1 - alpha / 2], axis=0, method="inverted_cdf")


def _predictor_draws(
    rows: PredictedRows, error: np.ndarray, count: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """At least `count` draws of the one predictor, for a chunk of rows at a time."""
    fit = rows.fit
    if isinstance(fit.uncertainty, Draws):
        draws = JointDraws.of(fit.structure, fit.solution, fit.uncertainty)
        repeats = -(-count // len(draws.families))
        for chunk, (own,) in draws.predictors(rows.values, rows.eta, repeats):
            yield chunk, np.tile(own, repeats)
        return
    scores, step = ndtri((np.arange(count) + 0.5) / count), CHUNK_ENTRIES // count or 1
    for start in range(0, len(error), step):
        chunk = slice(start, start + step)
        yield chunk, rows.eta[0, chunk, None] + error[chunk, None] * scores
