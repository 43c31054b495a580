"""The search against every model on the grid, each fitted by plain IRLS."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, xlogy

from pygamsel import gam
from pygamsel.fitting.tuning.grid import term_grids

N = 120


def problem(family, correlation, count, seed):
    rng = np.random.default_rng(seed)
    x = np.sqrt(1 - correlation) * rng.normal(size=(N, count))
    x = np.tanh((x + np.sqrt(correlation) * rng.normal(size=(N, 1))) / 2)
    eta = x @ rng.normal(0, 0.8, count) + np.cos(4 * x) @ rng.normal(0, 0.4, count)
    y = {
        "gaussian": eta + rng.normal(0, 0.7, N),
        "binomial": rng.binomial(1, expit(eta)),
        "poisson": rng.poisson(np.exp(eta)),
    }[family]
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def deviance(family, y, mean):
    if family == "gaussian":
        return np.sum((y - mean) ** 2, axis=-1)
    rest = mean - y if family == "poisson" else -xlogy(1 - y, 1 - mean)
    return 2 * np.sum(xlogy(y, y) - xlogy(y, mean) + rest, axis=-1)


def every_model(design, max_df):
    """Their fitted means and nominal degrees of freedom."""
    family, y, x = design.family.name, design.response.y, design.predictor(np.eye(design.size))
    inverse, variance = {
        "gaussian": (lambda eta: eta, np.ones_like),
        "binomial": (expit, lambda mean: mean * (1 - mean)),
        "poisson": (np.exp, lambda mean: mean),
    }[family]
    grids = term_grids(design, N * variance(y.mean()), np.arange(2, max_df + 1))
    penalty = np.array([np.r_[0, *own] for own in product(*(grid.penalties for grid in grids))])
    ridge = np.minimum(penalty, 1e20)[:, :, None] * np.eye(design.size)
    eta = np.log(y + 0.5)[None] if family == "poisson" else np.zeros((1, N))
    for _ in range(1 if family == "gaussian" else 7):
        mean = inverse(eta)
        gram = (x.T * variance(mean)[:, None]) @ x + ridge
        target = (variance(mean) * eta + y - mean) @ x
        eta = np.linalg.solve(gram, target[:, :, None])[:, :, 0] @ x.T
    return inverse(eta), 1 + np.sum(list(product(*(grid.df for grid in grids))), axis=1)


def gap(family, correlation, count, seed, tune):
    """How far the search ends above the least value of the criterion."""
    data, max_df = problem(family, correlation, count, seed), 4 if count == 3 else 2
    right = " + ".join(f"s(x{j}, k=6)" for j in range(count))
    results = gam(f"y ~ sel({right})", data, family, "stepwise", tune=tune, max_df=max_df)
    means, df = every_model(results._fit.compiled.design, max_df)
    lack = deviance(family, data.y.to_numpy(), means)
    fit = N * np.log(lack) if family == "gaussian" else lack
    score = {
        "aic": fit + 2 * df,
        "aicc": fit + 2 * df * N / (N - df - 1),
        "bic": fit + np.log(N) * df,
        "ebic": fit + np.log(N * count) * df,
        "gcv": N * np.log(lack / (N - df) ** 2),
    }[tune]
    found = np.abs(means - results.fittedvalues.to_numpy()).max(axis=1).argmin()
    assert_allclose(results.fittedvalues, means[found], rtol=1e-3, atol=1e-4)
    return score[found] - score.min()


@pytest.mark.many_cases
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("correlation", [0, 0.7, 0.95])
@pytest.mark.parametrize("count", [3, 5])
def test_finds_the_exhaustive_optimum(family, correlation, count):
    rules = ["aicc", "bic", "aic", "gcv", "ebic"] * (3 if family == "gaussian" else 1)
    gaps = [gap(family, correlation, count, seed, tune) for seed, tune in enumerate(rules)]
    assert max(gaps) < 1e-6, gaps


def test_the_grid_has_its_nominal_degrees_of_freedom():
    results = gam("y ~ sel(s(x0))", problem("gaussian", 0, 1, 0), method="stepwise")
    design = results._fit.compiled.design
    (grid,) = term_grids(design, N, np.arange(2, 9))
    x = design.predictor(np.eye(design.size))[:, grid.columns]
    ridges = [np.diag(own) for own in np.minimum(grid.penalties, 1e20)]
    traces = [np.trace(np.linalg.solve(x.T @ x + ridge, x.T @ x)) for ridge in ridges]
    assert_allclose([traces, grid.df], [np.arange(9)] * 2, atol=1e-6)
