"""The sample of knots that R would draw, so that a basis on many points is the same as there."""

from __future__ import annotations

import numpy as np

_MULTIPLIER, _WARM_UP, _STATE_WORDS = 69069, 50, 624
_WORD_BITS, _DRAW_BITS = 32, 16
_DIGITS = 15  # in the text of a number


def r_sample(population: int, count: int, seed: int) -> np.ndarray:
    """`set.seed(seed); sample(population, count) - 1`, under R's default generators.

    Examples
    --------
    >>> r_sample(10, 3, 1).tolist()
    [8, 3, 6]
    """
    words = [seed]
    for _ in range(_WARM_UP + 1 + _STATE_WORDS):
        words.append((_MULTIPLIER * words[-1] + 1) % 2**_WORD_BITS)
    twister = np.random.MT19937()
    state = {"key": np.array(words[-_STATE_WORDS:], np.uint32), "pos": _STATE_WORDS}
    twister.state = {"bit_generator": "MT19937", "state": state}  # type: ignore[typeddict-item]
    moved: dict[int, int] = {}
    sample = []
    for left in range(population, population - count, -1):
        place = _below(left, twister)
        sample.append(moved.get(place, place))
        moved[place] = moved.get(left - 1, left - 1)
    return np.array(sample, np.int64)


def _below(limit: int, twister: np.random.MT19937) -> int:
    """By rejection from the next power of two."""
    bits = (limit - 1).bit_length()
    while True:
        value = 0
        for _ in range(bits // _DRAW_BITS + 1):
            value = value << _DRAW_BITS | int(twister.random_raw()) >> (_WORD_BITS - _DRAW_BITS)
        if (value := value % 2**bits) < limit:
            return value


def text_order(points: np.ndarray) -> np.ndarray:
    """The order of the rows by their text, which is how mgcv lists distinct points."""
    if points.shape[1] == 1:
        return np.argsort(points[:, 0])
    return np.argsort(["*".join(map(_text, row)) for row in points.tolist()])


def _text(value: float) -> str:
    """The shorter of the plain and the scientific form."""
    digits, exponent = f"{value:.{_DIGITS - 1}e}".split("e")
    scientific, plain = f"{digits.rstrip('0').rstrip('.')}e{exponent}", f"{value:.{_DIGITS}g}"
    return plain if len(plain) <= len(scientific) else scientific
