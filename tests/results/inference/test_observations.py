import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

from pygamsel import GAMError
from pygamsel.families import Binomial, Gamma, NegativeBinomial, Poisson, Tweedie


def test_weighted_least_squares_is_that_of_statsmodels(fit, data):
    data = data.reset_index(drop=True)
    ours = fit("y ~ x + g", data, weights="t").get_prediction(data, weights="t")
    theirs = smf.wls("y ~ x + g", data, weights=data.t).fit().get_prediction(data, weights=data.t)
    pd.testing.assert_frame_equal(ours.summary_frame(), theirs.summary_frame())


@pytest.mark.slow
@pytest.mark.parametrize("gives", ["normal", "draws"])
@pytest.mark.parametrize(
    "family",
    [Gamma(), Gamma("inverse"), Poisson(), NegativeBinomial(3), Tweedie(1.5), Binomial()],
    ids=str,
)
def test_new_responses_fall_within_their_limits(fit, family, gives):
    rng = np.random.default_rng(0)
    x, weight = rng.uniform(0, 1, 1500), 200.0 if family.name == "binomial" else 1.0
    mean = family.mean(x + (0 if family.name == "binomial" else 5))
    old, *new = (family.simulate(mean, np.full(1500, weight), 0.2, rng) for _ in range(11))
    results = fit("y ~ x", {"x": x, "y": old}, family, gives=gives, weights=np.full(1500, weight))
    frame = results.get_prediction(weights=weight).summary_frame(0.1)
    assert (frame.mean_ci_lower < frame.mean_ci_upper).all() and (frame.mean_se > 0).all()
    for outside in (new < frame.obs_ci_lower.to_numpy(), new > frame.obs_ci_upper.to_numpy()):
        assert 0.035 < outside.mean() < 0.065


def test_limits_for_counts_are_quantiles_of_the_mixture(fit):
    results = fit("y ~ 1", {"y": [31.0, 29.0]}, "poisson")
    means = 30 * np.exp(stats.norm.ppf(np.arange(1, 1000) / 1000) / np.sqrt(60))
    cdf = stats.poisson.cdf(np.arange(100)[:, None], means).mean(axis=1)
    limits = results.get_prediction().conf_int(obs=True)
    assert_allclose(limits[0], np.searchsorted(cdf, [0.025, 0.975]), atol=1)


def test_a_new_level_adds_its_variance(fit, data):
    results = fit("y ~ re(id)", data)
    frame = results.get_prediction({"id": [100, 999]}).summary_frame()
    spread = (frame.obs_ci_upper - frame["mean"]) / stats.t.ppf(0.975, results.df_resid)
    assert_allclose(spread**2 - frame.mean_se**2 - results.scale, [0, 0.25], atol=1e-10)


def test_a_missing_value_has_no_limits(fit, data):
    prediction = fit("count ~ x", data, "poisson").get_prediction({"x": [2, np.nan]})
    assert np.isnan(prediction.conf_int(obs=True)).sum(axis=1).tolist() == [0, 2]


def test_a_quasi_likelihood_has_no_limits_and_no_aic(fit, data):
    results = fit("count ~ x", data, "quasipoisson")
    assert np.isnan([results.llf, results.aic]).all() and "AIC" not in str(results.summary())
    assert "obs_ci_lower" not in results.get_prediction().summary_frame()
    assert results.plot_diagnostics().axes[0].get_xlabel() == "normal quantile"
    with pytest.raises(GAMError, match="quasi-Poisson"):
        results.get_prediction().conf_int(obs=True)
