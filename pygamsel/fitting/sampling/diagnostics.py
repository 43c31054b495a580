"""R-hat and effective sample sizes of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pygamsel.numerics.columns import dot
from pygamsel.numerics.jit import ieee, inner, kernel, window

_TAILS = (0.05, 0.95)
_STUCK = 99.0  # R-hat where no chain moves and they disagree


@dataclass(frozen=True)
class Diagnostics:
    """One entry for each series. A constant one passes."""

    rhat: np.ndarray  # of split chains, rank-normalised; or of their folded values if that is more
    bulk_ess: np.ndarray
    tail_ess: np.ndarray  # the lesser of those for the 5% and the 95% quantile

    @property
    def ess(self) -> np.ndarray:
        return np.minimum(self.bulk_ess, self.tail_ess)


def diagnose(draws: np.ndarray) -> Diagnostics:
    """`draws` is chains x draws x series."""
    chains, length, count = draws.shape
    half, size = length // 2, 2 * chains * (length // 2)
    series = np.ascontiguousarray(draws.transpose(2, 0, 1), float)
    rhat, ess = np.ones(count), np.full((3, count), float(size))
    varies = np.flatnonzero(np.ptp(series, axis=(1, 2)))
    if len(varies):
        series = series[varies]
        split = np.concatenate([series[..., :half], series[..., -half:]], axis=1).reshape(-1, size)
        order = split.argsort(axis=1)
        median = np.take_along_axis(split, order[:, [size // 2 - 1, size // 2]], 1).mean(axis=1)
        folded = np.abs(split - median[:, None])
        limits = _quantiles(np.sort(series.reshape(len(series), -1)))
        normal_scores = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
        found = np.empty((len(varies), 4))
        arrays = split, order, folded, folded.argsort(axis=1), limits, normal_scores
        _diagnose(*arrays, half, np.empty(size), found)
        rhat[varies], ess[:, varies] = found[:, 0], found[:, 1:].T
    return Diagnostics(rhat, ess[0], ess[1:].min(axis=0))


def _quantiles(ordered: np.ndarray) -> np.ndarray:
    """The order statistics at or just below the quantiles, which divide the draws as they do."""
    places = [int(share * (ordered.shape[1] - 1)) for share in _TAILS]
    return np.ascontiguousarray(ordered[:, places])


@kernel
def _diagnose(
    split: np.ndarray,
    order: np.ndarray,
    folded: np.ndarray,
    folded_order: np.ndarray,
    limits: np.ndarray,
    normal_scores: np.ndarray,
    length: int,
    work: np.ndarray,
    found: np.ndarray,
) -> None:
    """A row of `split` holds one series' half chains, each of this length."""
    for s in range(len(split)):
        _rank_normalise(folded[s], folded_order[s], normal_scores, work)
        folded_rhat = _rhat(*_centre(work, length))
        _rank_normalise(split[s], order[s], normal_scores, work)
        within, pooled = _centre(work, length)
        found[s, 0] = max(_rhat(within, pooled), folded_rhat)
        found[s, 1] = _ess(work, length, within, pooled)
        for tail in range(2):
            values, limit = split[s], limits[s, tail]
            for i in range(len(work)):
                work[i] = values[i] <= limit
            within, pooled = _centre(work, length)
            found[s, 2 + tail] = _ess(work, length, within, pooled)


@inner
def _rank_normalise(
    values: np.ndarray, order: np.ndarray, normal_scores: np.ndarray, out: np.ndarray
) -> None:
    """Ties share their mean rank, so there is a score for every half rank."""
    first = 0
    for last in range(len(order)):
        if last + 1 == len(order) or values[order[last + 1]] != values[order[last]]:
            for i in range(first, last + 1):
                out[order[i]] = normal_scores[first + last]
            first = last + 1


@inner
def _centre(values: np.ndarray, length: int) -> tuple[float, float]:
    """Take each chain's mean off it. Returns the variance within chains, and the pooled one."""
    chains, origin, means, squares = len(values) // length, values[0], 0.0, 0.0
    for chain in range(chains):
        own, mean = window(values, chain * length, (chain + 1) * length), 0.0
        for i in range(length):
            mean += own[i] - origin
        mean /= length
        for i in range(length):
            own[i] -= origin + mean
        means, squares = means + mean, squares + mean * mean
    total, between = dot(values, values), (squares - means * means / chains) / (chains - 1)
    return total / (len(values) - chains), total / len(values) + between


@inner
def _rhat(within: float, pooled: float) -> float:
    return min(ieee.sqrt(pooled / within), _STUCK) if pooled > 1e-20 else 1.0


@inner
def _ess(centred: np.ndarray, length: int, within: float, pooled: float) -> float:
    """Autocorrelations are summed in pairs while those stay positive, and are made to fall."""
    if not pooled > 1e-20:
        return len(centred)
    lag, even, time, ceiling = 0, 1.0, -1.0, np.inf
    while True:
        pair = even + 1 - (within - _autocovariance(centred, length, lag + 1)) / pooled
        if not (pair > 0 and lag + 4 < length):
            break
        ceiling = min(ceiling, pair)
        time, lag = time + 2 * ceiling, lag + 2
        even = 1 - (within - _autocovariance(centred, length, lag)) / pooled
    time += even if even > 0 or pair >= 0 else 0.0
    return len(centred) / max(time, ieee.log(10.0) / ieee.log(len(centred)))


@inner
def _autocovariance(centred: np.ndarray, length: int, lag: int) -> float:
    total = 0.0
    for start in range(0, len(centred), length):
        stop = start + length
        total += dot(window(centred, start + lag, stop), window(centred, start, stop - lag))
    return total / len(centred)
