"""Leverage, influence and separation."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from pygamsel.results.checks.data.influence import hat_values
from pygamsel.results.checks.inputs import CheckInputs


@pytest.mark.parametrize("term", ["dose", "s(dose)", "poly(dose, 2)"])
def test_a_far_value_is_named(checked, data, term):
    data.loc["r5", "dose"] = 999
    said = checked(f"y ~ s(x) + {term}", data)[1]
    assert "leverage in row 'r5': 'dose' is 999" in said
    clipped = re.search(r"clip\(.*?\)", said)[0]
    assert not checked(f"y ~ s(x) + {term.replace('dose', clipped)}", data)[1]


def test_the_statistic_is_the_leverage_on_a_line(checked, data):
    hat = sm.OLS(data.y, sm.add_constant(data.dose)).fit().get_influence().hat_matrix_diag
    assert_allclose(checked("y ~ dose", data)[0].check().statistic["leverage"], hat.max() - 1 / 400)


def test_a_code_for_missing_in_many_rows_or_in_one_of_very_many(checked, data, rng):
    data["dose"] = data.dose.where(np.arange(400) >= 30, -99)
    assert "27 more: 'dose' reaches -99" in checked("y ~ s(x) + dose", data)[1]
    x, y = rng.normal(size=(2, 20_000))
    x[12_345] = 9999
    assert "leverage in row 12345" in checked("y ~ x", {"x": x, "y": y})[1]


def test_a_far_date(checked, data, rng):
    data["day"] = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(365, size=400), "D")
    data.loc["r3", "day"] = pd.Timestamp("1900")
    assert "row 'r3': 'day' is 1900-01-01" in checked("y ~ s(x) + day", data)[1]


def test_skewed_and_sparse_covariates_are_not_far(checked, data, rng):
    data = data.assign(income=rng.lognormal(size=400), flag=rng.random(400) < 0.01)
    data["pool"] = (rng.random(400) < 0.05) * rng.uniform(1, 500, 400)
    assert not checked("y ~ s(x) + income + pool + as.numeric(flag)", data)[1]


@pytest.mark.parametrize("family", ["Gaussian", "Binomial"])
def test_cooks_distance_is_statsmodels(checked, data, family):
    data["y"] = (data.y > 0) * 1 if family == "Binomial" else data.y
    glm = sm.GLM(data.y, sm.add_constant(data[["x", "dose"]]), getattr(sm.families, family)())
    expected = glm.fit().get_influence().cooks_distance[0].max()
    fit = checked("y ~ x + dose", data, family)[0]
    assert_allclose(fit.check().statistic["influence"], expected, 1e-4)


def test_hat_values_sum_to_the_degrees_of_freedom(checked, data):
    fit = checked("y ~ s(x) + s(dose)", data)[0]
    inputs = CheckInputs(fit._fit, fit._checks.auxiliary)
    assert_allclose(hat_values(inputs).sum(), fit.df_model + 1, 0.02)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("response", "family"), [("y", "binomial"), ("y", "poisson"), ("Surv(dose, y)", "cox")]
)
def test_a_level_without_events(checked, data, rng, response, family):
    data["arm"] = rng.choice(["a", "b", "c"], 400)
    data["y"] = rng.binomial(1, 0.4, 400) * (data.arm != "b")
    assert "no events where 'arm' is 'b'" in checked(f"{response} ~ x + arm", data, family)[1]
    assert not checked(f"{response} ~ x + re(arm)", data, family)[1]
    flagged = data.assign(arm=(data.arm == "b") * 1)
    assert "no events where 'arm' is 1" in checked(f"{response} ~ x + arm", flagged, family)[1]


def test_a_tiny_level_without_events_is_a_note(checked, data, rng):
    data = data.assign(arm=["rare"] * 2 + ["a", "b"] * 199, y=rng.binomial(1, 0.3, 400))
    data.loc[data.arm == "rare", "y"] = 0
    fit, said = checked("y ~ arm", data, "binomial")
    assert not said and "'rare'" in fit.check().advice["separation"]


def test_complete_separation(checked, data, rng):
    assert "follows from 'dose'" in checked("dose > 0.5 ~ x + dose", data, "binomial")[1]
    assert "together" in checked("dose > x ~ x + dose", data, "binomial")[1]
    steep = data.assign(y=rng.binomial(1, expit(20 * (data.x - 0.5))))
    assert not checked("y ~ x + dose", steep, "binomial")[1]
