"""Evidence for a block and tests of a term, with the smoothing parameters held fixed."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import splu

from pygamsel.design import Block, Design
from pygamsel.fitting.estimate import TermTest
from pygamsel.fitting.laplace.mode import Mode
from pygamsel.fitting.laplace.tails import mixture_tail
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

_MAX_EIGENVALUES = 1500
_RANK = np.finfo(float).eps ** 0.8  # of the largest eigenvalue
_ROUNDING = 1e-15  # the least eigenvalue of a correlation matrix that is not noise


def wald_and_evidence(
    columns: slice, mode: Mode, ridge: Ridge, scale: float
) -> tuple[float, float]:
    """Wald's statistic for a block u, and twice the log marginal likelihood ratio for it.

    The ratio is Savage and Dickey's, of the prior's density at u = 0 to the posterior's::

        wald = u' V_uu^-1 u / scale
        evidence = wald + log|V_uu| + log|S_uu|
    """
    root, extra, u = ridge.root[columns], ridge.extra[columns], mode.coef[columns]
    if extra.any():  # the tail, by Woodbury's identity
        inner = np.eye(root.shape[1]) + (root.T / extra) @ root
        projected = (u / extra) @ root
        wald = u @ (u / extra) - projected @ np.linalg.solve(inner, projected)
        log_determinant = np.linalg.slogdet(inner)[1] + np.log(extra).sum()
    else:
        wald, log_determinant = wald_and_log_determinant(root @ root.T, u)
    log_determinant += mode.penalty.log_determinant_within(columns)
    return wald / scale, wald / scale + log_determinant


def wald_and_log_determinant(covariance: np.ndarray, coef: np.ndarray) -> tuple[float, float]:
    """u' V^-1 u and log|V|, also where V is singular to rounding."""
    root, log_determinant = inverse_root(covariance)
    return float(np.sum((coef @ root) ** 2)), log_determinant


def inverse_root(covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """R with R R' = V^-1, and log|V|."""
    errors = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(covariance / errors / errors[:, None])
    values = np.maximum(values, _ROUNDING)
    log_determinant = np.log(values).sum() + 2 * np.log(errors).sum()
    return vectors / np.sqrt(values) / errors[:, None], float(log_determinant)


def random_effect_test(
    block: Block, mode: Mode, ridge: Ridge, scale: float, residual_df: float
) -> TermTest:
    """Test a block u with one variance against zero.

    The statistic u'(V_uu^-1 - S_uu)u / scale is referred to a sum of chi-squares, whose weights are
    the squared eigenvalues of I - S_uu V_uu.

    References
    ----------
    Wood (2013), A simple test for random effects in regression models.
    """
    columns, coef = block.columns, mode.coef
    if not ridge.kept[block.start]:
        return TermTest(0.0, 0.0, 1.0)
    penalty = ridge.penalty[block.start]
    statistic = wald_and_evidence(columns, mode, ridge, scale)[0]
    statistic -= penalty * coef[columns] @ coef[columns] / scale
    variances = ridge.variances[columns]
    if block.size <= _MAX_EIGENVALUES:  # with more levels, V is all but diagonal
        root = ridge.root[columns]
        variances = np.linalg.eigvalsh(root @ root.T + np.diag(ridge.extra[columns]))
    weights = (1 - penalty * variances) ** 2
    return TermTest(weights.sum(), statistic, mixture_tail(statistic, weights, residual_df))


def variance_test(
    own: np.ndarray,
    random: np.ndarray,
    mode: Mode,
    information: tuple[Gram, Ridge],
    scale: float,
    residual_df: float,
) -> TermTest:
    """Test the wholly penalised columns `own`, with the `random` ones as random (Wood 2013).

    Unlike `random_effect_test` it takes any penalties, but it needs a dense X'WX.
    """
    gram, ridge, no_tail = information[0].rows, information[1], np.zeros(0)
    root = ridge.root[own]
    if random.any():
        gram = gram + (gram[:, random] / np.diag(mode.penalty.matrix)[random]) @ gram[random]
        root = mode.penalty.without(random).factorise(Gram(gram, no_tail)).root[own]
    whitening = Ridge(Gram(root @ root.T, no_tail), np.zeros(len(root))).root.T
    statistic = float(np.sum((whitening @ mode.coef[own]) ** 2)) / scale
    spread = whitening @ (ridge.root[own] @ ridge.root.T)
    weights = np.linalg.eigvalsh(spread @ gram @ spread.T)
    rank = int(np.count_nonzero(weights > _RANK * weights[-1]))
    return TermTest(rank, statistic, mixture_tail(statistic, weights, residual_df))


class TermColumns:
    """Each term's own columns as combinations of the design's, which mix some of them."""

    def __init__(self, design: Design) -> None:
        self._starts = design.term_starts
        self.used = np.flatnonzero(abs(design.to_terms).sum(axis=1))  # the others are aliased
        self._factors = splu(design.to_terms[self.used].tocsc())

    def places(self, term: int) -> np.ndarray:
        """Among `used`."""
        return np.arange(*np.searchsorted(self.used, self._starts[term : term + 2]))

    def from_terms(self, places: np.ndarray) -> np.ndarray:
        """The design's coefficients that give each of these columns."""
        picked = np.zeros((len(self.used), len(places)))
        picked[places, np.arange(len(places))] = 1
        return np.asarray(self._factors.solve(picked))


def smooth_test(
    coef: np.ndarray, covariance_root: np.ndarray, gram: np.ndarray, rank: float, residual_df: float
) -> TermTest:
    """A Wald test of a smooth's values, on a pseudo-inverse of their covariance of fractional rank.

    For `rank` = k + v, with z the standardised principal components of the values::

        T = z_1^2 + ... + z_k^2 + v z_(k+1)^2 +- sqrt(2 v (1 - v)) z_k z_(k+1)

    Under the null this is a weighted sum of chi-squares. Each value counts by its working weight:
    `gram` is X'WX of the smooth's columns.

    References
    ----------
    Wood (2013), On p-values for smooth components of an extended generalized additive model.
    """
    sizes = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
    squares, turn = np.linalg.eigh(gram / sizes / sizes[:, None])
    weighted = (turn * np.sqrt(np.maximum(squares, 0))).T * sizes
    root = weighted @ covariance_root
    values, vectors = np.linalg.eigh(root @ root.T)
    usable = values > 1e-13 * values.max()
    if not usable.any():
        return TermTest(0.0, 0.0, 1.0)
    z = ((weighted @ coef) @ vectors[:, usable] / np.sqrt(values[usable]))[::-1]
    rank = float(np.clip(rank, 1, len(z)))
    whole = int(rank)
    part, statistic = rank - whole, z[:whole] @ z[:whole]
    if part < 1e-6:
        return TermTest(rank, statistic, mixture_tail(statistic, np.ones(whole), residual_df))
    larger = (1 + part + np.sqrt(1 - part**2)) / 2
    weights = np.concatenate([np.ones(whole - 1), [larger, 1 + part - larger]])
    statistic += part * z[whole] ** 2
    # The cross term's sign is as arbitrary as an eigenvector's, so both count.
    cross = np.sqrt(2 * part * (1 - part)) * z[whole - 1] * z[whole]
    tails = [mixture_tail(statistic + sign * cross, weights, residual_df) for sign in (1, -1)]
    return TermTest(rank, statistic, float(np.mean(tails)))
