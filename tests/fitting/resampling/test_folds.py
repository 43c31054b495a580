import numpy as np
import pandas as pd
import pytest

from pygamsel import GAMError, GAMWarning, gam
from pygamsel.fitting.solvers.losses import BlockLoss

N = 100


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=N), "who": rng.choice(list("abcdefghijkl"), N)})
    return frame.assign(y=frame.x + rng.normal(size=N), rare=np.arange(N) % 10 == 0)


@pytest.fixture
def splits(monkeypatch):
    """For each cross-validation, the rows of the model's data that each fold holds out."""
    seen, reweighted = [], BlockLoss.reweighted

    def spy(loss, resamples):
        origin = np.arange(loss.design.n) if loss.design.origin is None else loss.design.origin
        seen.append([origin[x.training == 0] for x in resamples])
        return reweighted(loss, resamples)

    monkeypatch.setattr(BlockLoss, "reweighted", spy)
    return seen


def fit(data, **options):
    return gam("y ~ sel(x)", data, method="group_lasso", **options)


def test_random_folds_are_even_and_follow_the_seed(data, splits):
    for seed in (0, 0, 1):
        fit(data, folds=4, seed=seed)
    first, again, other = np.array(splits)
    assert first.shape == (4, 25) and sorted(first.ravel()) == list(range(N))
    assert (first == again).all() and (first != other).any()


def test_a_binary_response_is_stratified(data, splits):
    gam("rare ~ sel(x)", data, "binomial", "group_lasso", folds=5)
    assert [data.rare[rows].sum() for rows in splits[0]] == [2] * 5


def test_groups_stay_together(data, splits):
    fit(data, folds=4, groups="who")
    assert [data.who[rows].nunique() for rows in splits[0]] == [3] * 4


@pytest.mark.parametrize("given", [lambda d: "who", lambda d: d.who, lambda d: d.who.tolist()])
def test_given_folds_follow_dropped_rows(data, splits, given):
    data.loc[:4, "x"] = np.nan
    with pytest.warns(GAMWarning, match="Dropped 5"):
        fit(data, folds=given(data))
    assert [data.who[rows + 5].nunique() for rows in splits[0]] == [1] * 12


@pytest.mark.many_cases
@pytest.mark.parametrize("options", [{}, {"groups": "who"}, {"folds": "who"}])
def test_copies_of_a_row_never_straddle_a_split(data, splits, options):
    fit(data, **options).bootstrap(5, n_jobs=1)
    assert len(splits) == 6
    for folds in splits[1:]:
        assert len(set(np.concatenate(folds))) < N
        units = [set(data.who[rows] if options else rows) for rows in folds]
        assert sum(map(len, units)) == len(set.union(*units))


@pytest.mark.parametrize("tune", ["cv", "bootstrap", "subsample"])
def test_rows_entered_twice_stay_together(data, splits, tune):
    gam("y ~ sel(x)", pd.concat([data, data]), method="boost", tune=tune, iterations=1)
    for rows in splits[0]:
        assert len(rows) == 2 * len(set(rows % N)) > 0


@pytest.mark.parametrize("kind", ["replicates", "few patterns"])
def test_rows_that_only_share_covariates_are_split(data, splits, kind):
    twice = pd.concat([data, data.assign(y=data.y + 1)])
    fit(twice if kind == "replicates" else twice.assign(x=twice.x.round(), y=twice.x.round() ** 3))
    assert [len(rows) for rows in splits[0]] == [20] * 10
    assert sum(len(set(rows % N)) for rows in splits[0]) > 1.5 * N


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": [0] * N}, "all rows are in one"),
        ({"folds": [0, 1]}, "folds"),
        ({"folds": 2.5}, "folds"),
        ({"folds": "woh"}, "Did you mean 'who'"),
        ({"folds": "who", "groups": "who"}, "not both"),
        ({"groups": 3}, "groups"),
    ],
)
def test_bad_folds(data, options, words):
    with pytest.raises(GAMError, match=words):
        fit(data, **options)
