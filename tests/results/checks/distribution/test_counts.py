import re

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from pygamsel.families import NegativeBinomial


def mixed_counts(rng, eta, theta):
    return rng.poisson(np.exp(eta) * rng.gamma(theta, 1 / theta, len(eta)))


def test_overdispersion_is_pearsons_and_nb_mends_it(checked, data, rng):
    data["y"] = mixed_counts(rng, 1 + data.x, 2)
    fit, said = checked("y ~ x", data, "poisson")
    glm = sm.GLM(data.y, sm.add_constant(data.x), sm.families.Poisson()).fit()
    table = fit.check()
    assert_allclose(table.statistic["overdispersion"], glm.pearson_chi2 / glm.df_resid, 1e-5)
    zeros = np.mean(data.y == 0) - stats.poisson.pmf(0, glm.mu).mean()
    assert_allclose(table.statistic["excess zeros"], zeros, atol=1e-6)
    assert "overdispersed" in said and 'family="nb"' in said
    assert not checked("y ~ x", data, "nb")[1] and not checked("y ~ x", data, "quasipoisson")[1]
    assert "overdispersed" in checked("y ~ x", data, NegativeBinomial(50))[1]


def test_a_small_excess_is_a_note_however_significant(checked, rng):
    x = rng.random(30_000)
    fit, said = checked("y ~ x", {"x": x, "y": mixed_counts(rng, 1 + x, 15)}, "poisson")
    assert not said and "overdispersed" in str(fit.summary())
    assert fit.check().loc["overdispersion", ["passed", "severity"]].tolist() == [True, "slight"]


def test_trials_as_cbind_or_as_weights(checked, data, rng):
    data["y"] = rng.binomial(20, expit(data.x + rng.normal(size=400)))
    fit, said = checked("cbind(y, 20 - y) ~ x", data, "binomial")
    both = np.column_stack([data.y, 20 - data.y])
    glm = sm.GLM(both, sm.add_constant(data.x), sm.families.Binomial()).fit()
    assert_allclose(fit.check().statistic["overdispersion"], glm.pearson_chi2 / glm.df_resid, 1e-5)
    assert 'family="beta_binomial"' in said
    assert checked("I(y / 20) ~ x", data, "binomial", weights=np.full(400, 20))[1] == said
    assert not checked("cbind(y, 20 - y) ~ x", data, "beta_binomial")[1]


def test_zeros_beyond_a_fitted_theta(checked, data, rng):
    data["y"] = rng.poisson(np.exp(2 + data.x)) * (rng.random(400) < 0.6)
    fit, said = checked("y ~ x", data, "nb")
    theta = fit.family.theta
    expected = stats.nbinom.pmf(0, theta, theta / (theta + fit.fittedvalues)).mean()
    assert_allclose(fit.check().statistic["excess zeros"], np.mean(data.y == 0) - expected)
    assert "excess zeros" in said and "zero_inflated_negative_binomial" in said
    assert not checked("y ~ x", data, "zero_inflated_negative_binomial")[1]
    assert "zero_inflated_negative_binomial" in checked(["y ~ x", "scale ~ x"], data, "nb")[1]


def test_counts_beyond_an_inflated_poisson(checked, data, rng):
    data["y"] = rng.poisson(rng.gamma(1.5, np.exp(2 + data.x))) * (rng.random(400) < 0.7)
    assert "zero_inflated_negative_binomial" in checked("y ~ x", data, "zero_inflated_poisson")[1]
    assert not checked("y ~ x", data, "zero_inflated_negative_binomial")[1]


def test_underdispersion_is_a_note(checked, data, rng):
    fit, said = checked("y ~ x", data.assign(y=rng.binomial(10, 0.8, 400)), "poisson")
    assert not said and "underdispersed" in fit.check().advice["overdispersion"]


@pytest.mark.parametrize("family", ["poisson", "nb", "quasipoisson", "gamma"])
def test_one_wild_count_is_named(checked, data, rng, family):
    data["y"] = rng.poisson(np.exp(2.5 + data.eta / 2))
    data.loc["r9", "y"] = 9999
    assert re.search(r"\(rows? 'r9'", checked("y ~ s(x) + s(dose)", data, family)[1])
