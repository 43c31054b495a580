"""Bayes factors for adding one pair to a fit: roughly for all pairs at once, or closely for one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pygamsel.fitting.pairs.residuals import Residuals
from pygamsel.numerics.banded import Banded
from pygamsel.terms.smooths.pair import Margin, PairBasis

# A pair's root mean square, in standard errors, and the prior weight of each: that falls as 1 / size
_SIZES = 4.0 * 1.6 ** np.arange(10)
_LOG_WEIGHTS = np.log(1 / _SIZES / np.sum(1 / _SIZES))
_POWERS = (1.0, 2.0)  # of the columns' variances: sharp edges, or a smooth surface
_LEADING_OF_NUMBER, _LEADING_OF_FACTOR = 5, 12  # functions that the rough score looks at
_MAIN_FUNCTIONS = 12  # of a number: they stand for its main effect
_CHUNK_ROWS = 4096


def rough_evidence(
    margins: Sequence[Margin], hats: Sequence[Banded], residuals: Residuals
) -> np.ndarray:
    """Log Bayes factors, margins x margins, as if each pair's leading columns were orthogonal.

    The scores of all products, and their variances, are then two matrix products.
    """
    counts = [_LEADING_OF_FACTOR if x.knots is None else _LEADING_OF_NUMBER for x in margins]
    leading = [x.functions[:, :count] for x, count in zip(margins, counts, strict=True)]
    shares = np.concatenate([x.variances[:count] for x, count in zip(margins, counts, strict=True)])
    scores, information = np.zeros((2, len(shares), len(shares)))
    total = residuals.weights.sum()
    standard = residuals.score / np.sqrt(total * residuals.dispersion)
    for rows in _chunks(len(standard)):
        columns = np.hstack([x.take(rows) @ own for x, own in zip(hats, leading, strict=True)])
        scores += (columns * standard[rows, None]).T @ columns
        columns *= columns
        columns *= np.sqrt(residuals.weights[rows, None] / total)
        information += columns.T @ columns
    starts = np.cumsum([0] + [x.shape[1] for x in leading])[:-1]
    evidence = np.full((len(margins), len(margins)), -np.inf)
    for size, log_weight in zip(_SIZES, _LOG_WEIGHTS, strict=True):
        by_column = _log_bayes_factors(scores, information, size**2 * np.outer(shares, shares))
        by_pair = np.add.reduceat(np.add.reduceat(by_column, starts), starts, axis=1)
        evidence = np.logaddexp(evidence, log_weight + by_pair)
    return evidence


@dataclass(frozen=True)
class Candidate:
    """One pair, less what its two main effects could fit as well.

    Its functions are held by their values at the knots or levels, so that it keeps no rows.
    """

    hats: Sequence[Banded]
    functions: Sequence[np.ndarray]  # of each margin, for each column: mains first, then products
    rotations: np.ndarray  # powers x components x columns: prior and information are diagonal
    information: np.ndarray  # powers x components

    @classmethod
    def of(cls, basis: PairBasis, hats: Sequence[Banded], weights: np.ndarray) -> Candidate:
        mains = [
            x.functions[:, : None if x.knots is None else _MAIN_FUNCTIONS] for x in basis.margins
        ]
        functions = []
        for k, (margin, chosen) in enumerate(zip(basis.margins, basis.products, strict=True)):
            size = len(margin.functions)
            own = [x if j == k else np.ones((size, x.shape[1])) for j, x in enumerate(mains)]
            functions.append(np.hstack([np.ones((size, 1)), *own, margin.functions[:, chosen]]))
        gram, roots = np.zeros((functions[0].shape[1],) * 2), np.sqrt(weights / weights.sum())
        for rows in _chunks(len(weights)):
            columns = hats[0].take(rows) @ functions[0]
            columns *= hats[1].take(rows) @ functions[1]
            columns *= roots[rows, None]
            gram += columns.T @ columns
        n_mains = len(gram) - len(basis.variances)
        slopes = np.linalg.solve(
            gram[:n_mains, :n_mains] + 1e-8 * np.eye(n_mains), gram[:n_mains, n_mains:]
        )
        freed = np.vstack([-slopes, np.eye(len(basis.variances))])
        variances = basis.variances ** np.array(_POWERS)[:, None]
        sd = np.sqrt(variances / variances.sum(axis=1, keepdims=True))
        information, vectors = np.linalg.eigh(sd[:, :, None] * (freed.T @ gram @ freed) * sd[:, None])
        rotations = (vectors.transpose(0, 2, 1) * sd[:, None]) @ freed.T
        return cls(hats, functions, rotations, np.maximum(information, 0))

    def evidence(self, residuals: Residuals) -> float:
        """The log Bayes factor."""
        return float(np.logaddexp.reduce(self._weigh(residuals)[1], axis=None))

    def fit(self, residuals: Residuals) -> tuple[np.ndarray, float]:
        """The change in the predictor under the likeliest power and size, and its edf."""
        scores, log_posterior = self._weigh(residuals)
        size, power = np.unravel_index(log_posterior.argmax(), log_posterior.shape)
        shrunk = _SIZES[size] ** 2 / (1 + _SIZES[size] ** 2 * self.information[power])
        standard_error = np.sqrt(residuals.dispersion / residuals.weights.sum())
        coef = standard_error * (shrunk * scores[power]) @ self.rotations[power]
        table = (self.functions[0] * coef) @ self.functions[1].T
        return self.hats[0].paired(self.hats[1], table), float(shrunk @ self.information[power])

    def _weigh(self, residuals: Residuals) -> tuple[np.ndarray, np.ndarray]:
        """The standardised scores, and sizes x powers of log(prior weight x Bayes factor)."""
        table = self.hats[0].cross(self.hats[1], residuals.score)
        by_column = np.sum(self.functions[0] * (table @ self.functions[1]), axis=0)
        scores = self.rotations @ by_column / np.sqrt(residuals.weights.sum() * residuals.dispersion)
        logs = _log_bayes_factors(scores, self.information, _SIZES[:, None, None] ** 2).sum(axis=2)
        return scores, logs + _LOG_WEIGHTS[:, None] - np.log(len(_POWERS))


def _log_bayes_factors(
    scores: np.ndarray, information: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    growth = 1 + variances * information
    return np.asarray((variances * scores**2 / growth - np.log(growth)) / 2)


def _chunks(n: int) -> list[slice]:
    return [slice(start, start + _CHUNK_ROWS) for start in range(0, n, _CHUNK_ROWS)]
