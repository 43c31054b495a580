"""Whether a smooth leaves a pattern in the residuals (Wood 2017, section 5.9)."""

from __future__ import annotations

from numbers import Integral

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.formula import Numeric
from pygamsel.results.inference.residuals import deviance_residuals
from pygamsel.results.state.fit import FullFit
from pygamsel.terms.rows import codes, floats
from pygamsel.terms.smooths.by import ByBasis

MAX_ROWS, SHUFFLES, NEIGHBOURS = 5000, 399, 3


def check_k(fit: FullFit, seed: int, residuals: np.ndarray | None = None) -> pd.DataFrame:
    if not isinstance(seed, Integral) or seed < 0:
        raise GAMError(f"seed must be a whole number, not negative, not {seed!r}.")
    rng, design = np.random.default_rng(seed), fit.compiled.design
    by_predictor = [deviance_residuals(fit) if residuals is None else residuals]
    if fit.structure.family.is_general:
        score, information = fit.structure.family.working(design.response, fit.eta)
        by_predictor = list((score / np.sqrt(information + 1e-300)).reshape(-1, design.n))
    order = rng.permutation(design.n)  # picks a sample, and breaks ties at random
    table = {}
    for t, term in enumerate(fit.structure.terms):
        if not any(part.kind == "nonlinear" for part in term.parts):
            continue
        rows, basis = order, term.basis
        if isinstance(basis, ByBasis) and basis.level is not None:
            rows = rows[codes(design.values, basis.by)[rows] == basis.level]
        rows = rows[:MAX_ROWS]
        columns = [design.values[name] for name in term.spec.variables]
        if not all(isinstance(column, Numeric) for column in columns):
            continue  # neighbours would be of other levels
        points = np.column_stack([floats(design.values, x)[rows] for x in term.spec.variables])
        table[term.label] = (
            term.size,
            fit.solution.term_edf[t],
            *_test(points, by_predictor[fit.structure.owners[t]][rows], rng),
        )
    names = ["k'", "edf", "k_index", "p_value"]
    return pd.DataFrame(list(table.values()), pd.Index(list(table), name="term"), names)


def _test(
    points: np.ndarray, residuals: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    if len(points) <= NEIGHBOURS or not residuals.any():
        return np.nan, np.nan
    first, second = _neighbours(points, rng)
    samples = [residuals, *(rng.permutation(residuals) for _ in range(SHUFFLES))]
    variances = np.array([np.mean((x[first] - x[second]) ** 2) / 2 for x in samples])
    return variances[0] / np.mean(residuals**2), float(np.mean(variances <= variances[0]))


def _neighbours(points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of rows that lie close together."""
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0], kind="stable")
        return order[:-1], order[1:]
    from scipy.spatial import KDTree

    spread = points.std(axis=0)
    # Without a jitter, all rows on one point would get the same few neighbours.
    points = points / np.where(spread > 0, spread, 1) + rng.normal(0, 1e-6, points.shape)
    nearest = KDTree(points).query(points, NEIGHBOURS + 1)[1][:, 1:]
    return np.repeat(np.arange(len(points)), NEIGHBOURS), nearest.ravel()
