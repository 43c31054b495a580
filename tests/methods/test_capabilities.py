"""What each method that selects can do, as its user sees it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from pygamsel import GAM, ConvergenceWarning, GAMError, gam
from pygamsel.families import NegativeBinomial
from pygamsel.fitting.runtime import Runtime
from pygamsel.methods import METHODS, method_class

# One table of data serves every family and formula, so most models here are misspecified.
pytestmark = pytest.mark.filterwarnings(
    "error::pygamsel.GAMWarning", "ignore::pygamsel.AssumptionWarning"
)

N, NOISE = 240, 0.3
PATH_METHODS = [name for name, (module, _) in METHODS.items() if module.startswith("penalties.")]
PRIORS = ["cottet", "panagiotelis", "reich", "yau"]
SAMPLERS = ["bayes", "spikeslab", "bayes_lasso", "hyperg", *PRIORS]
RING = {k: [(k - 1) % 8, (k + 1) % 8] for k in range(8)}


@pytest.fixture(params=[*PATH_METHODS, "boost", "stepwise", *SAMPLERS])
def method(request):
    return request.param


@pytest.fixture
def fit(method):
    def run(formula, data, family="gaussian", **keywords):
        brief = {} if method in ("stepwise", *SAMPLERS) else {"folds": 5}
        brief |= {"chains": 2, "target_ess": 120} if method in SAMPLERS else {}
        keywords = brief | {"n_jobs": 1, "context": {"ring": RING}} | keywords
        return gam(formula, data, family, **named(method), **keywords)

    return run


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    frame = pd.DataFrame(rng.uniform(-1, 1, (N, 4)), columns=["x", "z", "w", "idle"])
    frame = frame.assign(g=rng.choice(list("abc"), N), h=rng.choice(list("abc"), N))
    frame = frame.assign(site=np.arange(N) % 8, batch=rng.integers(6, size=N))
    return frame.assign(noise=rng.normal(0, NOISE, N))


def named(method):
    return {"method": "bayes", "prior": method} if method in PRIORS else {"method": method}


def verdicts(results):
    return results.inclusion_table()["effect"].tolist()


def error(actual, expected):
    return np.sqrt(np.mean((actual - expected) ** 2))


@pytest.mark.many_cases
@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "negative_binomial"])
def test_families(fit, method, data, rng, family):
    if family not in method_class(named(method)["method"]).families:
        pytest.skip(f"{method} does not take the {family} family")
    eta = 1.5 * np.sin(3 * data.x) + data.z
    family, data["y"] = {
        "binomial": (family, rng.binomial(6, expit(eta))),
        "poisson": (family, rng.poisson(np.exp(eta))),
        "gamma": (family, rng.gamma(5, np.exp(eta) / 5)),
        "negative_binomial": (
            NegativeBinomial(theta=5),
            rng.poisson(rng.gamma(5, np.exp(eta) / 5)),
        ),
    }[family]
    left = "cbind(y, 6 - y)" if family == "binomial" else "y"
    results = fit(f"{left} ~ sel(s(x) + s(z) + s(idle))", data, family)
    assert verdicts(results)[0] == "nonlinear" and verdicts(results)[1] != "zero"
    assert np.corrcoef(results.predict(which="linear"), eta)[0, 1] > 0.95


@pytest.mark.many_cases
def test_verdicts_on_smooths_factors_and_random_effects(fit, method, data):
    data["y"] = np.cos(3 * data.x) + data.z + (data.g == "b") + np.cos(2 * data.site) + data.noise
    split = {"split": True} if hasattr(method_class(named(method)["method"]), "split") else {}
    split |= {"ratio": 1.0} if method == "parsimonious" else {}  # tuning it favours curves
    formula = "y ~ sel(s(x) + s(z) + s(idle) + g + h + re(site) + re(batch))"
    if method == "stepwise":
        close = results = fit(formula, data, tune="bic")
    elif method in SAMPLERS:
        close = results = fit(formula, data)
    else:
        results = fit(formula, data, **split)
        path = results.path()
        well_in = (path[["s(x)", "s(z)", "g", "re(site)"]] > 0.3).all(axis=1)
        close = results.at(path.index[well_in][0])
    expected = ["nonlinear", "linear", "zero", "included", "zero", "included", "zero"]
    assert verdicts(close) == expected
    assert error(results.fittedvalues, data.y - data.noise) < 0.6 * NOISE


@pytest.mark.many_cases
def test_forced_terms(fit, method, data):
    truth = np.sin(3 * data.x) + data.z + np.cos(2 * data.site) + data.w
    results = fit(
        "y ~ s(x) + w + re(site) + sel(s(z) + s(idle))", data.assign(y=truth + data.noise)
    )
    assert error(results.fittedvalues, truth) < NOISE / 2
    assert_allclose(results.random_effects, np.cos(2 * np.arange(8)).std(), rtol=0.2)
    if method in SAMPLERS:
        nothing = fit("noise ~ s(x) + w + re(site) + sel(s(z))", data)
        assert [effect == "zero" for effect in verdicts(nothing)] == [False, False, False, True]
        return
    if method == "stepwise":
        nothing = fit("noise ~ s(x) + w + re(site) + sel(s(z))", data, tune="bic")
        assert verdicts(nothing) == ["linear", "linear", "included", "zero"]
        return
    empty = results.at(results.path().index[0]).inclusion_table()
    assert (empty["effect"] == "zero").tolist() == [False, False, False, True, True]
    assert 3 < empty.loc["s(x)", "edf"] < 10


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("right", "truth"),
    [
        ("sel(te(x, z) + s(idle))", "sin(2 * x) * (1 + z)"),
        ("sel(s(x, z) + s(idle))", "sin(2 * x) * (1 + z)"),
        ("sel(s(x) + s(z) + ti(x, z))", "x + z + 2 * x**2 * z"),
        ("sel(mrf(site, ring) + s(idle))", "cos(site * 0.785)"),
        ("mrf(site, ring) + te(x, z) + sel(w)", "cos(site * 0.785) + x * z + w"),
        ("sel(s(x, by=w) + s(idle))", "2 * w * cos(2 * x)"),
        ("g + sel(s(x, by=g))", "(g == 'b') * sin(3 * x)"),
        ("x + sel(s(x) + re(site, z))", "x**2 + z * cos(site)"),
        ("s(x) + g", "sin(3 * x) + (g == 'b')"),
        ("0 + sel(s(x) + g)", "sin(3 * x) + 2 * (g == 'b')"),
    ],
)
def test_kinds_of_term(fit, data, right, truth):
    truth = data.eval(truth, engine="python")
    results = fit(f"y ~ {right}", data.assign(y=truth + data.noise))
    assert error(results.predict(data), truth) < 0.6 * NOISE
    assert 2 < results.df_model < 40


@pytest.mark.many_cases
def test_weights_and_offset(fit, data, rng):
    weights, offset = np.where(data.index % 2, 1, 1e-3), rng.normal(0, 3, N)
    truth = np.sin(3 * data.x) + offset
    data["y"] = truth + data.noise / np.sqrt(weights)
    results = fit("y ~ sel(s(x) + s(idle))", data, weights=weights, offset=offset)
    assert error(results.fittedvalues, truth) < 0.6 * NOISE


@pytest.mark.many_cases
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_more_coefficients_than_rows(method, rng, family):
    data = pd.DataFrame(rng.uniform(-1, 1, (70, 20))).add_prefix("x")
    y = 3 * data.x0 + rng.normal(0, NOISE, 70)
    y = y if family == "gaussian" else rng.binomial(1, expit(4 * data.x0))
    options = named(method)
    if method in ("spikeslab", "bayes_lasso", *PRIORS):  # they take seconds to converge, or more
        warnings.simplefilter("ignore", ConvergenceWarning)
        options["sweeps"] = 250
    results = gam("y ~ sel(.)", data.assign(y=y), family, **options, n_jobs=1)
    assert results.inclusion_table()["importance"].idxmax() == "s(x0)"
    # The Bayesian lasso leaves freedom to the terms that are out.
    assert results.df_model < (69 if method == "bayes_lasso" else 35)


@pytest.mark.many_cases
def test_intervals(fit, method, data):
    data["y"] = np.sin(3 * data.x) + data.noise
    formula = "y ~ sel(s(x) + s(idle))"
    plain = fit(formula, data)
    refitted = [] if method in ("stepwise", *SAMPLERS) else [fit(formula, data, refit=True)]
    for own in (*refitted, plain if method in SAMPLERS else plain.bootstrap(8, n_jobs=1)):
        curve = own.partial_effect("s(x)")
        truth = np.sin(3 * curve.x) - np.sin(3 * data.x).mean()
        assert (
            0.02 < curve.se.median() < 0.1 and np.median(abs(curve.effect - truth) / curve.se) < 3
        )


@pytest.mark.many_cases
@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_one_seed_gives_one_result_whatever_the_workers(fit, method, data, family, monkeypatch):
    share = Runtime.map  # which would keep such brief chains in one thread
    monkeypatch.setattr(Runtime, "map", lambda self, *given, brief=False: share(self, *given))
    data["y"] = (data.x + 3 * data.noise > 0) * 1
    search = {"enumerate": False} if method == "hyperg" else {}
    one, two, other = (
        fit("y ~ sel(s(x) + g)", data, family, **own, **search).posterior()
        for own in ({"n_jobs": 1}, {"n_jobs": 2}, {"seed": 1})
    )
    assert one.equals(two) and not one.equals(other)


@pytest.mark.many_cases
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("split", [False, True])
def test_hierarchy_holds_along_the_path_of_vanish(data, family, split):
    y = data.eval("3 * x * z + 2 * w * (g == 'b') - 0.7 * w + 3 * noise", engine="python")
    parents = {
        "ti(x, z)": ["s(x)", "s(z)"],
        "ti(x, idle)": ["s(x)", "s(idle)"],
        "g:w": ["g", "w"],
        "g:h": ["g", "h"],
        "w:idle": ["w", "s(idle)"],
    }
    formula = f"y ~ sel(s(x) + s(z) + s(idle) + g + h + w + {' + '.join(parents)})"
    model = GAM(formula, data.assign(y=y if family == "gaussian" else y > 0), family)

    def breaks(path):
        present = path != 0
        return any((present[x] & ~present[own].all(axis=1)).any() for x, own in parents.items())

    path = model.fit("vanish", split=split, ratio=0.3, penalty=0.01).path()
    assert not breaks(path) and (path[list(parents)].iloc[-1] > 0).all()
    assert breaks(model.fit("group_lasso", penalty=0.01).path())


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("group_lasso", {"tune": "bick"}, "Did you mean 'bic'"),
        ("group_lasso", {"penalty": 0}, "penalty must be a number above 0"),
        ("group_lasso", {"df": 1}, "df must be a whole number"),
        ("group_lasso", {"split": "no"}, "split must be True or False"),
        ("group_lasso", {"refit": "no"}, "refit must be True or False"),
        ("group_scad", {"a": 2}, "a must be a number above 2"),
        ("hgam", {"form": "both"}, "form"),
        ("gamsel", {"gamma": 1}, "between 0 and 1"),
        ("spam", {"smoother": "kernel"}, "smoother"),
        ("boost", {"tune": "gcv"}, "tune"),
        ("boost", {"step": 2}, "step must be a number between 0 and 1"),
        ("boost", {"iterations": 2.5}, "iterations must be a whole number"),
        ("boost", {"tune": "bootstrap", "folds": 1}, "number of resamples"),
        ("boost", {"step": None}, "step"),
        ("boost", {"df": None}, "df"),
        ("boost", {"max_iter": None}, "max_iter"),
        ("stepwise", {"tune": "cv"}, "tune"),
        ("stepwise", {"max_df": 1}, "max_df must be a whole number"),
        ("stepwise", {"max_df": None}, "max_df"),
        ("bayes", {"prior": "riech"}, "Did you mean 'reich'"),
        ("bayes", {"false_positive_rate": 0.1}, "belongs to"),
        ("bayes", {"prior": "reich", "false_positive_rate": 0.5}, "false_positive_rate"),
        ("spikeslab", {"slab": (5, 0)}, "two positive numbers"),
        ("spikeslab", {"spike": None}, "spike"),
        ("spikeslab", {"variance_kept": None}, "variance_kept"),
        ("spikeslab", {"rescale": "no"}, "rescale must be True or False"),
        ("bayes_lasso", {"df": 1}, "df must be a whole number"),
        ("hyperg", {"prior": "hyperg"}, "Did you mean 'hyper-g'"),
        ("hyperg", {"dfs": [1, 2]}, "numbers above 1"),
        ("hyperg", {"dfs": 4}, "a list"),
    ],
)
def test_bad_options(data, name, options, words):
    with pytest.raises(GAMError, match=words):
        gam("noise ~ sel(s(x))", data, method=name, **options)
