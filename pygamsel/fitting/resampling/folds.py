"""Split the rows for cross-validation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import GAMError
from pygamsel.fitting.resampling.copies import copies_in, deal, draw, observations_of


class Resample(NamedTuple):
    """What each row's weight is multiplied by, in a training set and in what that holds out."""

    training: np.ndarray
    held: np.ndarray


def fold_shares(design: Design, folds: Any, groups: Any, rng: np.random.Generator) -> np.ndarray:
    """Folds x rows: the share of each row's weight that is in each fold.

    The copies that whole weights count are dealt out singly. Other rows are as in `fold_labels`.
    """
    is_random = isinstance(folds, Integral) and int(folds) > 1
    if not is_random or (observations := _separable(design, groups)) is None:
        labels = fold_labels(design, folds, groups, rng)
        return np.asarray(labels == np.arange(labels.max() + 1)[:, None])
    strata = design.response.y > 0.5 if _is_stratified(design) else np.zeros(design.n, bool)
    dealt = np.zeros((folds, design.n))
    for stratum, order in ((strata, 1), (~strata, -1)):  # each fills the other's smaller folds
        if stratum.any():
            dealt[:, stratum] = copies_in(deal(observations[stratum], folds, rng))[::order]
    return np.asarray(dealt[dealt.any(axis=1)] / copies_in(observations))


def fold_labels(design: Design, folds: Any, groups: Any, rng: np.random.Generator) -> np.ndarray:
    """Each row's fold, from 0.

    `folds` is a count or a code for each of the model's rows, and rows with one code in `groups`
    stay together. So do repeats of one row. Random folds of a binary response are stratified.
    """
    origin = np.arange(design.n) if design.origin is None else design.origin
    if folds is None or isinstance(groups, Integral):
        raise GAMError("folds must be a count or labels for the rows, and groups labels or None.")
    if not isinstance(folds, Integral):
        if groups is not None:
            raise GAMError("Give either the folds themselves or groups, not both.")
        labels = np.unique(folds[origin], return_inverse=True)[1]
    elif int(folds) < 2:
        raise GAMError(f"folds must be at least 2, not {folds}.")
    else:
        cluster = _repeats(design) if groups is None else groups[origin]
        cluster = np.unique(origin if cluster is None else cluster, return_inverse=True)[1]
        sizes = np.bincount(cluster)
        order = rng.permutation(len(sizes))
        if _is_stratified(design):
            share = np.bincount(cluster, design.response.y) / sizes
            order = order[np.argsort(share[order], kind="stable")]
        elif groups is not None:
            order = order[np.argsort(-sizes[order], kind="stable")]
        dealt = np.empty(len(order), np.int64)
        dealt[order] = np.arange(len(order)) % int(folds)
        labels = dealt[cluster]
    if labels.max() == 0:
        raise GAMError("Cross-validation needs at least 2 folds, but all rows are in one.")
    return labels


def resamples(
    design: Design, kind: str, folds: Any, groups: Any, rng: np.random.Generator
) -> list[Resample]:
    """Those of "cv", "bootstrap" or "subsample"."""
    if kind == "cv":
        return [Resample(np.int8(1) - x, x) for x in fold_shares(design, folds, groups, rng)]
    if not isinstance(folds, Integral) or int(folds) < 2:
        raise GAMError(f'With tune="{kind}", folds is the number of resamples: at least 2.')
    if kind == "subsample":
        return [resamples(design, "cv", 2, groups, rng)[0] for _ in range(folds)]
    draws = _bootstraps(design, groups, rng)
    return list(islice((x for x in draws if x.held.any() and x.training.any()), int(folds)))


def _bootstraps(design: Design, groups: Any, rng: np.random.Generator) -> Iterator[Resample]:
    if (observations := _separable(design, groups)) is not None:
        copies = copies_in(observations)
        while True:
            drawn = draw(observations, rng)
            training, held = copies_in(copies_in(drawn[..., 1:])), copies_in(drawn[..., 0])
            yield Resample(training / copies, held / copies)
    cluster = fold_labels(design, design.n, groups, rng)
    count = cluster.max() + 1
    while True:
        counts = np.bincount(rng.integers(count, size=count), minlength=count)[cluster]
        yield Resample(counts, counts == 0)


def _is_stratified(design: Design) -> bool:
    return design.family.outcome in ("event", "time") and not design.family.has_scale


def _separable(design: Design, groups: Any) -> np.ndarray | None:
    """The observations in each row, if some rows have several that may go to different folds."""
    observations = observations_of(design) if groups is None else None
    return observations if observations is not None and _repeats(design) is None else None


def _repeats(design: Design) -> np.ndarray | None:
    """One code for each observation, if rows that are alike are evidently the same one again.

    That is so where most rows have covariates of their own, and those that share them always share
    the response too. A copy among the training rows would reward overfitting.
    """
    origin = np.arange(design.n) if design.origin is None else design.origin
    fingerprint = design.predictor(np.random.default_rng(0).normal(size=design.size))
    _, first, pattern = np.unique(fingerprint, return_index=True, return_inverse=True)
    y = design.response.y if design.response.time is None else design.response.time
    evident = len(first) >= max(30, len(np.unique(origin)) / 3) and np.all(y[first][pattern] == y)
    return origin[first][pattern] if evident else None


def fold_average(values: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over a last axis of folds, and its standard error. NaN without folds."""
    if not len(shares):
        return np.full(values.shape[:-1], np.nan), np.full(values.shape[:-1], np.nan)
    mean = values @ shares
    return mean, np.sqrt((values - mean[..., None]) ** 2 @ shares / (len(shares) - 1))
