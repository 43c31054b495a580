import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.genmod import families as sm
from statsmodels.genmod.generalized_linear_model import GLM

from pygamsel.errors import GAMError
from pygamsel.families import Binomial, Gaussian, Poisson
from pygamsel.families.lookup import as_family
from pygamsel.families.response import Response

N = 60
PAIRS = {
    "gaussian": (Gaussian(), sm.Gaussian()),
    "logit": (Binomial(), sm.Binomial()),
    "probit": (Binomial("probit"), sm.Binomial(sm.links.Probit())),
    "poisson": (Poisson(), sm.Poisson()),
}


@pytest.fixture(params=PAIRS)
def case(request):
    ours, theirs = PAIRS[request.param]
    rng = np.random.default_rng(0)
    eta, offset = rng.normal(0, 0.7, (2, N))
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


def test_log_likelihood_is_that_of_scipy(case):
    ours, _, response, eta = case
    y, w, mean = response.y, response.weights, ours.mean(eta)
    if ours.name == "gaussian":
        expected = stats.norm.logpdf(y, mean, np.sqrt(2 / w))
    elif ours.name == "binomial":
        expected = stats.binom.logpmf(np.round(y * w), w, mean)
    else:
        expected = w * stats.poisson.logpmf(y, mean)
    assert_allclose(ours.log_likelihoods(response, eta, 2.0 if ours.has_scale else 1.0), expected)


def test_score_is_the_slope_of_the_log_likelihood(case):
    ours, theirs, response, eta = case
    above, below = (ours.log_likelihoods(response, eta + step, 1.0) for step in (1e-5, -1e-5))
    score, information = ours.working(response, eta)
    assert_allclose(score, (above - below) / 2e-5, atol=1e-7)
    assert_allclose(information, response.weights * theirs.weights(theirs.fitted(eta)))


def test_null_model_is_that_of_statsmodels(case):
    ours, theirs, response, _ = case
    model = GLM(response.y, np.ones(N), theirs, response.offset, var_weights=response.weights)
    level = model.fit(tol=1e-14).params[0]
    assert_allclose(ours.null_predictor(response) - response.offset, level, atol=1e-7)


def test_simulation_has_the_stated_moments(case):
    ours, *_ = case
    mean, weight = np.full(100_000, 0.3), 1.0 if ours.name == "poisson" else 4.0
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


@pytest.mark.parametrize("family", [sm.Gamma(), sm.Binomial(sm.links.CLogLog()), 3])
def test_what_is_not_offered_is_refused(family):
    with pytest.raises(GAMError, match=r"family|link"):
        as_family(family)
