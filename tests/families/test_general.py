"""The general families against scipy, their own derivatives, and their compiled loops."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from pygamsel import families
from pygamsel.families.core.response import Response
from pygamsel.families.lookup import with_second_predictor
from pygamsel.numerics import gamma_functions
from pygamsel.numerics.jit import by_reference, kernel
from pygamsel.numerics.likelihood import evaluate, log_normaliser

CLASSES = ("a", "b", "c", "d")
CASES = {
    "t": (families.StudentT(), False),
    "t, scale": (families.StudentT(), True),
    "gaussian, scale": (families.Gaussian(), True),
    "gamma, scale": (families.Gamma(), True),
    "negative binomial, scale": (families.NegativeBinomial(), True),
    "beta": (families.Beta(link="probit"), False),
    "beta, scale": (families.Beta(), True),
    "beta-binomial": (families.BetaBinomial(), False),
    "inflated poisson": (families.ZeroInflatedPoisson(), False),
    "inflated negative binomial, zero": (families.ZeroInflatedNegativeBinomial(), True),
    "ordinal": (families.Ordinal(), False),
    "ordinal probit": (families.Ordinal("probit"), False),
    "multinomial": (families.Multinomial(), False),
}
each_case = pytest.mark.parametrize("name", CASES)


def simulated(name, n=200, repeats=1):
    """A family with its constants, a response drawn from it, and the true predictors."""
    rng = np.random.default_rng(0)
    y = np.resize([0.0, 1, 2, 3, 0, 3], n) if "beta" not in name else rng.uniform(0.1, 0.9, n)
    weights = np.tile(rng.integers(2, 9, n).astype(float), repeats)
    family = with_second_predictor(*CASES[name])
    family = family.bound(Response(y + ("gamma" in name), np.ones(n), np.zeros(n)), CLASSES)
    family = replace(family, resolution=0.0) if hasattr(family, "resolution") else family
    count = len(family.predictors)
    eta = np.tile(rng.normal(0, 0.6, (count, n)), repeats).ravel()
    further = np.zeros((len(weights), count - 1)) if count > 1 else None
    y = family.draw(eta, weights, rng)
    return family, Response(y, weights, 0 * weights, further_offsets=further), eta


def log_density(family, response, eta):
    y, w, given = response.y, response.weights, list(family.parameters(eta).values())
    if family.classes:
        if family.name == "multinomial":
            chances = special.softmax(np.vstack([0 * y, eta.reshape(-1, len(y))]), axis=0)
        else:
            distribution = stats.logistic if family.link == "logit" else stats.norm
            chances = np.diff(
                distribution.cdf(family.cuts[:, None] - eta), axis=0, prepend=0, append=1
            )
        return w * np.log(chances[y.astype(int), np.arange(len(y))])
    mean, second = given
    match family.name:
        case "t":
            return stats.t.logpdf(y, family.df, mean, second / np.sqrt(w))
        case "gaussian":
            return stats.norm.logpdf(y, mean, second / np.sqrt(w))
        case "gamma":
            return stats.gamma.logpdf(y, w / second, scale=mean * second / w)
        case "negative_binomial":
            return w * stats.nbinom.logpmf(y, 1 / second, 1 / (1 + second * mean))
        case "beta":
            return w * stats.beta.logpdf(y, mean / second, (1 - mean) / second)
        case "beta_binomial":
            return stats.betabinom.logpmf((y * w).round(), w, mean / second, (1 - mean) / second)
    theta = getattr(family, "theta", None)
    distribution = stats.nbinom(theta, theta / (theta + mean)) if theta else stats.poisson(mean)
    return w * np.log(second * (y == 0) + (1 - second) * distribution.pmf(y))


@each_case
def test_log_likelihood_is_scipys(name):
    family, response, eta = simulated(name)
    ours = family.log_likelihoods(response, eta, 1.0)
    np.testing.assert_allclose(ours, log_density(family, response, eta), rtol=1e-9, atol=1e-9)


@each_case
def test_scores_are_derivatives(name):
    family, response, eta = simulated(name)
    scores = family.rows(response, eta)[1]
    for k, score in enumerate(scores):
        step = 1e-5 * np.repeat(np.arange(len(scores)) == k, len(score))
        above, below = (log_density(family, response, eta + x) for x in (step, -step))
        np.testing.assert_allclose(score, (above - below) / 2e-5, rtol=1e-5, atol=1e-6)


@pytest.mark.many_cases
@each_case
def test_information_is_the_mean_curvature_of_drawn_responses(name):
    family, response, eta = simulated(name, 20, repeats=4000)
    expected, observed = (
        x(response, eta).mean(axis=2) for x in (family.information, family.observed_information)
    )
    is_approximate = name == "beta-binomial"
    sizes = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.abs((observed - expected) / sizes).max() < (0.1 if is_approximate else 0.03)
    assert np.linalg.eigvalsh(family.information(response, eta).T).min() > -1e-12


@each_case
def test_tail_bounds_make_drawn_responses_uniform(name):
    family, response, eta = simulated(name, 3000)
    low, high = family.tail_bounds(response, eta, 1.0)
    uniform = low + np.random.default_rng(1).random(len(low)) * (high - low)
    assert stats.kstest(uniform, "uniform").pvalue > 0.001


@kernel
def run(likelihood, eta, pointwise, score):
    own = by_reference(likelihood)
    return evaluate(own, eta, pointwise, score) + log_normaliser(own)


@pytest.mark.many_cases
@each_case
def test_compiled_loop_agrees_also_when_the_constants_move(name):
    family, response, eta = simulated(name)
    likelihood, gaps = family.compiled(response), []
    for shift in (0, 0.3):
        free = family.free + shift * np.arange(1, len(family.free) + 1)
        likelihood.observations.parameters[family.free_places] = free
        pointwise, score = np.empty(len(response.y)), np.empty(len(eta))
        total, moved = run(likelihood, eta, pointwise, score), family.with_free(free)
        values, scores = moved.rows(response, eta)
        np.testing.assert_allclose(moved.free, free)
        np.testing.assert_allclose(pointwise, values, rtol=1e-9, atol=1e-10)
        np.testing.assert_allclose(score, scores.ravel(), rtol=1e-9, atol=1e-10)
        gaps.append(total - moved.log_likelihoods(response, eta, 1.0).sum())
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-7)


@each_case
def test_null_predictor_has_no_score_but_the_priors(name):
    family, response, _ = simulated(name)
    null, prior = family.null_predictor(response), family.intercept_prior(response)
    pull = (prior.centre - family.split(null)[:, 0]) / prior.spread**2
    np.testing.assert_allclose(family.rows(response, null)[1].sum(axis=1), -pull, atol=1e-3)


def test_gamma_functions_are_scipys():
    x = np.geomspace(1e-12, 1e3, 200)
    close = {"rtol": 1e-10, "atol": 1e-11}
    remainder = special.gammaln(x) - x * np.log(x) + x
    np.testing.assert_allclose(gamma_functions.gamma_remainder(x), remainder, **close)
    remainder = special.digamma(x) - np.log(x)
    np.testing.assert_allclose(gamma_functions.digamma_remainder(x), remainder, **close)
    remainder = x * x * special.polygamma(1, x) - x
    np.testing.assert_allclose(gamma_functions.trigamma_remainder(x), remainder, **close)
    x = np.geomspace(1e-12, 1e17, 200)
    terms = x[:, None] + np.arange(30)
    np.testing.assert_allclose(gamma_functions.log_rising(x, 30), np.log(terms).sum(1), **close)
    np.testing.assert_allclose(gamma_functions.rising_slope(x, 30), (1 / terms).sum(1), rtol=1e-9)
