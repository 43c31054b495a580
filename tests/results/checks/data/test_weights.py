import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from pygamsel.families import Quantile

MODELS = [
    ("event ~ x", "binomial"),
    ("count ~ x", "poisson"),
    ("count ~ x", "nb"),
    ("Surv(time, event) ~ x", "cox"),
    ("y ~ x", Quantile(0.5)),
]


@pytest.fixture
def outcomes(data, rng):
    event, count = rng.binomial(1, expit(data.x)), rng.poisson(np.exp(data.x))
    return data.assign(event=event, count=count, time=rng.exponential(size=400))


@pytest.mark.many_cases
@pytest.mark.parametrize(("formula", "family"), MODELS)
def test_survey_weights_warn_until_they_are_scaled(checked, outcomes, rng, formula, family):
    survey = rng.uniform(5, 15, 400)
    for w, words in ((survey, "too strong"), (survey / survey.sum(), "too weak")):
        fit, said = checked(formula, outcomes, family, weights=w)
        assert words in said and "weights=w * w.sum() / (w**2).sum()" in said
        assert_allclose(fit.check().statistic["weights"], (w**2).sum() / w.sum())
        assert not checked(formula, outcomes, family, weights=w * w.sum() / (w**2).sum())[1]


def test_large_whole_weights_pass_only_in_a_table(checked, outcomes, rng):
    survey = rng.integers(500, 2000, 400)
    assert "frequencies" in checked("event ~ x", outcomes, "binomial", weights=survey)[1]
    assert not checked("event ~ x", outcomes, "binomial", weights=rng.integers(1, 4, 400))[1]
    table = outcomes.assign(x=outcomes.x.round(1)).value_counts(["x", "event"]).sort_index()
    assert not checked("event ~ x", table.reset_index(), "binomial", weights="count")[1]


def test_an_exposure_or_a_precision_may_be_any_number(checked, data, rng):
    t = rng.uniform(0.5, 30, 400)
    data["rate"] = rng.poisson(t * np.exp(data.x)) / t
    fit, said = checked("rate ~ x", data, "poisson", weights=t)
    assert not said and "weights" not in fit.check().index
    assert not checked("y ~ x", data.assign(y=rng.normal(data.x, t**-0.5)), weights=t)[1]


def test_survey_weights_are_no_precisions(checked, data, rng):
    assert "survey weights" in checked("y ~ s(x)", data, weights=rng.lognormal(3, 1, 400))[1]


def test_small_whole_weights_on_distinct_continuous_responses_warn(checked, data, rng):
    mean = expit(data.x - 1)
    data["p"], data["w"] = rng.beta(20 * mean, 20 * (1 - mean)), rng.integers(2, 8, 400)
    assert "do not look like frequencies" in checked("p ~ x", data, "beta", weights="w")[1]
    table = data.round({"x": 1, "p": 1}).query("p > 0").value_counts(["x", "p"]).reset_index()
    assert checked("p ~ x", table, "beta", weights="count")[0].check().passed["weights"]


@pytest.mark.parametrize(
    ("formula", "family", "failed"),
    [
        ("wide ~ x", "poisson", "overdispersion"),
        ("inflated ~ x", "poisson", "excess zeros"),
        ("inflated ~ x", "zero_inflated_poisson", None),
        ("event ~ C(x)", "binomial", "separation"),
    ],
)
def test_a_table_is_checked_as_its_expanded_rows(checked, rng, formula, family, failed):
    x, name = rng.integers(0, 4, 3000), formula.split()[0]
    responses = {
        "wide": rng.negative_binomial(2, 2 / (2 + np.exp(1 + x / 5))),
        "inflated": rng.poisson(np.exp(1 + x / 5)) * (rng.random(3000) < 0.8),
        "event": rng.binomial(1, 0.3, 3000) * (x > 0),
    }
    counts = (
        pd.DataFrame({"x": x, name: responses[name]}).value_counts().sample(frac=1, random_state=0)
    )
    table = counts.reset_index()
    rows = table.loc[table.index.repeat(table.pop("count"))]
    counted = checked(formula, table, family, weights=counts.to_numpy())[0].check()
    expanded = checked(formula, rows, family)[0].check()
    shared = counted.index.difference(["weights", "serial correlation", "influence"])
    assert counted.severity[shared].equals(expanded.severity[shared])
    assert_allclose(counted.statistic[shared], expanded.statistic[shared], rtol=1e-3)
    assert counted.passed[shared].all() if failed is None else not counted.passed[failed]
    if failed == "overdispersion":
        assert_allclose(counted.statistic["influence"], expanded.statistic["influence"], rtol=1e-3)
