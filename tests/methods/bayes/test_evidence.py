"""A verdict needs evidence of the term's own, and its probability means what it says."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

from pygamsel import gam
from pygamsel.families import Quantile

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")
SHORT = {"chains": 2, "sweeps": 400, "n_jobs": 1}


def respond(family, eta, rng):
    if family == "gaussian":
        return eta + rng.normal(size=len(eta))
    return rng.poisson(np.exp(eta)) if family == "poisson" else rng.binomial(1, expit(2 * eta))


@pytest.mark.slow
def test_idle_terms_stay_out_where_most_terms_matter():
    """The prior stops at even odds, where a verdict is about a test at 6%, as the manual says."""
    is_in = {}
    for family in ("gaussian", "binomial", "poisson"):
        rng, tables = np.random.default_rng(0), []
        for _ in range(75):
            data = pd.DataFrame(rng.normal(size=(400, 14))).add_prefix("x")
            data["y"] = respond(family, 0.25 * data.iloc[:, :10].sum(axis=1).to_numpy(), rng)
            tables.append(gam("y ~ sel(.)", data, family, **SHORT).inclusion_table())
        is_in[family] = np.array([table["effect"] != "zero" for table in tables])
        assert is_in[family][:, :10].mean() > 0.5
        assert (np.array([table["bayes_factor"] for table in tables])[is_in[family]] > 1).all()
    assert np.mean([x[:, 10:] for x in is_in.values()]) <= 0.075  # two standard errors more


@pytest.mark.slow
@pytest.mark.parametrize(("family", "slope"), [("binomial", 3), ("binomial", 6), ("poisson", 1.2)])
def test_a_steep_line_is_a_line(family, slope):
    rng, effects, slopes = np.random.default_rng(1), [], []
    for _ in range(20):
        x, z = rng.normal(size=(2, 500))
        y = (
            rng.binomial(1, expit(slope * x))
            if family == "binomial"
            else rng.poisson(np.exp(slope * x))
        )
        fit = gam("y ~ sel(s(x) + s(z))", {"x": x, "z": z, "y": y}, family, **SHORT)
        effects.append(fit.inclusion_table()["effect"]["s(x)"])
        slopes.append(fit.params["s(x)[linear]"])
    assert effects.count("linear") >= 18
    assert np.mean(slopes) == pytest.approx(slope, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("term", ["x", "s(x)"])
def test_the_slope_of_a_skewed_covariate_is_not_shrunk(term):
    rng, slopes, covered = np.random.default_rng(2), [], []
    ends = pd.DataFrame({"x": [0.5, 1.5], "z": 0.0})
    for _ in range(30):
        x, z = rng.lognormal(size=500), rng.normal(size=500)
        data = {"x": x, "z": z, "y": rng.binomial(1, expit(1.5 * x - 2))}
        fit = gam(f"y ~ sel({term} + z)", data, "binomial", **SHORT)
        draws = fit.posterior_predict(ends, which="linear").diff(axis=1)[1]
        slopes.append(draws.mean())
        covered.append(draws.quantile(0.025) < 1.5 < draws.quantile(0.975))
    assert np.mean(slopes) == pytest.approx(1.5, rel=0.07)
    assert np.mean(covered) >= 0.85


@pytest.mark.many_cases
@pytest.mark.parametrize("far", [999, -9999, 999_999])
@pytest.mark.parametrize("formula", ["y ~ sel(x + z)", "y ~ x + sel(z)", "y ~ sel(s(x) + s(z))"])
def test_a_far_value_that_agrees_leaves_the_slope_of_the_rest(formula, far):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.normal(size=(500, 2)), columns=["x", "z"])
    data["y"] = rng.binomial(1, expit(1.5 * data.x))
    expected = smf.logit("y ~ x", data[1:]).fit(disp=0)
    data.loc[0, ["x", "y"]] = far, int(far > 0)
    fit = gam(formula, data, "binomial", "bayes")
    rise = np.diff(fit.predict({"x": [-0.5, 0.5], "z": [0, 0]}, "linear")).item()
    assert rise == pytest.approx(expected.params["x"], abs=expected.bse["x"])
    assert fit.inclusion_table()["effect"].tolist() == ["linear", "zero"]
    assert fit.converged


@pytest.mark.parametrize("method", ["bayes", "spikeslab", "bayes_lasso", "hyperg"])
def test_a_smooth_outside_sel_is_nonlinear_only_if_it_bends(method):
    rng = np.random.default_rng(4)
    data = pd.DataFrame(rng.random((400, 4)), columns=["noise", "line", "curve", "idle"])
    data["y"] = 2 * data.line + np.sin(6 * data.curve) + rng.normal(0, 0.5, 400)
    fit = gam("y ~ s(noise) + s(line) + s(curve) + sel(s(idle))", data, method=method)
    table = fit.inclusion_table()[:3]
    assert table["effect"].tolist() == ["linear", "linear", "nonlinear"]
    assert table["forced"].all() and not (table["p_included"] < 1).any()


def test_a_forced_smooth_without_a_line_stays_in_the_formula():
    rng = np.random.default_rng(5)
    data = pd.DataFrame(rng.random((300, 3)), columns=["hour", "x", "y"])
    fit = gam("y ~ s(hour, bs='cc') + sel(x)", data)
    assert fit.inclusion_table()["effect"].tolist() == ["zero", "zero"]
    assert "s(hour" in fit.selected_formula()


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("events", [3, 20])
def test_predictions_add_up_to_the_number_of_rare_events(family, events):
    data = pd.DataFrame(np.random.default_rng(events).random((300, 4))).add_prefix("x")
    fit = gam("y ~ sel(.)", data.assign(y=1 * (np.arange(300) < events)), family)
    assert fit.predict().sum() == pytest.approx(events, rel=0.12)
    np.testing.assert_allclose(fit.predict(data), fit.fittedvalues)
    np.testing.assert_allclose(fit.get_prediction(data).predicted_mean, fit.fittedvalues)
    if family == "binomial":
        np.testing.assert_allclose(fit.posterior_predict(which="mean").mean(), fit.predict())


@pytest.mark.parametrize(("zeros", "q"), [(0.7, 0.5), (0.9, 0.5), (0.5, 0.25)])
def test_a_quantile_among_the_zeros_is_zero(zeros, q):
    rng = np.random.default_rng(6)
    data = pd.DataFrame(rng.random((800, 2)), columns=["x", "z"])
    data["y"] = rng.gamma(2, 10 + 30 * data.x) * (rng.random(800) > zeros)
    fit = gam("y ~ sel(.)", data, Quantile(q))
    assert fit.converged
    assert fit.predict().abs().max() < 0.01 * data.y[data.y > 0].mean()
    assert fit.inclusion_table()["effect"].tolist() == ["zero", "zero"]


def test_a_count_far_from_the_rows_is_not_predicted_by_the_wildest_draw():
    rng = np.random.default_rng(7)
    x = rng.lognormal(size=300)
    fit = gam("y ~ sel(s(x))", {"x": x, "y": rng.poisson(3, 300)}, "poisson")
    assert fit.predict({"x": [20 * x.max()]}).item() < 100


def test_terms_that_could_separate_the_rows_are_not_in_by_their_prior():
    rng = np.random.default_rng(8)
    data = pd.DataFrame(rng.normal(size=(120, 80))).add_prefix("x")
    data["y"] = rng.binomial(1, expit(2 * data.x0 + 2 * data.x1))
    table = gam("y ~ sel(.)", data, "binomial", **SHORT).inclusion_table()
    assert (table["effect"][:2] != "zero").all()
    assert (table["effect"][2:] != "zero").sum() <= 3 and table["p_included"][2:].mean() < 0.15
