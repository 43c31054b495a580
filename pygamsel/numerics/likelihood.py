"""Log-likelihoods for compiled loops, up to terms that do not involve the predictor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pygamsel.numerics.elementary import exp, log
from pygamsel.numerics.jit import inner

LEAST_SQUARES = 0  # not evaluated row by row: the caller keeps residuals
QUADRATIC, LOGIT, PROBIT, POISSON, HUBER = 1, 2, 3, 4, 5
# From here on the code is a variance function, which goes with any link.
CONSTANT, SQUARE, OVERDISPERSED, LINEAR, BERNOULLI, POWER = range(10, 16)
IDENTITY, LOG, INVERSE, SQRT, CLOGLOG, CAUCHIT = range(6)

_FAST = {
    ("gaussian", "identity"): QUADRATIC,
    ("binomial", "logit"): LOGIT,
    ("binomial", "probit"): PROBIT,
    ("poisson", "log"): POISSON,
    ("quasipoisson", "log"): POISSON,
    ("huber", "identity"): HUBER,
}
VARIANCES = {
    "gaussian": CONSTANT,
    "binomial": BERNOULLI,
    "poisson": LINEAR,
    "gamma": SQUARE,
    "negative_binomial": OVERDISPERSED,
    "quasipoisson": LINEAR,
    "tweedie": POWER,
}
_LINKS = {
    "identity": IDENTITY,
    "log": LOG,
    "inverse": INVERSE,
    "sqrt": SQRT,
    "cloglog": CLOGLOG,
    "cauchit": CAUCHIT,
}


class Likelihood(NamedTuple):
    code: int
    y: np.ndarray
    weights: np.ndarray
    link: int = IDENTITY
    dispersion: np.ndarray = np.ones(1)  # the scale, or the family's `loss_parameter`
    tally: np.ndarray = np.zeros((2, 0))  # the distinct values in `normaliser`, and their counts

    @classmethod
    def of(cls, family: str, link: str, y: np.ndarray, weights: np.ndarray) -> Likelihood:
        y, weights = np.array(y, float), np.array(weights, float)
        code = _FAST.get((family, link)) or VARIANCES[family]
        likelihood = cls(code, y, weights, _LINKS.get(link, IDENTITY))
        if code not in (SQUARE, OVERDISPERSED):
            return likelihood
        values, inverse = np.unique(weights if code == SQUARE else y, return_inverse=True)
        counts = np.bincount(inverse, None if code == SQUARE else weights)
        return likelihood._replace(tally=np.array([values, counts], float))


@inner
def evaluate(
    likelihood: Likelihood, eta: np.ndarray, pointwise: np.ndarray, score: np.ndarray
) -> float:
    """Fill in each row's log-likelihood and its derivative in eta, and return the total."""
    y, w = likelihood.y, likelihood.weights
    if likelihood.code >= CONSTANT:
        _invert_link(likelihood.link, eta, pointwise, score)
        _weigh_means(likelihood, pointwise, score)
    elif likelihood.code == LOGIT:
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
        delta = likelihood.dispersion[0] if likelihood.code == HUBER else np.inf
        for i in range(len(y)):
            residual = y[i] - eta[i]
            held = delta if residual > delta else -delta if residual < -delta else residual
            pointwise[i], score[i] = w[i] * held * (held / 2 - residual), w[i] * held
    total = 0.0
    for i in range(len(y)):
        total += pointwise[i]
    return total


@inner
def normaliser(likelihood: Likelihood) -> float:
    """What `evaluate` leaves out of the log-likelihood, as far as it involves the dispersion."""
    dispersion, total = likelihood.dispersion[0], 0.0
    if likelihood.code == CONSTANT:
        return -0.5 * len(likelihood.y) * math.log(dispersion)
    for j in range(likelihood.tally.shape[1]):
        value = likelihood.tally[0, j]
        if likelihood.code == SQUARE:
            shape = value / dispersion
            own = shape * (math.log(shape) - 1) - math.lgamma(shape)
        else:
            theta = 1 / dispersion
            own = math.lgamma(value + theta) - math.lgamma(theta) - value * math.log(theta)
        total += likelihood.tally[1, j] * own
    return total


@inner
def _invert_link(link: int, eta: np.ndarray, mean: np.ndarray, slope: np.ndarray) -> None:
    """A predictor out of range gives a mean that is not positive."""
    if link == LOG:
        for i in range(len(eta)):
            mean[i] = slope[i] = exp(eta[i])
        return
    for i in range(len(eta)):
        e = eta[i]
        if link == IDENTITY:
            mean[i], slope[i] = e, 1.0
        elif link == INVERSE:
            mean[i], slope[i] = 1 / e if e > 0 else 0.0, -1 / (e * e)
        elif link == SQRT:
            mean[i], slope[i] = e * abs(e), 2 * e
        elif link == CLOGLOG:
            hazard = math.exp(-34.0 if e < -34 else 3.5 if e > 3.5 else e)
            mean[i], slope[i] = -math.expm1(-hazard), hazard * math.exp(-hazard)
        else:
            mean[i], slope[i] = math.atan2(1.0, -e) / math.pi, 1 / (math.pi * (1 + e * e))


@inner
def _weigh_means(likelihood: Likelihood, pointwise: np.ndarray, score: np.ndarray) -> None:
    """Turn means into log-likelihoods, minus infinity if out of range, and slopes into scores."""
    y, w, code = likelihood.y, likelihood.weights, likelihood.code
    dispersion = likelihood.dispersion[0]
    precision = 1 / dispersion
    if code == SQUARE:
        for i in range(len(y)):
            mean, inverse = pointwise[i], 1 / pointwise[i]
            ratio, weight = y[i] * inverse, w[i] * precision
            pointwise[i] = weight * (1 - ratio + log(ratio)) if mean > 0 else -np.inf
            score[i] = weight * (ratio - 1) * inverse * score[i] if mean > 0 else 0.0
    elif code == OVERDISPERSED:
        for i in range(len(y)):
            mean = pointwise[i]
            excess = 1 + mean * dispersion
            own = y[i] * log(mean) - (y[i] + precision) * log(excess)
            pointwise[i] = w[i] * own if mean > 0 else -np.inf
            score[i] = w[i] * (y[i] - mean) * score[i] / (mean * excess) if mean > 0 else 0.0
    else:
        for i in range(len(y)):
            mean = pointwise[i]
            if not mean > 0 or (code == BERNOULLI and mean >= 1):
                own, variance = -np.inf, np.inf
            elif code == CONSTANT:
                own, variance = -0.5 * precision * (y[i] - mean) ** 2, dispersion
            elif code == POWER:
                variance = mean**dispersion
                own = (y[i] / (1 - dispersion) - mean / (2 - dispersion)) * mean / variance
            elif code == LINEAR:
                own, variance = y[i] * math.log(mean) - mean, mean
            else:
                own = y[i] * math.log(mean) + (1 - y[i]) * math.log1p(-mean)
                variance = mean * (1 - mean)
            pointwise[i] = w[i] * own
            score[i] *= w[i] * (y[i] - mean) / variance
