"""The log-gamma function and its derivatives as `elementwise` arithmetic, so that loops vectorise.

Each moves its positive argument up by 8 with the recurrence, and sums Stirling's series there.
They are good to about 1e-13 for arguments up to 1e18.
"""

from __future__ import annotations

from typing import Any

from pygamsel.numerics.elementary import log, log1p
from pygamsel.numerics.jit import elementwise

_SHIFT = 8.0
HALF_LOG_TWO_PI = 0.9189385332046728


@elementwise
def _product(x: Any) -> Any:
    """x (x + 1) ... (x + 7), with the factors paired from both ends."""
    pair = x * (x + 7)
    return pair * (pair + 6) * ((pair + 10) * (pair + 12))


@elementwise
def _harmonic(x: Any) -> Any:
    """1 / x + ... + 1 / (x + 7)."""
    pair = x * (x + 7)
    outer, inner = pair * (pair + 6), (pair + 10) * (pair + 12)
    return (2 * x + 7) * ((2 * pair + 6) * inner + (2 * pair + 22) * outer) / (outer * inner)


@elementwise
def _stirling(z: Any) -> Any:
    """log Gamma(z), less (z - 1/2) log z - z + log(2 pi) / 2."""
    s = 1 / (z * z)
    tail = 1 / 1680 - s * (1 / 1188 - s * (691 / 360360))
    return (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * tail))) / z


@elementwise
def _digamma_gap(z: Any) -> Any:
    """log z - digamma(z)."""
    s = 1 / (z * z)
    tail = 1 / 240 - s * (1 / 132 - s * (691 / 32760))
    return 0.5 / z + s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * tail)))


@elementwise
def gamma_remainder(x: Any) -> Any:
    """log Gamma(x) - (x log x - x), which stays accurate where both are huge."""
    z = x + _SHIFT
    large = x * log1p(_SHIFT / x) + (_SHIFT - 0.5) * log(z) - _SHIFT
    return large + HALF_LOG_TWO_PI + _stirling(z) - log(_product(x))


@elementwise
def digamma_remainder(x: Any) -> Any:
    """digamma(x) - log x: the derivative of `gamma_remainder`."""
    return log1p(_SHIFT / x) - _digamma_gap(x + _SHIFT) - _harmonic(x)


def trigamma_remainder(x: Any) -> Any:
    """x^2 trigamma(x) - x, which falls from 1 to 1/2."""
    z = x + _SHIFT
    s = 1 / (z * z)
    series = s * (0.5 + (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66)))) / z)
    steps = sum((x / (x + j)) ** 2 for j in range(int(_SHIFT)))
    return steps + x * x * series - _SHIFT * x / z


@elementwise
def log_rising(x: Any, count: Any) -> Any:
    """log Gamma(x + count) - log Gamma(x), accurate for a huge x too."""
    z = x + _SHIFT
    large = (z + count - 0.5) * log1p(count / z) + count * (log(z) - 1)
    return large + _stirling(z + count) - _stirling(z) - log(_product(x + count) / _product(x))


@elementwise
def rising_slope(x: Any, count: Any) -> Any:
    """The derivative of `log_rising` in x."""
    z = x + _SHIFT
    small = _harmonic(x) - _harmonic(x + count) + (_digamma_gap(z) - _digamma_gap(z + count))
    return log1p(count / z) + small
