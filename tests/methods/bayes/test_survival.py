import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

from pygamsel import gam
from pygamsel.families import Cox


def simulate(rng, n=450, size=15):
    """`tied` follows each stratum's baseline, and has no effect."""
    site = np.arange(n) // size
    baseline = rng.normal(size=n)[site]
    data = pd.DataFrame({"site": site, "tied": baseline + rng.normal(0, 0.5, n)})
    data["a"], data["x"] = rng.binomial(1, 0.5, n), rng.random(n)
    time = rng.exponential(np.exp(-2 * baseline - data.a - np.sin(6 * data.x)))
    limit = rng.exponential(5, n)
    return data.assign(time=np.minimum(time, limit), event=time <= limit)


@pytest.mark.many_cases
@pytest.mark.parametrize("size", [2, 5, 15])
def test_small_strata_remove_confounding(size):
    data = simulate(np.random.default_rng(0), 900, size)
    fit = gam("Surv(time, event) ~ sel(tied + a + s(x)) + strata(site)", data, "cox")
    assert fit.inclusion_table()["effect"].tolist() == ["zero", "linear", "nonlinear"]
    assert fit.converged


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_tied_times_give_the_partial_likelihoods_estimate(ties):
    data = simulate(np.random.default_rng(1), 1200, 300)
    data["time"] = np.ceil(data.time.rank(pct=True) * 4)
    fit = gam("Surv(time, event) ~ a + x + strata(site)", data, Cox(ties), "bayes", draws=1000)
    expected = PHReg(data.time, data[["a", "x"]], data.event, strata=data.site, ties=ties).fit()
    assert (abs(fit.params - expected.params) < 0.15 * expected.bse).all()
    np.testing.assert_allclose(fit.bse, expected.bse, rtol=0.06)


def test_only_the_order_of_the_times_matters():
    data = simulate(np.random.default_rng(2), 200, 200)
    formula = "Surv(time, event) ~ sel(tied + a + s(x))"
    plain = gam(formula, data, "cox")
    for other in (
        gam(formula, data.assign(time=data.time**5), "cox"),
        gam(formula, data, "cox", intervals=3),
        gam(formula, data, "cox", n_jobs=1),
    ):
        pd.testing.assert_frame_equal(other.inclusion_table(), plain.inclusion_table())


def test_a_covariate_that_is_constant_within_strata_is_out():
    data = simulate(np.random.default_rng(3))
    data["level"] = data.groupby("site")["tied"].transform("mean")
    fit = gam("Surv(time, event) ~ sel(s(level) + a) + strata(site)", data, "cox")
    assert fit.inclusion_table()["effect"].tolist() == ["zero", "linear"]


def test_a_frailty_with_many_levels():
    data = simulate(np.random.default_rng(4), 1200, 6)
    fit = gam("Surv(time, event) ~ a + sel(s(x) + re(site))", data, "cox")
    assert fit.converged
    assert fit.random_effects.item() == pytest.approx(2, abs=0.3)
    assert fit.params["a"] == pytest.approx(1, abs=0.2)
