"""When the checks run, and what becomes of their findings."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.special import expit

from pygamsel import AssumptionWarning, GAMError, compare, gam, load
from pygamsel.families import Quantile, Tweedie
from pygamsel.results.checks import runner

pytestmark = pytest.mark.filterwarnings("error::pygamsel.AssumptionWarning")

FORMULA = "y ~ sel(s(x) + s(dose))"
DRAWS = {
    "gaussian": lambda rng, eta: rng.normal(eta),
    "binomial": lambda rng, eta: rng.binomial(1, expit(2 * eta - 1)),
    "poisson": lambda rng, eta: rng.poisson(np.exp(2 * eta - 1)),
    "nb": lambda rng, eta: rng.poisson(rng.gamma(0.7, np.exp(1 + eta))),
    "quasipoisson": lambda rng, eta: 3 * rng.poisson(np.exp(1 + eta)),
    "gamma": lambda rng, eta: rng.gamma(0.8, np.exp(eta)),
    Tweedie(1.5): lambda rng, eta: Tweedie(1.5).simulate(np.exp(eta), np.ones(len(eta)), 2, rng),
    Quantile(0.8): lambda rng, eta: eta + rng.standard_t(2, len(eta)),
}


@pytest.fixture
def wild(data):
    data.loc["r7", "y"] = 30
    return data


@pytest.mark.many_cases
@pytest.mark.parametrize("family", DRAWS, ids=str)
def test_a_true_model_passes(checked, data, rng, family):
    data["site"] = rng.choice(list("abcdefgh"), 400)
    data["day"] = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(99, size=400), "D")
    for _ in range(3):
        data["y"] = DRAWS[family](rng, data.eta.to_numpy())
        fit, said = checked("y ~ s(x) + s(dose)", data, family)
        assert not said
    table = fit.check()
    assert table.passed.all() and table.statistic.notna().all() and table.index.is_unique
    assert ("overdispersion" in table.index) == (family in ("poisson", "nb"))
    assert ("skewed errors" in table.index) == (family == "gaussian")


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["bayes", "reml", "boost", "group_lasso"])
def test_the_checks_warn_and_leave_the_fit_alone(checked, wild, method):
    fit, said = checked(FORMULA, wild, method=method)
    unchecked, silence = checked(FORMULA, wild, method=method, check=False)
    assert "'r7'" in said and "'r7'" in str(fit.summary())
    assert not silence and "'r7'" not in str(unchecked.summary())
    assert_array_equal(fit.coef, unchecked.coef)
    pd.testing.assert_frame_equal(fit.check(), unchecked.check())


def test_the_warning_points_at_the_callers_line(wild):
    with pytest.warns(AssumptionWarning) as caught:
        gam("y ~ s(x)", wild)
    assert [x.filename for x in caught] == [__file__]


def test_refits_are_quiet_and_keep_the_notes(checked, wild):
    fit = checked(FORMULA, wild, method="group_lasso", tune="bic")[0]
    for again in (fit.at(fit.path().index[3]), fit.bootstrap(3, n_jobs=1)):
        assert str(again.summary()).count("'r7'") == 1 and not again.check().passed.all()
    fit.stability_selection(q=1, pairs=2, n_jobs=1)
    found = compare("y ~ s(x)", wild, methods=["reml"], folds=2, n_jobs=1)
    assert not found.failures and not found.fits["reml"].check().passed.all()


def test_a_saved_model_keeps_the_notes(checked, wild, tmp_path):
    checked("y ~ s(x)", wild)[0].save(tmp_path / "fit.gam")
    loaded = load(tmp_path / "fit.gam")
    assert "'r7'" in str(loaded.summary())
    with pytest.raises(GAMError, match=r"check\(\) needs the training rows"):
        loaded.check()


def test_a_check_that_breaks_costs_only_a_note(data, monkeypatch):
    monkeypatch.setitem(runner.CHEAP, "luck", lambda inputs: 1 / 0)
    assert "check of luck could not be made" in str(gam("y ~ s(x)", data).summary())


@pytest.mark.parametrize("n", [3, 8, 25])
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x", "y ~ 0 + g", "eta ~ s(x)", "y ~ x + one"])
def test_tiny_bare_and_noiseless_models(data, n, formula):
    with warnings.catch_warnings(action="ignore"):
        table = gam(formula, data.assign(g=["a", "b"] * 200, one=1).head(n)).check()
    assert "not checked" not in table.measure.tolist() and table.passed.dtype == bool


def test_check_must_be_a_flag(data):
    with pytest.raises(GAMError, match="check must be True or False"):
        gam("y ~ x", data, check="no")
