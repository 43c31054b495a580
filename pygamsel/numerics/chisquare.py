"""Tail probabilities of weighted sums of chi-squared variables."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, fdtrc, ndtr


def mixture_tail(statistic: float, weights: np.ndarray, residual_df: float = np.inf) -> float:
    """P(sum of weights * chi2_1 > statistic * chi2_df / df).

    Exact for equal weights, and otherwise Kuonen's (1999) saddlepoint approximation, whose
    relative error is a few percent however far out the tail.
    """
    weights = weights[weights > 1e-9 * weights.max(initial=0)]
    if not len(weights) or statistic <= 0:
        return 1.0
    statistic, weights, count = statistic / weights.max(), weights / weights.max(), len(weights)
    known = np.isinf(residual_df)
    if weights.min() > 1 - 1e-9:
        return float(
            chdtrc(count, statistic) if known else fdtrc(count, residual_df, statistic / count)
        )
    df, point = np.ones(count), statistic
    if not known:
        weights, df, point = np.r_[weights, -statistic / residual_df], np.r_[df, residual_df], 0.0

    def slope(t: float) -> float:
        return float(df @ (weights / (1 - 2 * t * weights))) - point

    low = -count / statistic if known else (1 - 1e-13) / (2 * weights[-1])
    if slope(0.5 - 1e-14) < 0 or slope(low) > 0:
        return float(slope(low) > 0)
    t = brentq(slope, low, 0.5 - 1e-14, xtol=1e-15, maxiter=500)
    t = t if abs(t) > 1e-4 else 1e-4  # the formula is 0 / 0 at the mean
    point += slope(t)
    cumulant = -0.5 * df @ np.log1p(-2 * t * weights)
    root = np.sign(t) * np.sqrt(2 * (t * point - cumulant))
    standardised = t * np.sqrt(2 * df @ (weights / (1 - 2 * t * weights)) ** 2)
    return float(ndtr(-root - np.log(standardised / root) / root))
