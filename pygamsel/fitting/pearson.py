"""Pearson's estimate of a family's scale."""

from __future__ import annotations

import numpy as np

from pygamsel.design import Design
from pygamsel.families import Family
from pygamsel.families.core.response import Response


def pearson_scale(design: Design, coef: np.ndarray, edf: float, always: bool = False) -> float:
    """Pearson's estimate, with Fletcher's (2012) correction where the variance follows the mean.

    It is 1 for a family without a scale, unless `always`.
    """
    family, response = design.family, design.response
    if not (family.has_scale or always):
        return 1.0
    mean = family.mean(design.predictor(coef) + response.offset)
    squares, skew = pearson_sums(family, response, mean)
    floor = 1e-14 * np.var(response.y) / family.variance(mean).mean() * response.weights.mean()
    return corrected_scale(squares, skew, design.n, edf, floor)


def pearson_sums(family: Family, response: Response, mean: np.ndarray) -> np.ndarray:
    """Pearson's statistic, and the sum for Fletcher's correction. Both add over sets of rows."""
    residual, variance = response.y - mean, family.variance(mean)
    squares = response.weights @ (residual**2 / variance)
    if family.is_normal:
        return np.array([squares, 0.0])
    slope = (family.variance(mean * 1.0001) - family.variance(mean * 0.9999)) / (2e-4 * mean)
    return np.array([squares, np.sum(slope * residual / variance)])


def corrected_scale(squares: float, skew: float, n: int, edf: float, floor: float = 0.0) -> float:
    """From the `pearson_sums` of `n` rows. `floor` bounds the scale before the correction."""
    return float(max(squares / max(n - edf, 1e-3), floor) / (1 + max(skew / n, -0.9)))
