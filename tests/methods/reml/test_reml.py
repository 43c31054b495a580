import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import chi2
from statsmodels.genmod import families

from pygamsel import GAM, GAMError, gam
from pygamsel.fitting.laplace.tails import mixture_tail


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z, idle = rng.uniform(-1, 1, (3, 240))
    g = rng.integers(15, size=240)
    eta = np.sin(3 * x) + 0.6 * z + rng.normal(0, 0.5, 15)[g]
    columns = {"x": x, "z": z, "idle": idle, "g": g, "f": rng.choice(list("abc"), 240)}
    return pd.DataFrame(columns).assign(
        y=eta + rng.normal(0, 0.5, 240),
        event=rng.logistic(size=240) < eta,
        count=rng.poisson(np.exp(eta)),
        size=rng.gamma(4, np.exp(eta) / 4),
    )


def test_a_formula_without_selection_is_fitted_by_reml(data):
    assert gam("y ~ s(x)", data).method == "reml"
    assert gam("y ~ sel(s(x))", data).method == "bayes"


def test_a_linear_formula_is_ols(data):
    fit, expected = gam("y ~ x * z + f", data), smf.ols("y ~ x * z + f", data).fit()
    names = expected.params.index
    np.testing.assert_allclose(fit.params[names], expected.params, rtol=1e-9)
    np.testing.assert_allclose(fit.conf_int().loc[names], expected.conf_int(), rtol=1e-9)
    np.testing.assert_allclose(
        [fit.llf, fit.aic, fit.scale], [expected.llf, expected.aic, expected.scale]
    )


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("I(1 * event)", families.Binomial()),
        ("I(1 * event)", families.Binomial(families.links.CLogLog())),
        ("count", families.Poisson()),
        ("count", families.NegativeBinomial(alpha=0.5)),
        ("size", families.Gamma(families.links.Log())),
    ],
)
def test_a_linear_formula_is_a_glm(data, response, family):
    formula = f"{response} ~ x + z + f"
    fit, expected = gam(formula, data, family), smf.glm(formula, data, family=family).fit(tol=1e-13)
    names = expected.params.index
    np.testing.assert_allclose(fit.params[names], expected.params, atol=1e-6)
    np.testing.assert_allclose(fit.bse[names], expected.bse, rtol=1e-5)
    assert fit.deviance == pytest.approx(expected.deviance)


@pytest.mark.parametrize("criterion", ["reml", "ml"])
def test_a_random_intercept_is_mixedlm(data, criterion):
    fit = gam("y ~ x + z + re(g)", data, tune=criterion)
    model = smf.mixedlm("y ~ x + z", data, groups="g")
    expected = model.fit(reml=criterion == "reml", method="bfgs", gtol=1e-9)
    np.testing.assert_allclose(fit.params, expected.fe_params, atol=1e-5)
    ratio = fit.random_effects.item() ** 2 / fit.scale
    assert ratio == pytest.approx(expected.cov_re.iloc[0, 0] / expected.scale, rel=1e-3)
    np.testing.assert_allclose(fit.fittedvalues, expected.fittedvalues, atol=1e-4)


def test_the_double_penalty_maximises_the_dense_restricted_likelihood(data):
    model = GAM("y ~ sel(s(x) + s(z) + s(idle) + re(g))", data)
    design, fit = model._compiled.design, model.fit("reml")
    columns, y = design.predictor(np.eye(design.size)), data["y"].to_numpy()
    contrasts = np.linalg.svd(np.ones((240, 1)))[0][:, 1:]
    kernels = [(z := contrasts.T @ columns[:, b.columns]) @ z.T for b in design.blocks[1:]]
    coef, edf, y = fit._fit.estimate.coef, fit._fit.estimate.edf, contrasts.T @ y
    # At the optimum each variance is the block's sum of squares over its degrees of freedom.
    variances = [
        coef[b.columns] @ coef[b.columns] / (d or 1)
        for b, d in zip(design.blocks, edf, strict=True)
    ][1:]
    inverse = np.linalg.inv(fit.scale * np.eye(239) + np.tensordot(variances, kernels, 1))
    for kernel, variance in zip(kernels, variances, strict=True):
        ratio = y @ inverse @ kernel @ inverse @ y / np.sum(inverse * kernel)
        assert ratio == pytest.approx(1, abs=5e-3) if variance else ratio < 1.002
    assert fit.inclusion_table()["effect"].tolist() == ["nonlinear", "linear", "zero", "included"]


def test_a_plain_smooth_gets_a_verdict_too(data):
    table = gam("y ~ s(x) + s(z) + re(g)", data).inclusion_table()
    assert table["effect"].tolist() == ["nonlinear", "linear", "included"]


def test_uncertain_smoothing_parameters_widen_the_bands(data):
    plain, wide = (
        gam("y ~ s(x) + s(z)", data, unconditional=flag).get_prediction().se_mean
        for flag in (False, True)
    )
    assert np.all(wide >= plain - 1e-12)
    assert 1.001 < np.mean(wide / plain) < 1.3


@pytest.mark.slow
@pytest.mark.parametrize(("family", "runs"), [("gaussian", 1000), ("poisson", 400)])
def test_p_values_hold_their_level_under_the_null(family, runs):
    rng, rejected = np.random.default_rng(2), []
    for _ in range(runs):
        x, idle = rng.uniform(-1, 1, (2, 200))
        y = (
            rng.normal(np.sin(3 * x))
            if family == "gaussian"
            else rng.poisson(np.exp(np.sin(3 * x)))
        )
        data = {"x": x, "idle": idle, "g": np.arange(200) % 10, "y": y}
        tests = gam("y ~ s(x) + s(idle) + re(g)", data, family)._fit.estimate.tests
        rejected.append([tests[term].p_value < 0.05 for term in (1, 2)])
    rates = np.mean(rejected, axis=0)
    assert np.all((rates >= 0.03) & (rates <= 0.07))


@pytest.mark.many_cases
@pytest.mark.parametrize("df", [np.inf, 12])
def test_tails_of_mixtures_match_simulation(df):
    rng, weights = np.random.default_rng(3), np.array([1.5, 1, 1, 0.2])
    draws = (
        rng.chisquare(1, (10**6, 4))
        @ weights
        / (1 if np.isinf(df) else rng.chisquare(df, 10**6) / df)
    )
    for level in (0.9, 0.4, 0.05, 0.005):
        assert mixture_tail(np.quantile(draws, 1 - level), weights, df) == pytest.approx(
            level, rel=0.05
        )
    assert mixture_tail(9.0, np.ones(3)) == pytest.approx(chi2.sf(9, 3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tune": "remll"}, "Did you mean 'reml'"),
        ({"gamma": 0}, "gamma"),
        ({"tune": "ubre"}, "known scale"),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises(GAMError, match=message):
        gam("y ~ s(x)", data, **options)


def test_a_very_skewed_covariate_does_not_strand_the_search():
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 3, 500)
    assert gam("y ~ s(x)", {"x": x, "y": np.log(x) + rng.normal(size=500)}).scale < 1.3
