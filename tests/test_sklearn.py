import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from pygamsel import GAMError, gam
from pygamsel.families import Binomial
from pygamsel.sklearn import GAMClassifier, GAMRegressor

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")

SHORT = {"chains": 2, "sweeps": 40, "draws": 20}
WEIGHTS_ARE_NOT_COPIES = {
    "check_sample_weight_equivalence_on_dense_data": (
        "Knots, the choice of a line or a smooth, and a dispersion depend on the rows themselves."
    )
}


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
    model = OneVsRestClassifier(GAMClassifier("s(a) + s(y) + g")).fit(X, labels)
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


def test_without_scikit_learn():
    code = (
        "import sys, pygamsel; assert 'sklearn' not in sys.modules;"
        "sys.modules['sklearn'] = None; import pygamsel.sklearn"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pygamsel[sklearn]" in run.stderr.splitlines()[-1]
