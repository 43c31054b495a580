"""The intercept and the slopes, in the data's own units."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from pygamsel.design import Design
from pygamsel.errors import GAMError
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.uncertainty import Uncertainty
from pygamsel.results.state.solution import used_columns
from pygamsel.results.state.structure import Structure


@dataclass(frozen=True)
class Coefficients:
    names: tuple[str, ...]
    term: np.ndarray  # the position of each one's term; -1 for the intercept
    values: np.ndarray  # NaN for an aliased column
    uncertainty: Uncertainty | None

    def series(self, values: np.ndarray) -> pd.Series:
        return pd.Series(np.where(np.isnan(self.values), np.nan, values), list(self.names))

    def bands(self, uncertainty: Uncertainty, alpha: float) -> list[pd.Series]:
        """Standard error, lower and upper limit."""
        check_alpha(alpha)
        return [self.series(x) for x in uncertainty.bands(self._identity, self.values, alpha)]

    def covariance(self, uncertainty: Uncertainty) -> pd.DataFrame:
        aliased, names = np.isnan(self.values), list(self.names)
        matrix = uncertainty.covariance(self._identity) if names else np.zeros((0, 0))
        return pd.DataFrame(np.where(aliased | aliased[:, None], np.nan, matrix), names, names)

    @property
    def _identity(self) -> sparse.csr_array:
        return sparse.eye_array(len(self.names), format="csr")


def check_alpha(alpha: object) -> None:
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise GAMError(f"alpha must be between 0 and 1, as in 0.05 for 95%, not {alpha!r}.")


def coefficients(structure: Structure, design: Design, estimate: Estimate) -> Coefficients:
    count = structure.n_predictors
    names, owners, predictors = structure.intercept_names, [-1] * count, list(range(count))
    pieces, origins = [np.eye(count)], [np.zeros(count)]
    # In term space, and the slope that each of them brings in
    columns, pivots = list(range(count)), list(range(count))
    for t, term in enumerate(structure.terms):
        if term.slopes is None:
            continue
        matrix = term.slopes.matrix
        columns += range(structure.starts[t], structure.starts[t] + matrix.shape[1])
        pivots += (len(names) + np.flatnonzero(matrix.any(axis=1))).tolist()
        names += term.slopes.names
        owners += [t] * len(matrix)
        predictors += [structure.owners[t]] * len(matrix)
        pieces.append(matrix)
        origins.append(term.slopes.origin)
    to_slopes = sparse.csr_array(sparse.block_diag([sparse.coo_array(x) for x in pieces]))
    matrix = to_slopes @ design.to_terms[columns]
    used, pivot = used_columns(design)[columns], np.array(pivots)
    lost = count + np.flatnonzero(~used[count:])
    if matrix[pivot[lost]].count_nonzero():
        null = to_slopes @ _null_vectors(structure, design, np.array(columns)[lost])[columns]
        shares = np.linalg.solve(null[pivot[lost]].T, null.T).T
        matrix = matrix - sparse.csr_array(shares) @ matrix[pivot[lost]]
    is_own = np.arange(count)[:, None] == predictors
    shift = sparse.csr_array(is_own * np.concatenate(origins)) @ matrix
    matrix = sparse.vstack([matrix[:count] - shift, matrix[count:]], format="csr")
    values = np.full(len(names), np.nan)
    values[pivot[used]] = (matrix @ estimate.coef)[pivot[used]]
    shown = np.argsort(predictors, kind="stable")
    shown = shown[np.r_[structure.has_intercepts, np.ones(len(names) - count, bool)][shown]]
    uncertainty = estimate.uncertainty and estimate.uncertainty.transform(matrix[shown])
    labels = tuple(names[i] for i in shown)
    return Coefficients(labels, np.array(owners)[shown], values[shown], uncertainty)


def _null_vectors(structure: Structure, design: Design, aliased: np.ndarray) -> np.ndarray:
    """For each aliased column, coefficients in term space that change no fitted value.

    A term's later columns mix in its earlier ones, so an aliased slope need not come out as zero.
    These vectors move it to the terms that it copies, which is what leaving it out means.
    """
    rank, weights = design.fixed_blocks[-1].columns.stop, design.response.weights
    vectors = np.zeros((structure.starts[-1], len(aliased)))
    for vector, column in zip(vectors.T, aliased, strict=True):
        vector[column] = 1
        t = int(np.searchsorted(structure.starts, column, "right")) - 1
        values = structure.terms[t].effect(design.values, vector[structure.span(t)])
        is_own = np.arange(design.n_predictors) == structure.owners[t]
        weighted = np.outer(is_own, values * weights / weights.sum()).ravel()
        vector -= design.to_terms[:, :rank] @ design.scores(weighted)[:rank]
    return vectors
