"""Tail probabilities of weighted sums of chi-squared variables."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, fdtrc

_NEGLIGIBLE = 1e-9  # of the largest weight
_EDGE = 1 - 1e-12  # of the way to a singularity
_BEND, _STEP = 0.5, 0.15  # of the contour, and of the trapezoid rule along it


def mixture_tail(statistic: float, weights: np.ndarray, residual_df: float = np.inf) -> float:
    """P(sum of weights * chi2_1 > statistic * chi2_df / df), to about seven digits of its size.

    The moment generating function is inverted along a hyperbola through its saddlepoint.
    """
    weights = weights[weights > _NEGLIGIBLE * weights.max(initial=0)]
    if not len(weights) or statistic <= 0:
        return 1.0
    statistic, weights, count = statistic / weights.max(), weights / weights.max(), len(weights)
    known = np.isinf(residual_df)
    if weights.min() > 1 - _NEGLIGIBLE:
        return float(
            chdtrc(count, statistic) if known else fdtrc(count, residual_df, statistic / count)
        )
    is_upper, df, point = statistic > weights.sum(), np.ones(count), statistic
    if not known:
        weights, df, point = np.r_[weights, -statistic / residual_df], np.r_[df, residual_df], 0.0

    def slope(s: float) -> float:
        return float(df @ (weights / (1 - 2 * s * weights))) - point - 1 / s

    far = _EDGE / 2 if is_upper else -(count + 4) / statistic if known else _EDGE / 2 / weights[-1]
    near = np.sign(far) * 1e-12
    if slope(near) * slope(far) > 0:  # the tail is beyond what a float can tell from 0 or 1
        return float(not is_upper)
    centre = brentq(slope, near, far, rtol=1e-4, xtol=1e-300, maxiter=500)
    width = (2 * df @ (weights / (1 - 2 * centre * weights)) ** 2 + centre**-2) ** -0.5
    t = np.arange(0, 5 + 30 / weights[:count].sum(), _STEP)
    s = centre + width * (_BEND * (np.cosh(t) - 1) + 1j * np.sinh(t))
    logs = -np.log(1 - 2 * s[:, None] * weights) @ df / 2 - s * point
    terms = (np.exp(logs) / s * width * (_BEND * np.sinh(t) + 1j * np.cosh(t))).imag
    return float(np.clip((terms.sum() - terms[0] / 2) * _STEP / np.pi + (not is_upper), 0, 1))
