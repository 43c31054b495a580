import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from pygamsel import GAMError, studies

PAPER = (
    lambda x: x,
    lambda x: x + (2 * x - 2) ** 2 / 5.5,
    lambda x: -x + np.pi * np.sin(np.pi * x),
    lambda x: 0.5 * x + 15 * norm.pdf(2 * (x - 0.2)) - norm.pdf(x + 0.4),
)


def sample_of(cases, setting):
    return next(case for case in cases if case.setting == setting).make()


def test_the_dense_setting_is_the_papers():
    sample = sample_of(studies.additive(1), "n=1000 sparsity=low snr=10 rho=0.7")
    test = sample.test
    sizes = np.repeat([1, 1.5, 2], 4)
    eta = sum(size * PAPER[j % 4](test[f"x{j + 1}"]) for j, size in enumerate(sizes))
    np.testing.assert_allclose(sample.predictor, eta, atol=1e-10)
    assert (sample.train.shape, test.shape) == ((1000, 17), (5000, 17))
    assert (sample.truth != "zero").sum() + (sample.truth == "nonlinear").sum() == 21
    assert eta.var() / (test["y"] - eta).var() == pytest.approx(10, rel=0.07)
    lagged = np.corrcoef(norm.ppf((test[["x5", "x6", "x7"]].T + 2) / 4))[0]
    np.testing.assert_allclose(lagged, [1, 0.7, 0.49], atol=0.04)


@pytest.mark.parametrize("scenario, follower, leader", [(1, 4, 3), (2, 5, 4), (3, 4, 5)])
def test_one_covariate_follows_another(scenario, follower, leader):
    test = sample_of(studies.concurvity(1), f"scenario={scenario} c=0.8 p=20 snr=1").test
    x = test[f"x{leader}"]
    g = 2 * norm.cdf(x, -1, 0.16**0.5) + 2 * norm.cdf(x, 1, 0.09**0.5) - 4 * norm.pdf(x) - 2
    noise = (test[f"x{follower}"] - 0.8 * g) / 0.2
    np.testing.assert_allclose([noise.mean(), noise.std()], [0, 1], atol=0.05)


def test_a_case_depends_on_its_name_and_seed_alone():
    assert len({case.setting for case in studies.concurvity(2)}) == 72
    first = studies.additive(1)[0].make().train
    assert first.equals(studies.additive(3)[0].make().train)
    assert not first.equals(studies.additive(3)[16].make().train)
    assert not first.equals(studies.additive(1, seed=1)[0].make().train)


def test_a_bootstrap_sample_holds_the_extremes_and_every_level():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=60), "g": ["rare", *"ab" * 29, "a"]})
    data["y"] = rng.integers(2, size=60)
    for case in studies.bootstrap({"mine": data}):
        train, test = case.make().train, case.make().test
        assert len(train) == 60
        assert {0, data["x"].idxmin(), data["x"].idxmax()} <= set(train.index)
        assert set(test.index) == set(data.index) - set(train.index)
    with pytest.raises(GAMError, match="dict of pandas frames"):
        studies.bootstrap(data)
