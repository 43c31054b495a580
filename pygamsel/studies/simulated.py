"""Studies 1 and 2: sparse additive models with a known truth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pygamsel.families import Gaussian
from pygamsel.studies.cases import Case, Maker, Sample, replicate, setting_name

TEST_ROWS = 5000


def additive(replications: int = 50, *, seed: int = 0) -> list[Case]:
    """Study 1: an additive model, in 16 settings.

    They cross `n` (100, 1000), `sparsity` (high: 4 of 20 covariates act; low: 12 of 16), `snr`
    (3, 10) and `rho` (0, 0.7). Covariates are a Gaussian AR(1) across the columns, mapped to
    uniform margins on [-2, 2].

    Parameters
    ----------
    replications : int
    seed : int

    Returns
    -------
    list of Case

    Examples
    --------
    >>> len(additive(2))
    32
    """
    makers = _crossed(_additive, n=(100, 1000), sparsity=("high", "low"), snr=(3, 10), rho=(0, 0.7))
    return replicate("additive", makers, replications, seed)


def concurvity(replications: int = 50, *, seed: int = 0) -> list[Case]:
    """Study 2: 100 rows in which one covariate is partly a function of another, in 72 settings.

    They cross `scenario` (1: x4 follows x3; 2: the idle x5 follows x4; 3: x4 follows the idle x5),
    the strength `c` (0 to 1 by 0.2), `p` (10, 20) and `snr` (1, 3).

    Parameters
    ----------
    replications : int
    seed : int

    Returns
    -------
    list of Case

    Examples
    --------
    >>> concurvity(1)[-1].setting
    'scenario=3 c=1 p=20 snr=3'
    """
    strengths = (0, 0.2, 0.4, 0.6, 0.8, 1)
    makers = _crossed(_concurvity, scenario=(1, 2, 3), c=strengths, p=(10, 20), snr=(1, 3))
    return replicate("concurvity", makers, replications, seed)


def _crossed(simulate: Callable[..., Sample], **levels: Sequence[Any]) -> dict[str, Maker]:
    settings = (dict(zip(levels, values, strict=True)) for values in product(*levels.values()))
    return {setting_name(factors): partial(simulate, **factors) for factors in settings}


def _additive(rng: np.random.Generator, n: int, sparsity: str, snr: float, rho: float) -> Sample:
    p, sizes = (20, [1.0]) if sparsity == "high" else (16, [1.0, 1.5, 2.0])
    lags = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    normal = rng.normal(size=(n + TEST_ROWS, p)) @ np.linalg.cholesky(float(rho) ** lags).T
    return _sample(rng, 4 * ndtr(normal) - 2, sizes, snr)


def _concurvity(rng: np.random.Generator, scenario: int, c: float, p: int, snr: float) -> Sample:
    x = rng.uniform(-2, 2, (100 + TEST_ROWS, p))
    follower, leader = {1: (3, 2), 2: (4, 3), 3: (3, 4)}[scenario]
    lead = x[:, leader]
    curve = 2 * ndtr((lead + 1) / 0.4) + 2 * ndtr((lead - 1) / 0.3) - 4 * _density(lead) - 2
    x[:, follower] = c * curve + (1 - c) * rng.normal(size=len(x))
    return _sample(rng, x, [1.0], snr)


def _sample(rng: np.random.Generator, x: np.ndarray, sizes: list[float], snr: float) -> Sample:
    """Each of `sizes` multiplies the four functions of the next four columns."""
    eta = np.sum([size * _four_effects(*x.T[4 * k : 4 * k + 4]) for k, size in enumerate(sizes)], 0)
    rows = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(x.shape[1])])
    effects = ["linear", "nonlinear", "nonlinear", "nonlinear"] * len(sizes)
    truth = pd.Series(effects + ["zero"] * (x.shape[1] - len(effects)), rows.columns, name="effect")
    rows.insert(0, "y", rng.normal(eta, np.sqrt(eta.var() / snr)))
    train, test = rows.iloc[:-TEST_ROWS], rows.iloc[-TEST_ROWS:]
    predictor = pd.Series(eta[-TEST_ROWS:], test.index)
    return Sample("y ~ sel(.)", Gaussian(), train, test, truth, predictor)


def _four_effects(x1: np.ndarray, x2: np.ndarray, x3: np.ndarray, x4: np.ndarray) -> np.ndarray:
    parabola = x2 + (2 * x2 - 2) ** 2 / 5.5
    wave = np.pi * np.sin(np.pi * x3) - x3
    peak = x4 / 2 + 15 * _density(2 * (x4 - 0.2)) - _density(x4 + 0.4)
    return x1 + parabola + wave + peak


def _density(x: np.ndarray) -> np.ndarray:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
