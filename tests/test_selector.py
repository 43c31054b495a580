import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from pygamsel import GAMError
from pygamsel.sklearn import GAMSelector

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning", "ignore:No features were")

SHORT = {"chains": 2, "sweeps": 40, "draws": 20}


@pytest.mark.many_cases
@estimator_checks.parametrize_with_checks([GAMSelector(options=SHORT, n_jobs=1, check=False)])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.many_cases
@pytest.mark.filterwarnings("ignore:X .*feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
    ],
)
def test_names_and_frames(check):
    check("GAMSelector", GAMSelector(options=SHORT, n_jobs=1, check=False))


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(-2, 2, (300, 3)), columns=["curved", "idle", "straight"])
    X["g"] = pd.Categorical(rng.choice(["u", "v", "w"], 300))
    return X, X.curved**2 + X.straight + 2 * (X.g == "v") + rng.normal(0, 0.8, 300)


def test_a_frame_keeps_its_types_and_loses_the_idle_column(data):
    X, y = data
    selector = GAMSelector(n_jobs=1, check=False).set_output(transform="pandas")
    pd.testing.assert_frame_equal(selector.fit_transform(X, y), X.drop(columns="idle"))
    assert selector.set_params(threshold=0).get_support().all()


@pytest.mark.parametrize(
    ("target", "family"),
    [
        (lambda y: np.where(y > 2, "high", "low"), "binomial"),
        (lambda y: pd.qcut(y, 3, ["low", "middle", "high"]), "ordinal"),
        (lambda y: pd.qcut(y, 3, ["low", "middle", "high"]).astype(str), "multinomial"),
    ],
)
def test_the_target_decides_the_family(data, target, family):
    selector = GAMSelector(method="reml", check=False).fit(data[0], target(data[1]))
    assert selector.results_.family.name == family
    assert selector.get_feature_names_out().tolist() == ["curved", "straight", "g"]


@pytest.mark.parametrize("threshold", [None, 0.9])
def test_one_of_several_copies_is_kept(threshold):
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    X, y = x[:, None] + rng.normal(0, 0.01, (200, 5)), x + rng.normal(size=200)
    selector = GAMSelector(
        "sel(x0 + x1 + x2 + x3 + x4)", threshold=threshold, n_jobs=1, check=False
    )
    assert make_pipeline(selector, LinearRegression()).fit(X, y).score(X, y) > 0.3
    assert (selector.results_.inclusion_table()["effect"] == "zero").all()
    assert selector.get_support().sum() == 1


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [({"threshold": 5}, "a probability"), ({"threshold": 0.5, "method": "reml"}, "does not give")],
)
def test_errors_name_the_cause(data, keywords, cause):
    with pytest.raises(GAMError, match=cause):
        GAMSelector(check=False, **keywords).fit(*data)
