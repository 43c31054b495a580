"""Linear formulas give the maximum likelihood estimates and their standard errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import expit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

from pygamsel import AR1, gam
from pygamsel.families import Ordinal

N = 400
TIGHT = {"method": "bfgs", "gtol": 1e-8, "maxiter": 1000, "disp": False, "warn_convergence": False}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    return pd.DataFrame({"const": 1.0, "x": rng.normal(2, 1, N), "z": rng.random(N)})


def assert_same(fit, params, bse, llf):
    assert fit.converged
    assert_allclose(fit.params[-len(params) :], params, rtol=1e-4, atol=1e-5)
    assert_allclose(fit.bse[-len(params) :], bse, rtol=1e-3)
    assert fit.llf == pytest.approx(llf, abs=1e-6)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_ordered_model(data, rng, link):
    y = pd.cut(data.x - data.z + rng.logistic(size=N), [-99, 0, 1, 3, 99], labels=list("dcba"))
    fit = gam("y ~ x + z", data.assign(y=y), Ordinal(link))
    model = OrderedModel(y, data[["x", "z"]], distr=link)
    theirs = model.fit(**TIGHT)
    assert_same(fit, theirs.params[:2], theirs.bse[:2], theirs.llf)
    thresholds = model.transform_threshold_params(theirs.params)[1:-1]
    assert_allclose(fit.family.cuts - fit.params["Intercept"], thresholds, atol=1e-4)
    assert_allclose(fit.predict(data)[list("dcba")], theirs.predict(), atol=1e-5)
    assert_allclose([fit.aic, fit.null_deviance], [theirs.aic, -2 * theirs.llnull])


def test_mnlogit(data, rng):
    y = (np.c_[0 * data.x, data.x - 2, 2 * data.z - 1] + rng.gumbel(size=(N, 3))).argmax(axis=1)
    fit, theirs = gam("y ~ x + z", data.assign(y=y), "multinomial"), sm.MNLogit(y, data).fit(disp=0)
    assert_same(fit, np.ravel(theirs.params, "F"), np.ravel(theirs.bse, "F"), theirs.llf)
    assert fit.params.index[[0, -1]].tolist() == ["1 ~ Intercept", "2 ~ z"]
    assert_allclose(fit.predict(data), theirs.predict(), atol=1e-6)
    assert fit.aic == pytest.approx(theirs.aic)


def test_beta_model(data, rng):
    mean, precision = expit(data.x / 2 - data.z), np.exp(2 + data.z)
    y = rng.beta(mean * precision, (1 - mean) * precision)
    fit, theirs = gam("y ~ x + z", data.assign(y=y), "beta"), BetaModel(y, data).fit(**TIGHT)
    assert_same(fit, theirs.params[:3], theirs.bse[:3], theirs.llf)
    assert np.log(fit.family.precision) == pytest.approx(theirs.params.iloc[3], abs=1e-4)
    fit = gam(["y ~ x + z", "scale ~ z"], data.assign(y=y), "beta")
    theirs = BetaModel(y, data, exog_precision=data[["const", "z"]]).fit(**TIGHT)
    assert_same(fit, theirs.params * [1, 1, 1, -1, -1], theirs.bse, theirs.llf)


@pytest.mark.parametrize("count", ["poisson", "negative_binomial"])
def test_zero_inflated(data, rng, count):
    exposure, is_poisson = rng.uniform(1, 2, N), count == "poisson"
    rate = exposure * np.exp(data.x / 2) * (1 if is_poisson else rng.gamma(3, 1 / 3, N))
    y = rng.poisson(rate) * (rng.random(N) > expit(2 * data.z - 2))
    formulas = ["y ~ x + offset(log(t))", "zero ~ z"]
    fit = gam(formulas, data.assign(y=y, t=exposure), f"zero_inflated_{count}")
    kind = sm.ZeroInflatedPoisson if is_poisson else sm.ZeroInflatedNegativeBinomialP
    model = kind(y, data[["const", "x"]], exog_infl=data[["const", "z"]], exposure=exposure)
    theirs, order = model.fit(**TIGHT), [2, 3, 0, 1]
    # Its own Hessian for the Poisson leaves out the block between the two parts.
    hessian = sm.tools.numdiff.approx_hess(theirs.params.to_numpy(), model.loglike)
    errors = np.sqrt(np.diag(np.linalg.inv(-hessian)))
    assert_same(fit, theirs.params.iloc[order], errors[order], theirs.llf)
    assert_allclose(fit.fittedvalues, theirs.predict(), rtol=1e-4)


def test_quasi_binomial(data, rng):
    y = rng.binomial(8, expit(data.x - 2 + rng.normal(size=N))) / 8
    fit = gam("y ~ x + z", data.assign(y=y), "quasibinomial")
    theirs = sm.GLM(y, data, sm.families.Binomial()).fit(scale="X2")
    assert_allclose(fit.params, theirs.params, rtol=1e-6)
    assert_allclose(fit.bse / np.sqrt(fit.scale), theirs.bse / np.sqrt(theirs.scale), rtol=1e-5)
    assert fit.scale == pytest.approx(theirs.scale, rel=0.02)  # ours has Fletcher's correction


def test_glsar(data, rng):
    y = data.x - data.z + lfilter([1], [1, -0.6], rng.normal(size=N))
    fit, model = gam("y ~ x + z", data.assign(y=y), correlation=AR1(None)), sm.GLSAR(y, data, 1)
    theirs = model.iterative_fit(50)  # which drops the first row, and takes rho from moments
    assert fit.correlation.rho == pytest.approx(model.rho[0], abs=0.01)
    assert_allclose((fit.params - theirs.params.to_numpy()) / fit.bse, 0, atol=0.1)
    assert_allclose(fit.bse, theirs.bse, rtol=0.02)


@pytest.mark.parametrize("rho", [0.6, -0.5, 0.0])
def test_a_given_rho_with_weights_is_gls(data, rng, rho):
    y, weights = data.x + rng.normal(size=N), rng.uniform(0.2, 3, N)
    frame = data.assign(y=y, t=np.arange(N), w=weights).sample(frac=1, random_state=0)
    fit = gam("y ~ x + z", frame, weights="w", correlation=AR1("t", rho=rho), check=False)
    covariance = toeplitz(rho ** np.arange(N)) / np.sqrt(np.outer(weights, weights))
    theirs = sm.GLS(y, data, covariance).fit()
    assert_same(fit, theirs.params, theirs.bse, theirs.llf)
    assert 1 - fit.deviance / fit.null_deviance == pytest.approx(theirs.rsquared)
