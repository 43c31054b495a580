"""Results with several predictors or classes, from a normal approximation and from draws."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from pygamsel import GAMError, compare, gam
from pygamsel.families import Tweedie

BOTH = ["y ~ sel(.)", "scale ~ sel(.)"]
each_method = pytest.mark.parametrize("method", ["reml", "bayes"])


def rows(kind, n, seed=0):
    """x moves the mean, z the second parameter or the last class, and `idle` nothing."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-2, 2, (n, 3)), columns=["x", "z", "idle"])
    curve, spread = np.sin(2 * data.x), np.exp(0.6 * data.z)
    utilities = np.c_[0 * curve, 2 * curve, 1.2 * data.z - curve] + rng.gumbel(size=(n, 3))
    y = {
        "normal": curve + spread * rng.normal(0, 0.5, n),
        "skewed": curve + spread * rng.lognormal(-1, 0.9, n),
        "inflated": rng.poisson(np.exp(1.5 + curve / 2)) * (rng.random(n) > expit(data.z - 1)),
        "ordered": pd.cut(2 * curve + rng.logistic(size=n), [-99, -1, 1, 99], labels=list("lmh")),
        "unordered": np.array(["a", "b b", "c"])[utilities.argmax(axis=1)],
    }
    return data.assign(y=y[kind])


@cache
def fitted(kind, method):
    formula = ["y ~ sel(.)", "zero ~ sel(.)"] if kind == "inflated" else "y ~ sel(.)"
    return gam(formula, rows(kind, 1000), "auto", method, n_jobs=1)


@pytest.fixture(autouse=True)
def _quiet(recwarn):
    """New rows reach a little beyond the training range."""


@pytest.mark.many_cases
@each_method
@pytest.mark.parametrize(
    ("kind", "chosen"),
    [
        ("normal", ["y ~ s(x)", "scale ~ lin(z)"]),
        ("inflated", ["y ~ s(x)", "zero ~ lin(z)"]),
        ("ordered", "y ~ s(x)"),
        ("unordered", ["y ~ s(x)", "c ~ s(x) + lin(z)"]),
    ],
)
def test_each_covariate_is_selected_where_it_acts(kind, chosen, method):
    fit = fitted(kind, method)
    assert fit.converged and fit.selected_formula() == chosen
    assert fit.check()["passed"].all()
    assert stats.kstest(fit.resid_quantile, "norm").pvalue > 0.01
    again = gam(chosen, rows(kind, 1000), fit.family)
    assert np.mean(np.abs(again.fittedvalues - fit.fittedvalues).to_numpy()) < 0.1 * np.std(
        fit.fittedvalues.to_numpy()
    )


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("kind", ["normal", "skewed"])
def test_intervals_cover_in_the_quiet_and_the_noisy_third(kind, method):
    fit, new = fitted(kind, method), rows(kind, 4500, seed=1)
    thirds = pd.qcut(new.z, 3, labels=False)
    lower, upper = fit.get_prediction(new).conf_int(obs=True).T
    assert_allclose(new.y.between(lower, upper).groupby(thirds).mean(), 0.95, atol=0.02)
    quantiles = fit.predict_quantiles(new, [0.1, 0.5, 0.9])
    assert_allclose(quantiles.gt(new.y, axis=0).mean(), quantiles.columns, atol=0.03)
    assert (fit.family.skew is not None) == (kind == "skewed")


@each_method
def test_predict_is_the_mean_under_skew(method):
    fit, new = fitted("skewed", method), rows("skewed", 500, seed=1)
    truth = np.sin(2 * new.x) + np.exp(0.6 * new.z) * np.exp(-1 + 0.9**2 / 2)
    assert np.mean(fit.resid_response) == pytest.approx(0, abs=1e-10)
    assert np.mean(fit.predict(new) - truth) == pytest.approx(0, abs=0.08)
    assert np.mean(fit.predict(new, "location") - truth) < -0.15
    lower, upper = fit.get_prediction(new).conf_int().T
    assert truth.between(lower, upper).mean() > 0.8
    assert "skewed to the right" in str(fit.summary())


def test_one_wild_response_does_not_move_the_mean():
    data = rows("normal", 300)
    wild = data.assign(y=data.y.mask(data.index == 7, 1e6))
    clean, robust = (gam(["y ~ s(x)", "scale ~ z"], x, "t").predict(data) for x in (data, wild))
    assert np.abs(robust - clean).max() < 0.2


@pytest.mark.many_cases
@each_method
@pytest.mark.parametrize("kind", ["normal", "inflated", "ordered", "unordered"])
def test_predictions_agree_with_each_other(kind, method):
    fit, new = fitted(kind, method), rows(kind, 6, seed=1).set_axis(list("uvwxyz"))
    new.loc["v", "x"] = np.nan
    mean, linear = fit.predict(new), pd.DataFrame(fit.predict(new, "linear")).drop("v")
    assert mean.index.equals(new.index) and np.isnan(mean.loc["v"]).all()
    for name, column in zip(fit.family.predictors, linear.T.to_numpy(), strict=True):
        assert_allclose(fit.prediction_matrix(new.drop("v"), predictor=name) @ fit.coef, column)
    prediction = fit.get_prediction(new)
    assert_allclose(prediction.predicted_mean, mean)
    lower, upper = np.moveaxis(np.delete(prediction.conf_int(), 1, axis=0), -1, 0)
    assert ((lower < mean.drop("v")) & (mean.drop("v") < upper)).all(axis=None)
    assert_allclose(upper - lower, 3.92 * np.delete(prediction.se_mean, 1, axis=0), rtol=0.15)
    assert prediction.summary_frame().loc["v"].isna().all()
    if kind.endswith("ordered"):
        assert mean.columns.tolist() == list(fit.family.classes)
        assert_allclose(mean.drop("v").sum(axis=1), 1)


@each_method
def test_parameters_have_their_own_units(method):
    new = rows("normal", 200, seed=1)
    scale = fitted("normal", method).get_prediction(new, "scale").summary_frame()
    assert_allclose(scale["mean"], 0.5 * np.exp(0.6 * new.z), rtol=0.2)
    assert_allclose(scale["mean"], fitted("normal", method).predict(new, "scale"))
    fit = fitted("inflated", method)
    count, zero = fit.predict(new, "parameters")[["count", "zero"]].T.to_numpy()
    assert np.abs(zero - expit(new.z - 1)).mean() < 0.04
    assert_allclose(fit.predict(new), (1 - zero) * count)


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["normal", "inflated", "ordered", "unordered"])
def test_the_posterior_agrees_with_reml_and_reaches_arviz(kind):
    arviz = pytest.importorskip("arviz")
    fit, new = fitted(kind, "bayes"), rows(kind, 5, seed=1)
    means = fit.posterior_predict(new, "mean").mean().to_numpy()
    assert_allclose(means, np.ravel(fit.predict(new), "F"), rtol=0.02, atol=0.02)
    assert fit.posterior_predict(new).shape == (len(fit.posterior()), 5)
    assert set(fit.family.estimated) <= set(fit.posterior())
    found = arviz.loo(fit.to_arviz())
    elpd = found.elpd if hasattr(found, "elpd") else found.elpd_loo
    assert elpd == pytest.approx(-fitted(kind, "reml").aic / 2, abs=8)


@pytest.mark.parametrize("kind", ["skewed", "unordered"])
def test_plots_name_each_predictors_scale(kind):
    fit = fitted(kind, "reml")
    figure = fit.plot(residuals=True)
    labels = {ax.get_ylabel() for ax in figure.axes} | {figure.get_supylabel()}
    expected = {"effect on y", "effect on log scale"}
    assert labels - {""} == (expected if kind == "skewed" else {"effect on the log odds against a"})
    assert fit.plot_diagnostics().axes[0].get_ylabel() == "quantile residual"


def test_terms_are_found_by_label_or_by_name():
    fit = fitted("normal", "reml")
    assert fit.partial_effect("z").equals(fit.partial_effect("s(z)"))
    slope = fit.derivative("scale ~ s(z)")["derivative"].mean()
    assert slope == pytest.approx(fit.params["scale ~ s(z)[linear]"], abs=0.03)
    assert fit.inclusion_table()["importance"].sum() == pytest.approx(2)
    with pytest.raises(GAMError, match="Name one of: b b ~ s"):
        fitted("unordered", "reml").partial_effect("z")
    with pytest.raises(GAMError, match="resid_quantile"):
        _ = fitted("ordered", "reml").resid_pearson


DISTRIBUTIONS = {
    "poisson": lambda fit, mean: stats.poisson(mean),
    "nb": lambda fit, mean: stats.nbinom(fit.family.theta, 1 / (1 + mean / fit.family.theta)),
    "gamma": lambda fit, mean: stats.gamma(1 / fit.scale, scale=mean * fit.scale),
    "gaussian": lambda fit, mean: stats.norm(mean, np.sqrt(fit.scale)),
}


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_quantiles_and_quantile_residuals_of_classical_families(family):
    data = rows("inflated", 300).eval("y = y + 1")
    fit = gam("y ~ x + z", data, family, check=False)
    distribution = DISTRIBUTIONS[family](fit, fit.fittedvalues)
    assert_allclose(fit.predict_quantiles(data, [0.05, 0.8]).T, distribution.ppf([[0.05], [0.8]]))
    reached = stats.norm.cdf(fit.resid_quantile)
    assert (distribution.cdf(data.y - 1e-9) - 1e-9 <= reached).all()
    assert (reached <= distribution.cdf(data.y) + 1e-9).all()


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.3, 3, 300])
def test_tweedies_distribution_function_suits_its_draws(level):
    rng = np.random.default_rng(0)
    y = Tweedie(1.3).simulate(np.full(2000, level), np.ones(2000), 0.5, rng)
    fit = gam("y ~ 1", {"y": y}, "tweedie")
    assert fit.scale * level**fit.family.power == pytest.approx(0.5 * level**1.3, rel=0.1)
    assert stats.kstest(fit.resid_quantile, "norm").pvalue > 0.01


def test_a_flexible_mean_does_not_drive_the_scale_to_zero():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.lognormal(size=(80, 8))).add_prefix("x")
    data["y"] = np.log(data).sum(axis=1) + rng.normal(size=80)
    fit = gam(BOTH, data, method="reml", check=False)
    assert 0.5 < fit.predict(data, "scale").median() < 2


def test_compare_scores_the_held_out_likelihood():
    data = rows("ordered", 300)
    found = compare("y ~ s(x)", data, "auto", ["reml"], folds=3, n_jobs=1)
    in_sample = found.fits["reml"].deviance / 300
    assert in_sample < found.scores["loss"].iloc[0] < 1.15 * in_sample


@pytest.mark.many_cases
@pytest.mark.parametrize("formulas", [["y ~ sel(x)", "zero ~ sel(.)"], ["y ~ x", "zero ~ z"]])
def test_zeros_that_need_no_inflation_give_the_plain_fit(formulas):
    rng, data = np.random.default_rng(3), rows("normal", 600)
    data["y"] = rng.binomial(4, expit(data.x / 3 - 1))  # fewer zeros than any such count has
    fit, plain = gam(formulas, data, "zinb", "reml"), gam(formulas[0], data, "nb", "reml")
    assert fit.converged and fit.predict(data, "zero").mean() < 0.02
    assert_allclose(fit.fittedvalues, plain.fittedvalues, rtol=0.05)
