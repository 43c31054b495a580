import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pygamsel import GAMError, gam
from pygamsel.fitting.resampling.stability import false_selection_bound


def fit(method, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-1, 1, (100, 12))).add_prefix("x")
    data["y"] = 2 * data.x0 + 3 * data.x1**2 + rng.normal(0, 0.5, 100)
    fixed = {"boost": {"iterations": 1, "tune": "aicc"}, "group_lasso": {"penalty": 1}}
    return gam("y ~ sel(.)", data, method=method, n_jobs=1, **fixed.get(method, {}))


@pytest.mark.parametrize(
    ("cutoff", "unimodal", "factor"),
    [(0.75, False, 2), (0.6, True, 1 / 0.38), (0.9, True, 0.44 / 1.02)],
)
def test_bound(cutoff, unimodal, factor):
    assert_allclose(false_selection_bound(5, 100, cutoff, 50, unimodal), factor * 25 / 100)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["boost", "group_lasso"])
def test_bound_holds_in_simulation(method):
    false = []
    for seed in range(15):
        found = fit(method, seed).stability_selection(pairs=10, n_jobs=1)
        stable = set(found.table.query("stable").index)
        assert stable >= {"s(x0)", "s(x1)"} and found.table["frequency"].sum() <= found.q + 1e-9
        false.append(len(stable) - 2)
    assert np.mean(false) <= found.bound <= 1 and found.q == 3


def test_parts_table_and_plot():
    found = fit("boost").stability_selection(2, parts=True, pairs=10, n_jobs=1)
    assert set(found.table.query("stable").index) == {"s(x0)[linear]", "s(x1)[nonlinear]"}
    assert str(found).startswith("q = 2, cutoff 0.75: at most 0.19 false selections")
    labels = [text.get_text() for text in found.plot().axes[0].get_yticklabels()]
    assert labels[::-1] == found.table.index.tolist()


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("boost", {"q": 12}, "from 1 to 11"),
        ("boost", {"cutoff": 0.5}, "above 0.5"),
        ("boost", {"pairs": 1}, "pairs"),
        ("boost", {"max_false": 0.01}, "No q meets"),
        ("group_lasso", {"parts": True}, "split=True"),
        ("stepwise", {}, "a path"),
    ],
)
def test_bad_requests(method, options, words):
    with pytest.raises(GAMError, match=words):
        fit(method).stability_selection(**options)
