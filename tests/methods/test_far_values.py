"""One value far from the others, for the methods that have no prior on the data's scale."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from pygamsel import gam

pytestmark = pytest.mark.filterwarnings(
    "ignore::pygamsel.AssumptionWarning", "error::pygamsel.ConvergenceWarning"
)

N = 300
METHODS = ["reml", "boost", "stepwise", "hyperg", "group_lasso", "acosso"]


@pytest.fixture
def logit():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, N))
    y = rng.binomial(1, expit(1.5 * x))
    x[0], y[0] = 9999, 1
    return {"x": x, "z": z, "y": y}


@pytest.mark.many_cases
@pytest.mark.parametrize("formula", ["y ~ sel(x + z)", "y ~ x + sel(z)"])
@pytest.mark.parametrize("method", METHODS)
def test_a_far_row_that_agrees_leaves_the_slope(logit, formula, method):
    slope = sm.Logit(logit["y"][1:], sm.add_constant(logit["x"][1:])).fit(disp=0).params[1]
    results = gam(formula, logit, "binomial", method, n_jobs=1)
    assert results.nobs == N and results.inclusion_table()["effect"]["x"] == "linear"
    assert_allclose(results.params["x"], slope, rtol=0.15)  # a penalty shrinks it


def test_a_far_row_that_disagrees_is_not_set_aside(logit):
    logit["y"][0] = 0
    results = gam("y ~ x + sel(z)", logit, "binomial", "group_lasso", penalty=10.0)
    assert_allclose(results.params["x"], gam("y ~ x", logit, "binomial").params["x"], rtol=1e-3)


@pytest.mark.parametrize(("left", "family"), [("y", "poisson"), ("Surv(t, y > 0)", "cox")])
def test_far_rows_without_events_change_nothing(left, family):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, N))
    data = {"x": x, "z": z, "y": rng.poisson(np.exp(1 + x)), "t": rng.exponential(np.exp(-x))}
    x[:3], data["y"][:3] = -9999, 0
    far, near = (
        gam(f"{left} ~ sel(x) + z", rows, family, "group_lasso", penalty=0.05)
        for rows in (data, {name: column[3:] for name, column in data.items()})
    )
    assert_allclose(far.params, near.params, atol=1e-6)


@pytest.mark.parametrize("method", ["reml", "land"])
def test_a_far_row_that_agrees_does_not_bend_a_line(logit, method):
    results = gam("y ~ sel(s(x))", logit, "binomial", method, n_jobs=1)
    assert results.inclusion_table()["effect"].tolist() == ["linear"]
    assert np.std(results.fittedvalues - expit(1.5 * logit["x"])) < 0.05


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["reml", "stepwise", "hyperg", "group_lasso", "acosso", "boost"])
@pytest.mark.parametrize("far", [999_999, 1e9])
def test_a_smooth_follows_the_other_rows(method, far):
    rng = np.random.default_rng(1)
    x, z = rng.random((2, N))
    truth = np.sin(6 * x)
    x[0] = far
    data = {"x": x, "z": z, "y": truth + rng.normal(0, 0.3, N)}
    results = gam("y ~ sel(s(x) + s(z))", data, method=method, n_jobs=1)
    assert results.inclusion_table()["effect"]["s(x)"] == "nonlinear"
    assert np.std((results.fittedvalues - truth)[1:]) < 0.15
