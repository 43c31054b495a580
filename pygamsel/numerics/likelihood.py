"""Log-likelihoods for compiled loops, up to terms that do not involve the predictor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pygamsel.numerics.elementary import exp, log
from pygamsel.numerics.jit import inner

LEAST_SQUARES = 0  # not evaluated row by row: the caller keeps residuals
QUADRATIC, LOGIT, PROBIT, POISSON = 1, 2, 3, 4

CODES = {
    ("gaussian", "identity"): QUADRATIC,
    ("binomial", "logit"): LOGIT,
    ("binomial", "probit"): PROBIT,
    ("poisson", "log"): POISSON,
}


class Likelihood(NamedTuple):
    code: int
    y: np.ndarray
    weights: np.ndarray


@inner
def evaluate(
    likelihood: Likelihood, eta: np.ndarray, pointwise: np.ndarray, score: np.ndarray
) -> float:
    """Fill in each row's log-likelihood and its derivative in eta, and return the total."""
    y, w = likelihood.y, likelihood.weights
    if likelihood.code == LOGIT:
        for i in range(len(y)):
            e = eta[i]
            odds = exp(-abs(e))
            mean = (1.0 if e > 0 else odds) / (1 + odds)
            pointwise[i] = w[i] * (y[i] * e - (e if e > 0 else 0.0) - log(1 + odds))
            score[i] = w[i] * (y[i] - mean)
    elif likelihood.code == POISSON:
        for i in range(len(y)):
            mean = exp(eta[i])
            pointwise[i] = w[i] * (y[i] * eta[i] - mean)
            score[i] = w[i] * (y[i] - mean)
    elif likelihood.code == PROBIT:
        for i in range(len(y)):
            e = min(max(eta[i], -30.0), 30.0)
            tail = 0.5 * math.erfc(abs(e) / math.sqrt(2))
            up, down = (1 - tail, tail) if e > 0 else (tail, 1 - tail)
            density = exp(-0.5 * e * e) / math.sqrt(2 * math.pi)
            pointwise[i] = w[i] * (y[i] * log(up) + (1 - y[i]) * log(down))
            score[i] = w[i] * density * (y[i] / up - (1 - y[i]) / down)
    else:
        for i in range(len(y)):
            score[i] = w[i] * (y[i] - eta[i])
            pointwise[i] = -0.5 * score[i] * (y[i] - eta[i])
    total = 0.0
    for i in range(len(y)):
        total += pointwise[i]
    return total
