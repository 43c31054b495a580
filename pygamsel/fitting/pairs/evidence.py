"""Bayes factors for adding one pair to a fit: roughly for all pairs at once, or closely for one.

Where the residuals are larger than the model allows in the rows that a pair bears on most, its
dispersion is raised to match, as in a sandwich estimate. Outliers and rare events then pass for no
interaction.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pygamsel.fitting.pairs.residuals import WorkingResiduals
from pygamsel.formula import Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.smooths.pair import Margin, PairBasis

# A pair's root mean square, in standard errors, and the prior weight of each, which is as 1 / size
_SIZES = 4.0 * 1.6 ** np.arange(10)
_LOG_WEIGHTS = np.log(1 / _SIZES / np.sum(1 / _SIZES))
_POWERS = (1.0, 2.0)  # of the columns' variances: sharp edges, or a smooth surface
_LEADING_OF_NUMBER, _LEADING_OF_FACTOR = 5, 12  # functions that the rough score looks at
_MAIN_FUNCTIONS = 12  # of a number: they stand for its main effect
_CHUNK_ROWS = 4096


@dataclass(frozen=True)
class Side:
    """One variable of a pair, on the training rows."""

    margin: Margin
    hats: Banded
    leverages: np.ndarray  # the prior variance of its functions in each row

    @classmethod
    def of(cls, margin: Margin, values: Mapping[str, Values]) -> Side:
        hats = margin.hats(values)
        return cls(margin, hats, hats @ (margin.functions**2 @ margin.variances))


def rough_evidence(sides: Sequence[Side], residuals: WorkingResiduals) -> np.ndarray:
    """Log Bayes factors, sides x sides, as if each pair's leading columns were orthogonal.

    The scores of all products, and their variances, are then two matrix products.
    """
    counts = [
        min(_LEADING_OF_FACTOR if x.knots is None else _LEADING_OF_NUMBER, len(x.variances))
        for x in (side.margin for side in sides)
    ]
    leading = list(zip(sides, counts, strict=True))
    shares = np.concatenate([x.margin.variances[:count] for x, count in leading])
    scores, information = np.zeros((2, len(shares), len(shares)))
    seen, expected = np.zeros((2, len(sides), len(sides)))
    weights, score = residuals.shares, residuals.standardised
    for rows in _chunks(len(score)):
        columns = np.hstack([x.hats.take(rows) @ x.margin.functions[:, :k] for x, k in leading])
        scores += (columns * score[rows, None]).T @ columns
        columns *= columns
        columns *= np.sqrt(weights[rows, None])
        information += columns.T @ columns
        leverages = np.array([side.leverages[rows] for side in sides])
        seen += (leverages * residuals.squares[rows]) @ leverages.T
        expected += (leverages * weights[rows]) @ leverages.T
    owner, starts = np.repeat(np.arange(len(sides)), counts), np.cumsum([0, *counts[:-1]])
    scores /= np.sqrt(_excess(seen, expected))[np.ix_(owner, owner)]
    evidence = np.full(seen.shape, -np.inf)
    for size, log_weight in zip(_SIZES, _LOG_WEIGHTS, strict=True):
        by_column = _log_bayes_factors(scores, information, size**2 * np.outer(shares, shares))
        by_pair = np.add.reduceat(np.add.reduceat(by_column, starts), starts, axis=1)
        evidence = np.logaddexp(evidence, log_weight + by_pair)
    return evidence


@dataclass(frozen=True)
class CandidatePair:
    """One pair, less what its two main effects could fit as well.

    Its functions are held by their values at the knots or levels, so that it keeps no rows.
    """

    first: Side
    second: Side
    functions: Sequence[np.ndarray]  # of each side, for each column: mains first, then products
    rotations: np.ndarray  # powers x components x columns: prior and information are diagonal
    information: np.ndarray  # powers x components

    @classmethod
    def of(cls, first: Side, second: Side, residuals: WorkingResiduals) -> CandidatePair:
        basis = PairBasis.of(first.margin, second.margin)
        functions, roots = _with_main_effects(basis), np.sqrt(residuals.shares)
        gram = np.zeros((functions[0].shape[1],) * 2)
        for rows in _chunks(len(roots)):
            columns = first.hats.take(rows) @ functions[0]
            columns *= second.hats.take(rows) @ functions[1]
            columns *= roots[rows, None]
            gram += columns.T @ columns
        mains = len(gram) - len(basis.variances)
        slopes = np.linalg.solve(gram[:mains, :mains] + 1e-8 * np.eye(mains), gram[:mains, mains:])
        freed = np.vstack([-slopes, np.eye(len(basis.variances))])
        variances = basis.variances ** np.array(_POWERS)[:, None]
        sd = np.sqrt(variances / variances.sum(axis=1, keepdims=True))[:, None]
        information, vectors = np.linalg.eigh(sd.transpose(0, 2, 1) * (freed.T @ gram @ freed) * sd)
        rotations = (vectors.transpose(0, 2, 1) * sd) @ freed.T
        return cls(first, second, functions, rotations, np.maximum(information, 0))

    @property
    def is_identified(self) -> bool:
        """It is not where empty cells let the main effects fit all of it."""
        return bool(self.information.max() > 1e-6)

    def evidence(self, residuals: WorkingResiduals) -> float:
        """The log Bayes factor."""
        leverages = self.first.leverages * self.second.leverages
        excess = _excess(leverages @ residuals.squares, leverages @ residuals.shares)
        scores = self._scores(residuals) / np.sqrt(excess)
        return float(np.logaddexp.reduce(self._log_posterior(scores), axis=None))

    def fit(self, residuals: WorkingResiduals) -> tuple[np.ndarray, float]:
        """The change in the predictor under the likeliest power and size, and its edf."""
        scores = self._scores(residuals)
        size, power = divmod(int(self._log_posterior(scores).argmax()), len(_POWERS))
        shrunk = _SIZES[size] ** 2 / (1 + _SIZES[size] ** 2 * self.information[power])
        coef = residuals.standard_error * (shrunk * scores[power]) @ self.rotations[power]
        table = (self.functions[0] * coef) @ self.functions[1].T
        change = self.first.hats.paired(self.second.hats, table)
        return change, float(shrunk @ self.information[power])

    def _scores(self, residuals: WorkingResiduals) -> np.ndarray:
        table = self.first.hats.cross(self.second.hats, residuals.standardised)
        by_column = np.sum(self.functions[0] * (table @ self.functions[1]), axis=0)
        return np.asarray(self.rotations @ by_column)

    def _log_posterior(self, scores: np.ndarray) -> np.ndarray:
        """Sizes x powers: the prior weight times the Bayes factor."""
        logs = _log_bayes_factors(scores, self.information, _SIZES[:, None, None] ** 2)
        return np.asarray(logs.sum(axis=2) + _LOG_WEIGHTS[:, None] - np.log(len(_POWERS)))


def _with_main_effects(basis: PairBasis) -> list[np.ndarray]:
    """Each margin's factor in these columns: a constant, both main effects, and the products."""
    mains = [x.functions[:, : None if x.knots is None else _MAIN_FUNCTIONS] for x in basis.margins]
    functions = []
    for k, (margin, chosen) in enumerate(zip(basis.margins, basis.products, strict=True)):
        size = len(margin.functions)
        own = [x if j == k else np.ones((size, x.shape[1])) for j, x in enumerate(mains)]
        functions.append(np.hstack([np.ones((size, 1)), *own, margin.functions[:, chosen]]))
    return functions


def _excess(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(seen / np.maximum(expected, np.finfo(float).tiny), 1))


def _log_bayes_factors(
    scores: np.ndarray, information: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    growth = 1 + variances * information
    return np.asarray((variances * scores**2 / growth - np.log(growth)) / 2)


def _chunks(n: int) -> list[slice]:
    return [slice(start, start + _CHUNK_ROWS) for start in range(0, n, _CHUNK_ROWS)]
