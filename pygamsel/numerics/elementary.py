"""exp and log as plain arithmetic, so that loops over them vectorise. Accurate to about 1e-15."""

from __future__ import annotations

from typing import Any

from numba import njit, types
from numba.extending import intrinsic

_LN2, _LN2_HIGH, _LN2_LOW = 0.6931471805599453, 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_52_BITS = 0x4330000000000000

# No reordering here: it would undo the rounding.
_exact_order = njit(nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _bits(typing_context: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _from_bits(typing_context: Any, value: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@_exact_order
def exp(x: float) -> float:
    """The argument is held within +-700."""
    x = -700.0 if x < -700.0 else 700.0 if x > 700.0 else x
    rounded = x * (1 / _LN2) + _ROUNDER
    power = rounded - _ROUNDER
    r = x - power * _LN2_HIGH - power * _LN2_LOW
    r2 = r * r
    even = 1 / 40320 + r2 * (1 / 3628800 + r2 * (1 / 479001600))
    even = 1 + r2 * (1 / 2 + r2 * (1 / 24 + r2 * (1 / 720 + r2 * even)))
    odd = 1 / 5040 + r2 * (1 / 362880 + r2 * (1 / 39916800))
    odd = 1 + r2 * (1 / 6 + r2 * (1 / 120 + r2 * odd))
    return (even + r * odd) * _from_bits((_bits(rounded) + 1023) << 52)  # type: ignore


@_exact_order
def log(x: float) -> float:
    """For a positive, normal number."""
    shifted = _bits(x) - _SQRT_HALF_BITS + (1023 << 52)  # type: ignore
    power = _from_bits(((shifted >> 52) & 2047) | _TWO_52_BITS) - (2.0**52 + 1023)  # type: ignore
    mantissa = _from_bits((shifted & (2**52 - 1)) + _SQRT_HALF_BITS)  # type: ignore
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    series = 1 / 11 + s2 * (1 / 13 + s2 * (1 / 15 + s2 * (1 / 17 + s2 * (1 / 19))))
    series = 1 + s2 * (1 / 3 + s2 * (1 / 5 + s2 * (1 / 7 + s2 * (1 / 9 + s2 * series))))
    return power * _LN2 + 2 * s * series  # type: ignore[no-any-return]
