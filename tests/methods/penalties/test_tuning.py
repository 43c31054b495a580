"""The rules that choose a point on the path."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pygamsel import GAM, gam
from pygamsel.fitting.solvers.losses import BlockLoss

N = 120
FORMULA = "y ~ sel(s(x) + s(z) + s(idle))"


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-1, 1, (N, 3)), columns=["x", "z", "idle"])
    eta = np.sin(3 * frame.x) + frame.z
    return frame.assign(y=eta + rng.normal(0, 0.5, N), count=rng.poisson(np.exp(eta)))


@pytest.mark.many_cases
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("rule", ["aic", "aicc", "bic", "ebic", "gcv", "cp"])
def test_criteria(data, rule, family):
    gaussian = family == "gaussian"
    fit = gam(
        FORMULA,
        data.assign(y=data.y if gaussian else data["count"]),
        family,
        "group_lasso",
        tune=rule,
    )
    path = fit.path()
    chosen, deviance, edf = path[path.chosen].iloc[0], fit.deviance, fit.df_model + 1
    misfit, scale = N * np.log(deviance / N) if gaussian else deviance, 1
    if gaussian and rule == "cp":
        scale = gam(FORMULA, data, method="group_lasso", tune="gcv").scale
    expected = {
        "aic": misfit + 2 * edf,
        "aicc": misfit + 2 * edf * N / (N - edf - 1),
        "bic": misfit + np.log(N) * edf,
        "ebic": misfit + np.log(3 * N) * edf,
        "gcv": N * deviance / (N - edf) ** 2,
        "cp": deviance / scale + 2 * edf - N,
    }[rule]
    assert chosen.score == path.score.min()
    assert_allclose(chosen.score, expected, atol=0.002 if rule == "gcv" else 0.2)


def test_degrees_of_freedom_of_one_group_are_the_divergence(data):
    def fit(y):
        return gam("y ~ sel(s(x))", data[:30].assign(y=y), method="group_lasso", penalty=0.15)

    y = data.y[:30].to_numpy()
    base = fit(y)
    moved = [fit(y + step).fittedvalues[i] for i, step in enumerate(1e-5 * np.eye(30))]
    assert_allclose(base.df_model + 1, np.sum(moved - base.fittedvalues) / 1e-5, rtol=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_cross_validation_against_a_plain_one(data, family):
    """The folds have the whole data's columns and, for a given lambda, its mean information."""
    data["y"] = data.y if family == "gaussian" else data["count"]
    labels = np.arange(N) % 4
    fit = gam("y ~ sel(x + z + idle)", data, family, "group_lasso", folds=labels)
    x = data[["x", "z", "idle"]].to_numpy()
    x, y = np.c_[np.ones(N), (x - x.mean(axis=0)) / x.std(axis=0)], data.y.to_numpy()
    mean, unit = (np.asarray, 1) if family == "gaussian" else (np.exp, y.mean())
    row = fit.path().iloc[8]
    scores = []
    for k in range(4):
        coef, train = np.zeros(4), labels != k
        for _ in range(1000):  # proximal gradient steps
            coef += 0.1 * (y - mean(x @ coef))[train] @ x[train] / (train.sum() * unit)
            coef[1:] -= np.clip(coef[1:], -0.1 * row.name, 0.1 * row.name)
        held, mu = y[~train], mean(x[~train] @ coef)
        if family == "gaussian":
            scores.append(np.mean((held - mu) ** 2))
        else:
            scores.append(2 * np.mean(held * np.log(np.maximum(held, 1) / mu) - held + mu))
    assert_allclose(row.score, np.mean(scores), rtol=2e-3)
    assert_allclose(row.score_se, np.std(scores, ddof=1) / 2, rtol=1e-2)


def test_minimum_and_one_standard_error(data):
    model = GAM(FORMULA, data)
    least, sparse = (model.fit("group_lasso", tune=rule).path() for rule in ("cv", "cv1se"))
    best = least.score.idxmin()
    assert least.chosen.idxmax() == best
    within = least.index[least.score <= least.score[best] + least.score_se[best]]
    assert sparse.chosen.idxmax() == within.max() > best


def test_both_parameters_of_hgam_are_tuned(data):
    model = GAM(FORMULA, data)
    each = [model.fit("hgam", smoothness=s).path().score.min() for s in (1e-3, 1e-2, 0.1, 1)]
    assert model.fit("hgam").path().score.min() == min(each) < max(each)


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
def test_workers_change_nothing(data, response, family, monkeypatch):
    monkeypatch.setattr(BlockLoss, "work", 1e9)  # or so small a fit would use none
    model = GAM(FORMULA.replace("y", response), data, family)
    one, two = (model.fit("group_scad", n_jobs=n, folds=4) for n in (1, 2))
    pd.testing.assert_frame_equal(one.path(), two.path(), check_exact=True)
    assert_array_equal(one.fittedvalues, two.fittedvalues)


def test_nothing_to_select_is_nothing_to_tune(data):
    fit = gam("y ~ s(x) + z", data, method="hgam")
    assert "Penalty" not in str(fit.summary())
    assert_allclose(fit.fittedvalues, gam("y ~ s(x) + z", data).fittedvalues, atol=1e-3)


@pytest.mark.parametrize("method", ["acosso", "land", "adaptive_group_lasso"])
@pytest.mark.parametrize("slope", [10, 40, 100])
def test_the_path_goes_on_past_a_dominant_term(data, method, slope):
    """Adaptive weights leave a long level stretch before the next term enters."""
    fit = gam(FORMULA, data.assign(y=data.y + slope * data.z), method=method)
    assert fit.inclusion_table().loc["s(x)", "effect"] == "nonlinear" and fit.scale < 0.3
