import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp
from statsmodels.genmod import families as sm
from statsmodels.genmod.generalized_linear_model import GLM

from pygamsel.errors import GAMError
from pygamsel.families import (
    Binomial,
    Gamma,
    Gaussian,
    NegativeBinomial,
    Poisson,
    QuasiPoisson,
    Tweedie,
)
from pygamsel.families.core.response import Response
from pygamsel.families.lookup import as_family

N = 60
with warnings.catch_warnings(action="ignore"):  # of links that can leave the mean's range
    PAIRS = {
        "gaussian": (Gaussian(), sm.Gaussian()),
        "logit": (Binomial(), sm.Binomial()),
        "probit": (Binomial("probit"), sm.Binomial(sm.links.Probit())),
        "poisson": (Poisson(), sm.Poisson()),
        "gaussian-log": (Gaussian("log"), sm.Gaussian(sm.links.Log())),
        "gaussian-inverse": (Gaussian("inverse"), sm.Gaussian(sm.links.InversePower())),
        "cloglog": (Binomial("cloglog"), sm.Binomial(sm.links.CLogLog())),
        "cauchit": (Binomial("cauchit"), sm.Binomial(sm.links.Cauchy())),
        "binomial-log": (Binomial("log"), sm.Binomial(sm.links.Log())),
        "poisson-sqrt": (Poisson("sqrt"), sm.Poisson(sm.links.Sqrt())),
        "poisson-identity": (Poisson("identity"), sm.Poisson(sm.links.Identity())),
        "gamma": (Gamma(), sm.Gamma(sm.links.Log())),
        "gamma-inverse": (Gamma("inverse"), sm.Gamma()),
        "negative-binomial": (NegativeBinomial(2), sm.NegativeBinomial(alpha=0.5)),
        "tweedie": (Tweedie(1.3), sm.Tweedie(var_power=1.3)),
    }


@pytest.fixture(params=PAIRS)
def case(request):
    ours, theirs = PAIRS[request.param]
    rng = np.random.default_rng(0)
    eta, offset = rng.normal(0, 0.7, (2, N))
    if not ours.valid(eta):
        eta, offset = ours.link_function(rng.uniform(0.3, 0.7, N)), offset / 20
    weights = rng.integers(1, 6, N).astype(float)
    y = ours.simulate(ours.mean(eta), weights, 1.0, rng)
    return ours, theirs, Response(y, weights, offset), eta


def test_mean_variance_and_deviance_are_those_of_statsmodels(case):
    ours, theirs, response, eta = case
    mean = theirs.fitted(eta)
    assert as_family(theirs) == ours
    assert_allclose(ours.mean(eta), mean)
    assert_allclose(ours.link_function(mean), eta)
    assert_allclose(ours.variance(mean), theirs.variance(mean))
    expected = theirs.resid_dev(response.y, mean, response.weights) ** 2
    assert_allclose(ours.deviances(response, eta), expected, atol=1e-12)


def compound_poisson(y, mean, scale, p):
    counts, rate = np.arange(1, 5000)[:, None], mean ** (2 - p) / (scale * (2 - p))
    shape, size = counts * (2 - p) / (p - 1), scale * (p - 1) * mean ** (p - 1)
    amounts = stats.gamma.logpdf(np.where(y > 0, y, 1), shape, scale=size)
    return np.where(y > 0, logsumexp(stats.poisson.logpmf(counts, rate) + amounts, axis=0), -rate)


@pytest.mark.parametrize("power", [1.02, 1.5, 1.97])
@pytest.mark.parametrize("scale", [0.02, 0.3, 30])
def test_tweedie_series_is_the_whole_sum(power, scale):
    y = np.array([0, 0.01, 0.9, 1.1, 20])
    ours = Tweedie(power).log_likelihoods(Response(y, np.ones(5), np.zeros(5)), np.zeros(5), scale)
    assert_allclose(ours, compound_poisson(y, np.ones(5), scale, power), rtol=1e-9, atol=1e-9)


def test_log_likelihood_is_that_of_scipy(case):
    ours, _, response, eta = case
    y, w, mean = response.y, response.weights, ours.mean(eta)
    if ours.name == "gaussian":
        expected = stats.norm.logpdf(y, mean, np.sqrt(2 / w))
    elif ours.name == "binomial":
        expected = stats.binom.logpmf(np.round(y * w), w, mean)
    elif ours.name == "gamma":
        expected = stats.gamma.logpdf(y, w / 2, scale=2 * mean / w)
    elif ours.name == "negative_binomial":
        expected = w * stats.nbinom.logpmf(y, 2, 2 / (2 + mean))
    elif ours.name == "tweedie":
        expected = compound_poisson(y, mean, 2 / w, ours.power)
    else:
        expected = w * stats.poisson.logpmf(y, mean)
    assert_allclose(ours.log_likelihoods(response, eta, 2.0 if ours.has_scale else 1.0), expected)


def test_score_is_the_slope_of_the_log_likelihood(case):
    ours, theirs, response, eta = case
    above, below = (ours.log_likelihoods(response, eta + step, 1.0) for step in (1e-5, -1e-5))
    score, information = ours.working(response, eta)
    assert_allclose(score, (above - below) / 2e-5, atol=1e-7)
    assert_allclose(information, response.weights * theirs.weights(theirs.fitted(eta)))


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
def test_null_model_is_that_of_statsmodels(case):
    ours, theirs, response, _ = case
    model = GLM(response.y, np.ones(N), theirs, response.offset, var_weights=response.weights)
    level = model.fit([ours.link_function(response.y.mean())], tol=1e-14).params[0]
    assert_allclose(ours.null_predictor(response) - response.offset, level, atol=1e-7)


def test_simulation_has_the_stated_moments(case):
    ours, *_ = case
    mean, weight = (
        np.full(100_000, 0.3),
        1.0 if ours.name in ("poisson", "negative_binomial") else 4.0,
    )
    y = ours.simulate(mean, np.full(len(mean), weight), 1.0, np.random.default_rng(1))
    assert_allclose([y.mean(), y.var()], [0.3, ours.variance(mean)[0] / weight], rtol=0.02)


def test_extreme_predictors_stay_finite(case):
    ours, _, response, _ = case
    eta = np.resize([-1e4, 1e4], N)
    values = [*ours.working(response, eta), ours.deviances(response, eta)]
    assert np.isfinite([*values, ours.log_likelihoods(response, eta, 1.0)]).all()


def test_weights_multiply_the_likelihood_of_cbind():
    response = Response(np.array([0.4]), np.array([15.0]), np.zeros(1), trials=np.array([5.0]))
    expected = 3 * stats.binom.logpmf(2, 5, 0.5)
    assert_allclose(Binomial().log_likelihoods(response, np.zeros(1), 1.0), expected)


@pytest.mark.parametrize("kind", [Gaussian, Gamma, QuasiPoisson, partial(Tweedie, 1.5)])
@pytest.mark.parametrize("units", [1e-20, 1e20])
def test_start_and_null_model_follow_the_units(kind, units):
    y = np.random.default_rng(2).gamma(0.5, 1, N)
    plain, scaled = (Response(y * factor, np.ones(N), np.zeros(N)) for factor in (1, units))
    for link in kind().links:
        family = kind(link=link)
        assert family.valid(family.start(scaled))
        assert_allclose(family.mean(family.start(scaled)), units * family.mean(family.start(plain)))
        assert_allclose(family.mean(family.null_predictor(scaled)), units * y.mean())


def test_a_mean_out_of_range_is_not_valid():
    eta = np.array([-1.0, 1.0])
    assert not any(f.valid(eta) for f in (Gamma("inverse"), Poisson("sqrt"), Binomial("log")))
    assert Gamma().valid(eta) and not Gamma().valid(eta * np.nan)


def test_theta_is_open_until_it_is_set():
    family = as_family("nb")
    assert family.estimates_shape and family.variance(np.array(2.0)) == 6
    assert family.with_shape(4) == NegativeBinomial(4) and not NegativeBinomial(4).estimates_shape


@pytest.mark.parametrize(
    "family", [sm.InverseGaussian(), sm.Binomial(sm.links.LogLog()), 3, "wishart"]
)
def test_what_is_not_offered_is_refused(family):
    with pytest.raises(GAMError, match=r"family|link"):
        as_family(family)
