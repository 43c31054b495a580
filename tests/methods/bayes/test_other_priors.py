"""Spike and slab against its namesake, and the rules of the lasso and of Reich's prior."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pygamsel import gam

HERE = Path(__file__).parent


def test_spike_and_slab_agrees_with_spikeslabgam():
    expected = json.loads((HERE / "spikeslabgam.json").read_text())
    data = pd.read_csv(HERE.parents[1] / "reference" / "small.csv")
    terms = " + ".join(f"s(x{j}, bs='ps', k=20)" for j in range(1, 6))
    fit = gam(f"y ~ sel({terms})", data, method="spikeslab", sweeps=15_000)
    chances = fit.inclusion_table()[["p_linear", "p_nonlinear"]].to_numpy().ravel()
    assert_allclose(chances, list(expected["inclusion"].values()), atol=0.10)
    assert_allclose(fit.fittedvalues[:10], expected["fitted_first_10"], atol=0.05)


def covariates(rng, n, p):
    return pd.DataFrame(rng.uniform(-1, 1, (n, p))).add_prefix("x")


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.02, 0.1])
@pytest.mark.parametrize("term", ["x{}", "s(x{}, k=8)"])
def test_reichs_false_positive_rate_holds(rate, term):
    rng = np.random.default_rng(0)
    formula = f"y ~ sel({' + '.join(map(term.format, range(20)))})"
    options = {"prior": "reich", "false_positive_rate": rate, "n_jobs": 1, "chains": 2}
    fits = (
        gam(formula, covariates(rng, 400, 20).assign(y=rng.normal(size=400)), **options)
        for _ in range(25)
    )
    selected = np.ravel([fit.inclusion_table()["effect"] != "zero" for fit in fits])
    assert abs(selected.mean() - rate) < 3 * np.sqrt(rate * (1 - rate) / len(selected))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("strength", [0, 1])
def test_the_lassos_rule_keeps_signal_and_drops_noise(family, strength):
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(10):
        data = covariates(rng, 300, 8)
        eta = strength * (np.cos(3 * data.x0) + data.x1)
        y = rng.normal(eta) if family == "gaussian" else rng.poisson(np.exp(eta))
        table = gam("y ~ sel(.)", data.assign(y=y), family, "bayes_lasso").inclusion_table()
        assert table["p_included"].isna().all()
        verdicts.append(table["effect"])
    verdicts = np.array(verdicts)
    assert np.mean(verdicts[:, 2 * strength :] != "zero") <= 0.05
    if strength:
        assert np.mean(verdicts[:, :2] == ["nonlinear", "linear"]) >= 0.9
