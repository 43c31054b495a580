"""Against quadrature, its own enumeration, and its namesake."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import betaln, expit, logsumexp, softmax

from pygamsel import GAM, GAMError, gam
from pygamsel.families import Gaussian

HERE = Path(__file__).parent
DFS = (0, 1, 2, 3)


def simulate(family, n, strength, correlation=0.5):
    rng = np.random.default_rng(3)
    x, other = rng.normal(size=(2, n))
    z = correlation * x + np.sqrt(1 - correlation**2) * other
    eta = strength * (x + 0.7 * np.cos(2 * z))
    y = {
        "gaussian": rng.normal(eta),
        "binomial": rng.binomial(1, expit(eta)),
        "poisson": rng.poisson(np.exp(eta)),
    }[family]
    return pd.DataFrame({"x": x, "z": z, "y": y})


def parts(model, dfs, information=1.0):
    """The lines, and the curves scaled so that their coefficients are standard normal."""
    design = model._compiled.design
    columns = design.predictor(np.eye(design.size))
    lines, curves = columns[:, :0], columns[:, :0]
    for j, df in enumerate(dfs):
        line, curve = (columns[:, design.blocks[2 * j + b].columns] for b in (1, 2))
        if df > 0:
            lines = np.c_[lines, line]
        if df > 1:
            values = information * np.linalg.eigvalsh(curve.T @ curve)
            ridge = brentq(lambda r, v=values, df=df: 1 + np.sum(v / (v + r)) - df, 1e-9, 1e9)
            curves = np.c_[curves, curve / np.sqrt(ridge)]
    return lines, curves


def prior_of_g(step, scale=1.0):
    """Nodes and log weights for the density (1 + g / scale)^-2 / scale."""
    g = scale * np.exp(np.arange(-14, 14, step))
    return zip(g, np.log(step * g / scale / (1 + g / scale) ** 2), strict=True)


def mixture(rows):
    """From (log weight, mean, variance) of each component: its weight, and the mean and sd."""
    logs, means, variances = (np.array(own) for own in zip(*rows, strict=True))
    weights = softmax(logs)
    mean = weights @ means
    return weights, mean, np.sqrt(weights @ (variances + means**2) - mean**2)


@pytest.mark.many_cases
@pytest.mark.parametrize("prior", ["hyper-g", "hyper-g/n"])
def test_gaussian_posterior_is_exact(prior):
    n, rows = 40, []
    data = simulate("gaussian", n, 0.6)
    model = GAM("y ~ sel(s(x, k=6) + s(z, k=6))", data)
    y = (data.y - data.y.mean()).to_numpy()
    for dfs in itertools.product(DFS, repeat=2):
        lines, curves = parts(model, dfs)
        noise, size = np.eye(n) + curves @ curves.T, np.count_nonzero(dfs)
        spread = lines @ np.linalg.inv(lines.T @ np.linalg.solve(noise, lines)) @ lines.T
        chance = betaln(1 + size, 3 - size) - size * np.log(3)
        for g, weight in prior_of_g(0.4, n if prior == "hyper-g/n" else 1):
            inverse = np.linalg.inv(noise + g * spread)
            squares = y @ inverse @ y
            marginal = (np.linalg.slogdet(inverse)[1] - (n - 1) * np.log(squares)) / 2
            variance = (1 / n + 1 - np.diag(inverse)) * squares / (n - 3)
            rows.append((chance + weight + marginal, data.y - inverse @ y, variance))
    weights, mean, sd = mixture(rows)
    joint = weights.reshape(4, 4, -1).sum(axis=2)
    fit = model.fit("hyperg", prior=prior, dfs=DFS[2:], draws=5000)
    table = fit.df_posterior()
    assert table["df"].tolist() == [*DFS, *DFS] and joint.max() < 0.5
    assert_allclose(table["probability"], np.r_[joint.sum(axis=1), joint.sum(axis=0)], atol=1e-4)
    draws = fit.posterior_predict(which="linear")
    assert (abs(draws.mean() - mean) < 0.03 * sd).all()
    assert (abs(fit.fittedvalues - mean) < 0.03 * sd).all()
    assert_allclose(draws.std(), sd, rtol=0.03)


def gauss_hermite(family, y, columns, precision):
    """The log marginal likelihood, and the predictor's mean and variance. Flat where 0."""
    size, coef = columns.shape[1], np.zeros(columns.shape[1])
    for _ in range(8):
        mean = (expit if family == "binomial" else np.exp)(columns @ coef)
        weights = mean * (1 - mean) if family == "binomial" else mean
        hessian = (columns.T * weights) @ columns + np.diag(precision)
        coef += np.linalg.solve(hessian, (y - mean) @ columns - precision * coef)
    nodes, masses = np.polynomial.hermite_e.hermegauss(4)
    index = np.indices([4] * size).reshape(size, -1).T
    root = np.linalg.cholesky(np.linalg.inv(hessian))
    points = coef + nodes[index] @ root.T
    eta = points @ columns.T
    logs = eta @ y - (np.logaddexp(0, eta) if family == "binomial" else np.exp(eta)).sum(axis=1)
    logs += (np.log(masses) + nodes**2 / 2)[index].sum(axis=1) - points**2 @ precision / 2
    constant = np.log(np.diag(root)).sum() + np.log(precision[1:] / (2 * np.pi)).sum() / 2
    mean = softmax(logs) @ eta
    return logsumexp(logs) + constant, mean, softmax(logs) @ (eta - mean) ** 2


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("family", "strength"),
    [("binomial", 0.5), ("binomial", 1.5), ("poisson", 0.25), ("poisson", 0.7)],
)
def test_laplaces_approximation_is_near_quadrature(family, strength):
    data, rows = simulate(family, 150, strength), []
    model = GAM("y ~ sel(s(x, k=5))", data, family)
    fit = model.fit("hyperg", dfs=DFS[2:], draws=10_000)
    variance = (lambda mean: mean * (1 - mean)) if family == "binomial" else (lambda mean: mean)
    for df in DFS:
        lines, curves = parts(model, [df], variance(data.y.mean()))
        columns = np.c_[np.ones(len(data)), curves, lines]
        penalty = np.r_[0, np.ones(curves.shape[1]), np.zeros(lines.shape[1])]
        gram = (columns.T * variance(fit.fittedvalues.to_numpy())) @ columns + np.diag(penalty)
        information = 1 / np.diag(np.linalg.inv(gram))[-1]
        for g, weight in prior_of_g(1.0):
            precision = np.r_[penalty[:-1], information / g] if df else penalty
            marginal, *moments = gauss_hermite(family, data.y.to_numpy(), columns, precision)
            rows.append((marginal + weight - (df > 0) * np.log(3), *moments))
    weights, mean, sd = mixture(rows)
    expected, actual = weights.reshape(4, -1).sum(axis=1), fit.df_posterior()["probability"]
    draws = fit.posterior_predict(which="linear")
    # The accuracy that the manual states. The largest errors are at outlying rows.
    assert_allclose(actual, expected, atol=0.05)
    assert np.abs(np.log(actual / expected))[expected > 1e-6].max() < 0.2
    assert (abs(draws.mean() - mean) < 0.25 * sd).all()
    assert_allclose(draws.std(), sd, rtol=0.15)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("family", "correlation"), [("gaussian", 0.0), ("gaussian", 0.97), ("poisson", 0.97)]
)
def test_the_search_matches_the_enumeration(family, correlation):
    data = simulate(family, 80, 0.35, correlation)
    data["g"] = np.digitize(data.x, [-1, 0, 1])
    model = GAM("y ~ sel(s(x) + s(z, k=5) + re(g))", data, family)
    exact = model.fit("hyperg", enumerate=True).df_posterior()
    found = model.fit("hyperg", enumerate=False, sweeps=15_000).df_posterior()
    assert (exact.groupby("term")["probability"].max() < 0.9).all()
    assert_allclose(found["probability"], exact["probability"], atol=0.02)


def test_agrees_with_hypergsplines():
    expected = json.loads((HERE / "hypergsplines.json").read_text())
    data = pd.read_csv(HERE.parents[1] / "reference" / "small.csv")
    terms = " + ".join(f"s(x{j}, k=8)" for j in range(1, 6))
    table = gam(f"y ~ sel({terms})", data, method="hyperg", dfs=range(2, 7)).inclusion_table()
    included, curved = table["p_included"], table["p_nonlinear"]
    actual = {"zero": 1 - included, "linear": included - curved, "nonlinear": curved}
    for verdict, chances in actual.items():
        assert_allclose(chances, list(expected[verdict].values()), atol=0.05)


def test_what_it_cannot_do_is_refused():
    data = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (50, 10))).add_prefix("x")
    with pytest.raises(GAMError, match="too many models"):
        gam("x0 ~ sel(.)", data, method="hyperg", enumerate=True)
    with pytest.raises(GAMError, match="identity link"):
        gam("x0 ~ sel(x1)", data, Gaussian("log"), "hyperg")


@pytest.mark.parametrize("right", ["sel(s(x))", "s(x)"])
def test_the_default_gives_a_line_and_a_curve_even_odds(right):
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    model = GAM(f"y ~ {right}", {"x": x, "y": 2 * x + noise})
    even, uniform = (
        model.fit("hyperg", n_jobs=1, **options).inclusion_table()["p_nonlinear"].iloc[0]
        for options in ({}, {"dfs": (4, 6, 9, 13)})
    )
    assert_allclose(uniform / (1 - uniform), 4 * even / (1 - even), rtol=1e-6)
