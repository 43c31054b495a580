import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from pygamsel import GAMError, gam

N = 40
SAMPLERS = ["bayes", "spikeslab", "bayes_lasso", "hyperg"]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, (2, N))
    frame = pd.DataFrame({"x": x, "z": z, "y": rng.normal(5 + 2 * x), "g": np.arange(N) % 8})
    counts = {"count": rng.poisson(np.exp(1 + x)), "hits": rng.binomial(5, 0.5 + 0.3 * x)}
    return frame.assign(**counts, spread=rng.negative_binomial(2, 0.2, N)).set_axis(range(7, N + 7))


@pytest.mark.parametrize("method", SAMPLERS)
def test_draws_agree_with_the_results(data, method):
    fit = gam("y ~ z + sel(s(x))", data, method=method, offset="g", chains=3, draws=400)
    draws = fit.posterior()
    assert draws.columns.tolist() == [*fit.params.index, "scale"]
    assert draws.index.names == ["chain", "draw"] and draws.index.levshape == (3, 400)
    assert (abs(draws.mean()[:-1] - fit.params) < 0.15 * fit.bse).all()
    assert_allclose(draws.std()[:-1], fit.bse, rtol=0.01)
    assert draws["scale"].mean() == pytest.approx(fit.scale)
    linear = fit.posterior_predict(which="linear")
    assert linear.columns.equals(data.index)
    assert_allclose(linear.mean(), fit.fittedvalues, atol=0.1)
    assert_allclose(fit.posterior_predict(data, "linear"), linear)


def test_new_responses_follow_students_t(data):
    fit = gam("y ~ x", data, method="hyperg", draws=2000)
    new = pd.DataFrame({"x": [0, 3, np.nan]})
    draws = fit.posterior_predict(new, weights=4)
    exact = gam("y ~ x", data, method="reml").get_prediction(new[:2], weights=4)
    limits = exact.conf_int(obs=True, alpha=0.2)
    assert_allclose((draws[[0, 1]] < limits[:, 0]).mean(), 0.1, atol=0.012)
    assert_allclose((draws[[0, 1]] > limits[:, 1]).mean(), 0.1, atol=0.012)
    assert draws[2].isna().all()
    assert draws.equals(fit.posterior_predict(new, weights=4))
    assert not draws.equals(fit.posterior_predict(new, weights=4, seed=1))


def test_a_new_level_adds_its_variance(data):
    fit = gam("y ~ re(g)", data.assign(y=data.y + 2 * data.g), method="bayes")
    old, new = fit.posterior_predict({"g": [0, 99]}).var()
    assert new - old > 0.8 * fit.random_effects.iloc[0] ** 2


def test_binomial_draws_are_shares_of_the_trials(data):
    fit = gam("cbind(hits, 5 - hits) ~ sel(x)", data, "binomial")
    draws = fit.posterior_predict()
    assert_allclose(np.unique(draws), np.arange(6) / 5)
    assert_allclose(draws.mean(), fit.posterior_predict(which="mean").mean(), atol=0.03)
    assert set(np.unique(fit.posterior_predict(data))) == {0, 1}


def test_degrees_of_freedom_agree_with_the_table(data):
    fit = gam("y ~ s(z) + sel(s(x) + re(g))", data, method="hyperg")
    dfs, table = fit.df_posterior(), fit.inclusion_table()
    assert_allclose(dfs.groupby("term")["probability"].sum(), 1)
    means = (dfs["df"] * dfs["probability"]).groupby(dfs["term"]).sum()
    assert_allclose(means[table.index], table["edf"])


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("left", "family"),
    [("y", "gaussian"), ("cbind(hits, 5 - hits)", "binomial"), ("spread", "negative_binomial")],
)
def test_arviz_gets_each_rows_log_likelihood(data, left, family):
    pytest.importorskip("arviz")
    weights = 1 + data.g if family == "gaussian" else None
    fit = gam(f"{left} ~ sel(x)", data, family, weights=weights, offset=data.z / 5)
    mean, draws = fit.posterior_predict(which="mean").to_numpy(), fit.posterior()
    last = draws.to_numpy()[:, -1:]
    if family == "gaussian":
        expected = stats.norm.logpdf(data.y, mean, np.sqrt(last / weights.to_numpy()))
    elif family == "binomial":
        expected = stats.binom.logpmf(data.hits, 5, mean)
    else:
        expected = stats.nbinom.logpmf(data.spread, last, last / (last + mean))
    exported = fit.to_arviz()
    assert_allclose(exported.log_likelihood["y"], expected.reshape(4, 250, N), rtol=1e-6)
    assert_allclose(exported.posterior["x"].sel(chain=2), draws.loc[2, "x"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("method", SAMPLERS)
def test_arviz_loo_matches_leaving_each_row_out(data, method):
    arviz = pytest.importorskip("arviz")
    formula, exact = "y ~ sel(x + z)", []
    for row in data.index:
        fit = gam(formula, data.drop(row), method=method, n_jobs=1)
        mean = fit.posterior_predict(data.loc[[row]], "mean")[row]
        logs = stats.norm.logpdf(data.y[row], mean, np.sqrt(fit.posterior()["scale"]))
        exact.append(logsumexp(logs) - np.log(len(logs)))
    loo = arviz.loo(gam(formula, data, method=method, draws=1000).to_arviz(), pointwise=True)
    assert loo.elpd_loo == pytest.approx(sum(exact), abs=0.3) and loo.p_loo > 2
    assert_allclose(loo.loo_i, exact, atol=0.15)


def test_what_a_fit_cannot_give_is_refused(data):
    plain, sampled = gam("y ~ x", data, method="reml"), gam("y ~ sel(x)", data)
    for call in (plain.posterior, plain.posterior_predict, plain.to_arviz):
        with pytest.raises(GAMError, match="bayes"):
            call()
    with pytest.raises(GAMError, match="hyperg"):
        sampled.df_posterior()
    with pytest.raises(GAMError, match="Did you mean 'response'"):
        sampled.posterior_predict(which="respons")


@pytest.mark.many_cases
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("name", "exported"),
    [
        ("scale", "scale"),
        ("draw", "draw_"),
        ("chain", "chain_"),
        ("sample", "sample_"),
        ("row", "row"),
        ("y", "y_"),
        ("km/h", "`km_h`"),
    ],
)
def test_a_covariate_may_have_any_name(data, name, exported):
    frame = pd.DataFrame({"out": data.y, name: data.x, "g": np.resize(["a", "b/c", "b_c"], N)})
    fit = gam(f"out ~ `{name}` + sel(g)", frame, n_jobs=1)
    draws = fit.posterior()
    assert draws.columns[:-1].equals(fit.params.index) and draws.reset_index().columns.is_unique
    assert draws.columns[-1] == ("scale_" if name == "scale" else "scale")
    arviz = pytest.importorskip("arviz")
    tree = fit.to_arviz()
    assert_allclose(tree.posterior[exported].to_numpy().ravel(), draws.iloc[:, 1])
    assert len(arviz.summary(tree)) == len(arviz.extract(tree).data_vars) == draws.shape[1]
    assert arviz.loo(tree, pointwise=True).pareto_k.shape == (N,)
    assert not any("/" in variable for variable in tree.posterior.data_vars)
