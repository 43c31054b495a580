import os

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from pygamsel import GAMError, gam, studies
from pygamsel.studies import runner

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")
CASES = [x for x in studies.concurvity(2) if x.setting == "scenario=1 c=0 p=10 snr=3"]
METHODS = {"reml": "reml", "broken": {"method": "boost", "step": -1}}


@pytest.fixture(scope="module")
def results():
    return studies.run(CASES, METHODS, n_jobs=1)


def test_scores_are_those_of_plain_fits(results):
    sample, row = CASES[0].make(), results.query("replication == 0").set_index("method")
    fit = gam("y ~ sel(.)", sample.train, method="reml")
    oracle = gam("y ~ x1 + s(x2) + s(x3) + s(x4)", sample.train, method="reml")
    ours, best = (np.mean((x.predict(sample.test) - sample.predictor) ** 2) for x in (fit, oracle))
    assert row.loc["reml", "relative_loss"] == pytest.approx(np.sqrt(ours / best))
    table, j = fit.inclusion_table(), np.arange(10)
    right = (table["linear"] == (j < 4)).sum() + (table["nonlinear"] == np.isin(j, [1, 2, 3])).sum()
    assert row.loc["reml", "accuracy"] == right / 20
    assert row.loc["broken", "failed"] and "step" in row.loc["broken", "message"]


def test_real_data_is_scored_against_the_intercept_model():
    rng = np.random.default_rng(0)
    x = rng.normal(size=120)
    data = pd.DataFrame({"x": x, "is ill": np.where(x + rng.logistic(size=120) > 0, "yes", "no")})
    cases = studies.bootstrap({"my data": data}, 1, response="is ill")
    (row,) = studies.run(cases, "reml", n_jobs=1).itertuples()
    sample = cases[0].make()
    fitted = gam(sample.formula, sample.train, "binomial", "reml").predict(sample.test)
    share, ill = (sample.train["is ill"] == "yes").mean(), sample.test["is ill"] == "yes"
    ours, null = (np.log(np.where(ill, p, 1 - p)).sum() for p in (fitted, share))
    assert (row.data, row.relative_loss) == ("my data", pytest.approx(ours / null))


def test_a_run_resumes_after_a_torn_line(tmp_path, results, monkeypatch):
    path = tmp_path / "run.csv"
    studies.run(CASES, METHODS, path, n_jobs=1)
    path.write_bytes(path.read_bytes()[:-9])
    stopped = studies.run(CASES, METHODS, path, minutes=0)
    assert stopped["replication"].tolist() == [0, 0, 0, 1, 1]
    assert studies.summary(stopped)["fits"].tolist() == [1, 1, 1]
    calls = []
    monkeypatch.setattr(runner, "gam", lambda *a, **k: calls.append(a[3]) or gam(*a, **k))
    resumed = studies.run(CASES, METHODS, path, n_jobs=1)
    assert calls == ["boost"]
    assert resumed.drop(columns="seconds").equals(results.drop(columns="seconds"))
    with pytest.raises(GAMError, match="stands for"):
        studies.run(CASES, {"broken": "boost"}, path)


def test_another_file_is_left_alone(tmp_path):
    (path := tmp_path / "mine.csv").write_text("a,b\n1,2")
    with pytest.raises(GAMError, match="not a file that run"):
        studies.run(CASES, "reml", path)
    assert path.read_text() == "a,b\n1,2"


@pytest.mark.slow
def test_workers_are_processes_unless_configured(monkeypatch):
    def attempt(deadline, job):
        return runner._key(job) | {"converged": True, "failed": False, "loss": os.getpid()}

    monkeypatch.setattr(runner, "_attempt", attempt)
    assert os.getpid() not in set(studies.run(CASES[:1], "reml", n_jobs=2)["loss"])
    with joblib.parallel_config("threading", n_jobs=2):
        assert set(studies.run(CASES[:1], "reml")["loss"]) == {os.getpid()}


def test_a_failure_ranks_last_and_shows_in_the_figures(results):
    table = studies.summary(results)
    assert table.loc[["reml", "broken"], ["rank", "failed"]].values.tolist() == [[1, 0], [2, 2]]
    for which in ("loss", "accuracy", "time"):
        assert [x.get_text() for x in studies.plot(results, which).axes[0].texts] == ["2 failed"]
    assert studies.plot(results, "ranks").axes[0].images[0].get_array().tolist() == [[1, 0], [0, 1]]
    plt.close("all")
