"""The verdicts of the methods that have no posterior, at their defaults."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from pygamsel import gam
from pygamsel.fitting.reml import evidence
from pygamsel.methods import METHODS

pytestmark = pytest.mark.filterwarnings(
    "ignore::pygamsel.AssumptionWarning", "ignore::pygamsel.ConvergenceWarning"
)

N = 250
PENALTIES = [name for name, (module, _) in METHODS.items() if module.startswith("penalties.")]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    frame = pd.DataFrame(rng.uniform(-1, 1, (N, 3)), columns=["x", "z", "idle"])
    return frame.assign(g=rng.choice(list("abc"), N), t=rng.exponential(size=N))


def effects(results):
    return results.inclusion_table()["effect"].tolist()


def notes(results):
    return " ".join(str(results.summary()).split())


def response(family, eta, rng):
    if family == "binomial":
        return rng.binomial(1, expit(2 * eta))
    if family in ("poisson", "nb"):
        return rng.poisson(np.exp(eta) * (rng.gamma(4, 1 / 4, N) if family == "nb" else 1))
    if family in ("gamma", "cox"):
        return rng.exponential(np.exp(eta))
    return eta + rng.normal(0, 0.5, N) + 20 * (family == "huber") * (np.arange(N) < 8)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("method", "family"),
    [
        *(("group_lasso", x) for x in ("binomial", "poisson", "nb", "gamma", "quantile", "cox")),
        ("boost", "huber"),
        ("stepwise", "poisson"),
    ],
)
def test_a_line_is_told_from_a_curve_in_every_family(data, rng, method, family):
    data["y"] = response(family, np.sin(4 * data.x) + data.z, rng)
    left = "Surv(y, t > 0)" if family == "cox" else "y"
    results = gam(f"{left} ~ sel(s(x) + s(z))", data, family, method, n_jobs=1)
    assert effects(results) == ["nonlinear", "linear"]


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["reml", "boost", "stepwise", *PENALTIES])
def test_a_smooth_outside_sel_is_nonlinear_only_with_evidence(data, rng, method):
    data["y"] = response("gaussian", np.sin(4 * data.x) + data.z + (data.g == "a"), rng)
    results = gam("y ~ s(x) + s(z) + s(idle) + sel(g)", data, method=method, n_jobs=1)
    assert effects(results) == ["nonlinear", "linear", "linear", "included"]
    assert not (results.inclusion_table()["p_nonlinear"].iloc[1:3] > 0.5).any()


@pytest.mark.parametrize("method", ["reml", "boost", "stepwise", "group_lasso"])
def test_a_cyclic_smooth_of_noise_outside_sel_is_not_nonlinear(data, rng, method):
    data["y"] = response("gaussian", np.cos(np.pi * data.x) + data.z, rng)
    results = gam("y ~ s(x, bs='cc') + s(idle, bs='cc') + sel(z)", data, method=method, n_jobs=1)
    assert effects(results) == ["nonlinear", "zero", "linear"]


def test_the_rule_labels_a_penalised_fit_and_pruning_refits_it(data, rng):
    data["y"] = 2 * data.z + rng.normal(0, 0.5, N)
    formula, options = "y ~ sel(s(z) + s(idle))", {"method": "group_lasso", "penalty": 1e-3}
    kept, pruned = gam(formula, data, **options), gam(formula, data, prune=True, **options)
    assert effects(kept) == ["linear", "linear"] and kept.inclusion_table()["edf"].min() > 3
    assert "little evidence of an effect: s(idle)." in notes(kept)
    assert effects(pruned) == ["linear", "zero"] and "little evidence" not in notes(pruned)
    assert_allclose(pruned.fittedvalues, np.polyval(np.polyfit(data.z, data.y, 1), data.z))


def test_pruning_works_with_more_terms_than_rows(rng):
    data = pd.DataFrame(rng.uniform(-2, 2, (150, 200))).add_prefix("x")
    data["y"] = 2 * np.sin(2 * data.x0) + data.x1 + rng.normal(size=150)
    found = effects(gam("y ~ sel(.)", data, method="group_lasso", prune=True, n_jobs=1))
    assert found[:2] == ["nonlinear", "linear"] and found.count("zero") >= 195


def test_many_terms_are_weighed_in_batches(data, rng, monkeypatch):
    monkeypatch.setattr(evidence, "_MAX_COLUMNS", 1)
    data["y"] = response("gaussian", np.sin(4 * data.x) + data.z + (data.g == "a"), rng)
    results = gam("y ~ sel(s(x) + s(z) + s(idle)) + re(g)", data, method="spam", prune=True)
    assert effects(results) == ["nonlinear", "linear", "zero", "included"]


@pytest.mark.parametrize("options", [{"method": "reml"}, {"method": "hgam", "prune": True}])
def test_one_of_two_twins_is_kept(data, rng, options):
    data["twin"], data["y"] = data.z + rng.normal(0, 0.02, N), response("gaussian", data.z, rng)
    assert "linear" in effects(gam("y ~ sel(z + twin)", data, **options))


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("method", "options"),
    [("reml", {}), ("group_lasso", {"prune": True}), ("boost", {"max_iter": 2000})],
)
@pytest.mark.parametrize("family", ["binomial", "poisson", "nb", "cox"])
def test_a_level_without_events_is_evidence(data, rng, family, method, options):
    counts = family in ("poisson", "nb")
    data["y"] = (rng.poisson(3, N) if counts else rng.binomial(1, 0.5, N)) * (data.g != "a")
    left = "Surv(t, y)" if family == "cox" else "y"
    results = gam(f"{left} ~ sel(g)", data, family, method, n_jobs=1, **options)
    assert effects(results) == ["included"] and "little evidence" not in notes(results)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("outcome", "effect"), [("x > 0", "linear"), ("abs(x) > 0.5", "nonlinear")]
)
def test_a_covariate_that_separates_is_evidence(data, outcome, effect):
    results = gam(f"{outcome} ~ sel(s(x) + s(idle))", data, "binomial", "reml")
    assert effects(results) == [effect, "zero"]
    assert "understate the evidence for s(x)" in notes(results)
