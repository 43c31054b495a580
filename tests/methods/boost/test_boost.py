"""Boosting against a plain version and against mboost, and its rules for stopping."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit, logit

from pygamsel import GAMError, gam
from pygamsel.families import Huber
from pygamsel.methods.boost import Boost

pytestmark = pytest.mark.filterwarnings("error::pygamsel.GAMWarning")

N, FORMULA = 150, "y ~ sel(s(x) + s(z) + s(idle) + g)"
REFERENCE = Path(__file__).parents[2] / "reference"


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-1, 1, (N, 3)), columns=["x", "z", "idle"])
    frame["g"] = rng.choice(list("abcd"), N)
    frame["truth"] = np.sin(4 * frame.x) + frame.z + (frame.g == "b")
    frame["event"] = rng.binomial(1, expit(2 * frame.truth))
    return frame.assign(y=frame.truth + rng.normal(0, 0.3, N))


def boost(formula, data, family="gaussian", **options):
    return gam(formula, data, family, "boost", n_jobs=1, **options)


def error(results, truth):
    return np.sqrt(np.mean((results.fittedvalues - truth) ** 2))


def hat_matrix(columns):
    """Of the ridge fit with one degree of freedom."""

    def hat(log_ridge):
        ridge = np.exp(log_ridge) * np.eye(columns.shape[1])
        return columns @ np.linalg.solve(columns.T @ columns + ridge, columns.T)

    def excess(log_ridge):
        return 2 * np.trace(hat(log_ridge)) - np.sum(hat(log_ridge) ** 2) - 1

    return hat(-np.inf if columns.shape[1] == 1 else brentq(excess, -5, 15, xtol=1e-13))


def plain_boosting(design, iterations):
    """The predictor after each iteration."""
    y, columns = design.response.y, design.predictor(np.eye(design.size))
    hats = [hat_matrix(columns[:, block.columns]) for block in design.blocks[1:]]
    mean, start, information = (lambda eta: eta), y.mean(), 1
    if design.family.name == "binomial":
        mean, start, information = expit, logit(y.mean()), y.var()
    etas = [np.full(len(y), start)]
    for _ in range(iterations):
        gradient = (y - mean(etas[-1])) / information
        fits = [hat @ gradient for hat in hats]
        eta = etas[-1] + 0.1 * min(fits, key=lambda fit: np.sum((gradient - fit) ** 2))
        etas.append(eta + np.mean(y - mean(eta)) / information)
    return etas


@pytest.mark.parametrize(("left", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_equals_a_plain_version(data, left, family):
    formula = f"{left} ~ sel(s(x) + s(z) + s(idle) + g)"
    results = boost(formula, data, family, iterations=300, tune="aicc")
    etas = plain_boosting(results._fit.compiled.design, 300)
    for count in (0, 1, 20, 137, 300):
        assert_allclose(results.at(count).predict(which="linear"), etas[count], rtol=0, atol=1e-8)


def test_follows_mboost():
    expected = json.loads((REFERENCE / "mboost.json").read_text())
    data = pd.read_csv(REFERENCE / "small.csv")
    right = " + ".join(f"s(x{j}, bs='ps', k=24)" for j in range(1, 6))
    results = boost(f"y ~ sel({right})", data, orthogonal=False, iterations=300, tune="aicc")
    for count, squares in expected["rss_after"].items():
        fitted = results.at(int(count)).fittedvalues
        assert_allclose(np.sum((data.y - fitted) ** 2), squares, rtol=0.01)
    design = results._fit.compiled.design
    counts = Boost(orthogonal=False)._start(design)[0].run(np.arange(41))[1]
    chosen = [design.blocks[b] for b in np.diff(counts, axis=0).argmax(axis=1)]
    names = [f"{'lin' if b.kind == 'linear' else 's'}(x{b.term + 1})" for b in chosen]
    # Our knots reach 0.1% beyond the data, which is enough to change the 24th choice.
    assert names[:23] == expected["first_40_learners"][:23]


def test_mboosts_centring_needs_b_splines(data):
    with pytest.raises(GAMError, match=r"B-splines.*te\(x, z\)"):
        boost("y ~ sel(te(x, z))", data, orthogonal=False)


def test_line_curve_and_factor_gain_alike_from_noise(data):
    design = boost("y ~ sel(s(x) + g)", data, iterations=0)._fit.compiled.design
    gain = Boost()._start(design)[0].learners.gain
    noise = np.random.default_rng(1).normal(size=(8000, N))
    each = gain * (noise @ design.predictor(np.eye(design.size))) ** 2 / N
    gains = np.column_stack([each[:, block.columns].sum(axis=1) for block in design.blocks[1:]])
    assert_allclose(gains.mean(axis=0), 1, atol=0.05)
    # Equal means are not equal medians: a line's gain is the more skewed.
    assert 0.35 < np.mean(gains[:, 0] > gains[:, 1]) < 0.5


@pytest.mark.many_cases
@pytest.mark.parametrize("tune", ["cv", "bootstrap", "subsample", "aicc"])
def test_tuning_rules(data, tune):
    results = boost(FORMULA, data, tune=tune)
    path = results.path()
    assert path["chosen"].idxmax() == path["score"].idxmin()
    plain = boost(FORMULA, data, tune=tune, deselect=0).path()
    assert plain["chosen"].idxmax() == plain["score"].idxmin() < plain.index[-1]
    assert error(results, data.truth) < 0.13
    assert path["score_se"].isna().all() == (tune == "aicc")
    assert_allclose(results.at(path["score"].idxmin()).fittedvalues, results.fittedvalues)
    if tune != "aicc":
        assert results.inclusion_table()["p_included"][["s(x)", "s(z)", "g"]].eq(1).all()


@pytest.mark.parametrize(("left", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_the_learners_reductions_add_up_to_the_fall_in_deviance(data, left, family):
    design = boost(left + FORMULA[1:], data, family, iterations=0)._fit.compiled.design
    booster = Boost()._start(design)[0]
    before, after = booster.loss.deviance(booster.run(np.array([0, 400]))[0])
    # The intercept's own steps take a little from a binomial deviance.
    rtol = 1e-9 if family == "gaussian" else 0.02
    assert_allclose(booster.state.reductions.sum(), before - after, rtol=rtol)


def test_deselection_removes_idle_learners_and_spares_a_small_real_one():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.uniform(-1, 1, (400, 6))).add_prefix("x")
    truth = 10 * np.sin(3 * data.x0) + 0.6 * data.x1  # the line has 0.2% of the variance
    data["y"] = truth + rng.normal(0, 0.5, 400)
    results, plain = boost("y ~ sel(.)", data), boost("y ~ sel(.)", data, deselect=0)
    assert results.inclusion_table()["effect"].tolist() == ["nonlinear", "linear", *["zero"] * 4]
    assert not results.predict(data, "terms").filter(regex="x[2-5]").to_numpy().any()
    assert (plain.inclusion_table()["effect"] != "zero").sum() > 3
    assert error(results, truth) < error(plain, truth)
    stop = plain.path()["chosen"].idxmax()
    assert_allclose(boost("y ~ sel(.)", data, iterations=stop).fittedvalues, plain.fittedvalues)


@pytest.mark.parametrize("share", [-0.1, 1, "some"])
def test_deselect_is_a_share(data, share):
    with pytest.raises(GAMError, match="deselect must be"):
        boost(FORMULA, data, deselect=share)


def test_one_standard_error_rule(data):
    path = boost(FORMULA, data, tune="cv1se").path()
    best = path.loc[path["score"].idxmin()]
    within = path.index[path["score"] <= best["score"] + best["score_se"]]
    assert path["chosen"].idxmax() == within[0] < best.name


def test_risk_before_the_first_iteration_is_that_of_the_training_means(data):
    labels = np.arange(N) % 4
    means = np.array([data.y[labels != k].mean() for k in range(4)])
    path = boost(FORMULA, data, folds=labels, iterations=5).path()
    assert_allclose(path["score"][0], np.mean((data.y - means[labels]) ** 2))


def test_the_budget_grows_until_the_risk_turns(data):
    slow, quick = boost(FORMULA, data, step=0.02), boost(FORMULA, data, step=0.5)
    assert slow.converged and slow.path()["chosen"].idxmax() > 2000
    assert slow.path().index[-1] > 10 * quick.path().index[-1]
    assert error(slow, data.truth) < 0.8 * error(slow.at(1000), data.truth)


def test_path_and_its_plot(data):
    results = boost(FORMULA, data)
    path = results.path()
    terms = results.at(50).predict(data, "terms")
    assert_allclose(
        path.loc[50, ["s(x)", "s(z)"]].astype(float), terms[["s(x)", "s(z)"]].std(ddof=0)
    )
    risk = results.plot_path().axes[1]
    assert risk.get_xlabel() == "iterations"
    assert_allclose(risk.lines[0].get_ydata(), path["score"])


def test_huber_resists_outliers(data):
    data.loc[::12, "y"] += 15
    robust = boost(FORMULA, data, "huber")
    assert (
        error(robust, data.truth) < 0.2 < 1 < error(boost(FORMULA, data, check=False), data.truth)
    )
    assert_allclose(robust.family.delta, 1.345 * 0.3, rtol=0.25)


def test_huber_with_a_wide_delta_is_least_squares(data):
    wide, plain = (
        boost(FORMULA, data, own, iterations=80, check=False) for own in (Huber(100), "gaussian")
    )
    assert_allclose(wide.fittedvalues, plain.fittedvalues, atol=1e-8)
