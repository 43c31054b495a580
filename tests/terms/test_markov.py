import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pygamsel import GAMError, gam

CHAIN = {i: [j for j in (i - 1, i + 1) if 0 <= j < 8] for i in range(8)}
ADJACENCY = pd.DataFrame(np.eye(8, k=1) + np.eye(8, k=-1))


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    region = rng.choice([0, 1, 2, 4, 5, 6, 7], 150)
    return pd.DataFrame({"r": region, "y": np.sin(region) + rng.normal(0, 0.5, 150)})


def field(data, neighbours, terms="mrf(r, nb)", method="reml"):
    return gam(f"y ~ {terms}", data, method=method, context={"nb": neighbours})


@pytest.mark.parametrize("neighbours", [CHAIN, ADJACENCY.iloc[:, ::-1]], ids=["lists", "frame"])
def test_the_fit_is_least_squares_penalised_by_the_laplacian(neighbours, data):
    frame = field(data, neighbours).get_prediction({"r": range(8)}).summary_frame()
    level, counts = frame["mean"].to_numpy(), np.bincount(data.r)
    scores = np.bincount(data.r, data.y) - counts * level
    pull = (np.diag(ADJACENCY.sum()) - ADJACENCY).to_numpy() @ level
    assert_allclose(scores, pull * (scores @ pull) / (pull @ pull), atol=1e-7)
    assert level[3] == pytest.approx((level[2] + level[4]) / 2)
    assert frame.mean_se[3] > 2 * frame.mean_se.drop(3).max()


@pytest.mark.parametrize("method", ["reml", "bayes"])
def test_islands_have_their_own_level(method, data):
    data = pd.concat([data, pd.DataFrame({"r": 8, "y": np.linspace(2.5, 3.5, 30)})])
    fit = field(data, CHAIN | {8: [], 9: []}, "sel(mrf(r, nb))", method)
    assert fit.inclusion_table().loc["mrf(r)", "effect"] == "included"
    seen, unseen = fit.predict({"r": [8, 9]})
    assert seen == pytest.approx(3, abs=0.15) and 0 < unseen < 3


def test_low_rank_and_an_independent_effect_beside_it(data):
    fit = field(data, CHAIN, "mrf(r, nb, k=3) + re(r)")
    assert 1 < field(data, CHAIN, "mrf(r, nb, k=3)").df_model <= 2 < field(data, CHAIN).df_model
    assert [len(fit.partial_effect(term)) for term in ("mrf(r)", "re(r)")] == [8, 7]
    assert fit.random_effects.index.tolist() == ["re(r)"]


def test_prediction_for_missing_and_unknown_regions(data):
    fit = field(data, CHAIN)
    assert fit.predict({"r": [1, None]}).isna().tolist() == [False, True]
    with pytest.raises(GAMError, match="has no region 12"):
        fit.predict({"r": [12]})


@pytest.mark.parametrize(
    ("neighbours", "words"),
    [
        (CHAIN | {0: [1, 5]}, "0 has 5 as a neighbour and 5 lacks it"),
        (CHAIN | {0: [1, 11]}, "11 is a neighbour of 0, but has no entry"),
        (CHAIN | {0: 1}, "must be a list"),
        ({0: [1], 1: [0]}, "regions that neighbours lacks"),
        (ADJACENCY.to_numpy(), "not ndarray"),
        (ADJACENCY.iloc[:, 1:], "every region once"),
        (-ADJACENCY, "positive weight"),
        (dict.fromkeys(range(10**5), ()), "limit is 2,000"),
    ],
    ids=range(8),
)
def test_bad_neighbours(neighbours, words, data):
    with pytest.raises(GAMError, match=words):
        field(data, neighbours)
