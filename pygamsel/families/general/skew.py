"""The distribution of errors that are not symmetric, learnt from a robust fit's residuals.

A robust fit finds the centre of the bulk. Under skew the mean lies away from that, by a multiple
of the scale which the residuals give, as in Duan's (1983) smearing estimate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

# The mean's distance from the location counts as skew from so many standard errors. One that is
# a negligible share of the scale needs more.
_MIN_Z, _NEGLIGIBLE, _MIN_Z_IF_NEGLIGIBLE = 2.0, 0.03, 3.3
_KNOTS = 101


@dataclass(frozen=True)
class SkewedErrors:
    """An increasing map from the fitted t distribution's quantiles to the residuals'."""

    symmetric: tuple[float, ...]
    observed: tuple[float, ...]
    mean: float  # over the scale
    mean_error: float  # its standard error
    largest_scale: float  # among the training rows

    @classmethod
    def of(
        cls, residuals: np.ndarray, scales: np.ndarray, weights: np.ndarray, df: float
    ) -> SkewedErrors | None:
        """None if the residuals' mean is zero but for chance. `scales` are at weight 1."""
        errors = residuals * np.sqrt(weights) / scales
        says = (df + 1) / (df + errors**2)
        # The location has itself followed the errors, as far as their influence on it goes.
        surplus = errors - says * errors / max(np.mean(says * (2 * df * says / (df + 1) - 1)), 0.1)
        spread = surplus.std() / np.sqrt(len(errors))
        distance = abs(surplus.mean())
        if not distance > spread * (_MIN_Z if distance > _NEGLIGIBLE else _MIN_Z_IF_NEGLIGIBLE):
            return None
        levels = ndtr(np.linspace(-1, 1, _KNOTS) * ndtri(1 - 1 / (len(errors) + 1)))
        observed = np.quantile(errors, levels, method="weibull") + 1e-9 * np.linspace(-1, 1, _KNOTS)
        mean = weights @ residuals / (weights @ scales)
        knots = tuple(stdtrit(df, levels).tolist()), tuple(observed.tolist())
        return cls(*knots, float(mean), float(spread), float(scales.max()))

    def shift(self, scales: np.ndarray) -> np.ndarray:
        """From the location to the mean. An extrapolated scale grows too fast to be trusted."""
        return np.asarray(self.mean * np.minimum(scales, self.largest_scale))

    def from_symmetric(self, errors: np.ndarray) -> np.ndarray:
        return _mapped(errors, self.symmetric, self.observed)

    def to_symmetric(self, errors: np.ndarray) -> np.ndarray:
        return _mapped(errors, self.observed, self.symmetric)


def _mapped(x: np.ndarray, source: tuple[float, ...], target: tuple[float, ...]) -> np.ndarray:
    """Beyond the knots it goes on at the slope from the median to the last one."""
    middle, out = len(source) // 2, np.interp(x, source, target)
    for end, beyond in ((0, np.minimum(x - source[0], 0)), (-1, np.maximum(x - source[-1], 0))):
        out = out + beyond * (target[end] - target[middle]) / (source[end] - source[middle])
    return np.asarray(out)
