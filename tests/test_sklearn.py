import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier, BaggingRegressor
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from pygamsel import AssumptionWarning, GAMError, gam
from pygamsel.families import Binomial
from pygamsel.sklearn import GAMClassifier, GAMRegressor

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")

SHORT = {"chains": 2, "sweeps": 40, "draws": 20}
WEIGHTS_ARE_NOT_COPIES = {
    "check_sample_weight_equivalence_on_dense_data": (
        "Knots, the choice of a line or a smooth, and a dispersion depend on the rows themselves."
    )
}


@pytest.mark.many_cases
@parametrize_with_checks(
    [GAMRegressor(options=SHORT), GAMClassifier(options=SHORT)],
    expected_failed_checks=lambda estimator: WEIGHTS_ARE_NOT_COPIES,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", [GAMRegressor, GAMClassifier])
def test_feature_names(kind):
    check_dataframe_column_names_consistency(kind.__name__, kind(options=SHORT))


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(-2, 2, (200, 3)), columns=["a", "idle", "y"])
    X["g"] = pd.Categorical(rng.choice(["u", "v", "w"], 200))
    y = np.sin(2 * X.a) + X.y + (X.g == "v") + rng.normal(0, 0.3, 200)
    return X.set_axis(np.arange(200)[::-1]), y


def test_a_frame_gives_the_fit_of_gam(data):
    X, y = data
    weights = np.arange(200) % 3
    model = GAMRegressor(random_state=3).fit(X, y, sample_weight=weights)
    expected = gam("out ~ sel(.)", X.assign(out=y.to_numpy()), weights=weights, seed=3)
    assert_allclose(model.predict(X), expected.predict(X))
    assert_allclose(model.predict(pl.from_pandas(X)), expected.predict(X))
    assert model.get_support().tolist() == [True, False, True, True]
    assert model.get_support(indices=True).tolist() == [0, 2, 3]


def test_support_follows_expressions(data):
    model = GAMRegressor("s(exp(a), by=g)").fit(*data)
    assert model.get_support().tolist() == [True, False, False, True]


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_probabilities(data, link):
    X, y = data
    labels = np.where(y > 0, "up", "down")
    model = GAMClassifier("a + y", link=link).fit(X, labels)
    expected = gam("out ~ a + y", X.assign(out=labels), Binomial(link)).fittedvalues
    assert_allclose(model.predict_proba(X), np.column_stack([1 - expected, expected]), atol=1e-12)
    assert_array_equal(model.predict(X), np.where(expected > 0.5, "up", "down"))
    with pytest.raises(GAMError, match=r"missing value.*row 0: a"):
        model.predict(X.assign(a=np.nan))


def test_search_over_a_pipeline(data):
    X, y = data
    pipeline = make_pipeline(StandardScaler(), GAMRegressor(method="reml"))
    grid = {"gamregressor__formula": ["x0 + x2", "s(x0) + x2"]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X.iloc[:, :3], y)
    assert search.best_params_ == {"gamregressor__formula": "s(x0) + x2"}


def test_three_classes(data):
    X, y = data
    labels = np.digitize(y, [-0.5, 1])
    model = GAMClassifier("s(a) + s(y) + g").fit(X, labels)
    expected = gam("c ~ s(a) + s(y) + g", X.assign(c=labels), "multinomial").fittedvalues
    np.testing.assert_allclose(model.predict_proba(X), expected, atol=1e-10)
    assert model.score(X, labels) > 0.75


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"formula": "y ~ a"}, "right-hand side"),
        ({"options": 3}, "dict"),
        ({"formula": "np"}, "np"),
    ],
)
def test_bad_parameters(data, keywords, message):
    with pytest.raises(GAMError, match=message):
        GAMRegressor(**keywords).fit(*data)


@pytest.mark.parametrize("model", [GAMClassifier(), GAMRegressor(family="poisson")], ids=str)
def test_fractional_weights_are_relative(data, model):
    X, y = data[0], (data[1] > 0) * 1
    plain = model.fit(X, y).results_
    uniform = model.fit(X, y, sample_weight=np.full(200, 1 / 200)).results_
    assert uniform.selected_formula() == plain.selected_formula()
    weights = np.random.default_rng(0).uniform(0.5, 2, 200)
    model = clone(model).set_params(formula="a + y")
    small, large = (model.fit(X, y, weights * unit).results_.bse for unit in (1e-3, 1e3))
    assert_allclose(small, large, 1e-5)


def test_whole_weights_and_exposures_stay_as_they_are(data):
    X, y = data[0], (data[1] > 0) * 1
    once, four = (GAMClassifier("a").fit(X, y, np.full(200, w)).results_.bse for w in (1, 4))
    assert_allclose(four, once / 2, 1e-4)
    t = np.linspace(0.5, 9, 200)
    rates = GAMRegressor("a", family="poisson").fit(X, y / t, t).results_
    counts = gam("out ~ a + offset(log(t))", X.assign(out=y.to_numpy(), t=t), "poisson")
    assert_allclose(rates.bse, counts.bse, 1e-4)


@pytest.mark.many_cases
@pytest.mark.filterwarnings("error::pygamsel.AssumptionWarning")
@pytest.mark.parametrize("ensemble", [AdaBoostClassifier, BaggingClassifier])
def test_ensembles(ensemble):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 3))
    y = rng.logistic(size=600) < 3 * X[:, 0] + 2 * X[:, 1]
    model = ensemble(GAMClassifier(n_jobs=1), n_estimators=3, random_state=0).fit(X[:300], y[:300])
    assert model.estimators_[0].get_support()[:2].all()
    assert model.score(X[300:], y[300:]) > 0.78


@pytest.mark.filterwarnings("error::pygamsel.AssumptionWarning")
def test_checks_are_quiet_in_folds_and_ensembles(data):
    X, y = data[0][["a", "y"]], data[1].where(np.arange(200) != 5, 99)
    model = GAMRegressor("x0 + x1")
    cross_val_score(model, X.to_numpy(), y, cv=2, error_score="raise")
    BaggingRegressor(model, 2, random_state=0).fit(X.to_numpy(), y)
    clone(model).set_params(check=False).fit(X.to_numpy(), y)
    with pytest.warns(AssumptionWarning, match="row 5") as caught:
        GridSearchCV(model, {"formula": ["x0", "x0 + x1"]}, cv=2).fit(X.to_numpy(), y)
    assert sum(x.category is AssumptionWarning for x in caught) == 1


def test_without_scikit_learn():
    code = (
        "import sys, pygamsel; assert 'sklearn' not in sys.modules;"
        "sys.modules['sklearn'] = None; import pygamsel.sklearn"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pygamsel[sklearn]" in run.stderr.splitlines()[-1]
