"""Dask frames: the fit of the pandas frame, from passes over the partitions."""

import os
import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pygamsel
from pygamsel import AR1, GAMError, gam
from pygamsel.fitting.sampling import expansion
from pygamsel.partitioned import sample

FORMULA = "y ~ sel(s(x) + s(z) + s(idle) + f) + re(g)"
READS = []
pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.AssumptionWarning")


def rows(family, n=1500):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-2, 2, (n, 3)), columns=["x", "z", "idle"])
    data["f"], data["g"] = rng.choice(list("abc"), n), rng.integers(12, size=n)
    eta = np.sin(2 * data.x) + 0.4 * data.z + 0.6 * (data.f == "b") + rng.normal(0, 0.3, 12)[data.g]
    data["y"] = {
        "gaussian": lambda: eta + rng.normal(size=n),
        "binomial": lambda: np.where(rng.logistic(size=n) < eta, "yes", "no"),
        "poisson": lambda: rng.poisson(np.exp(eta)),
        "negative_binomial": lambda: rng.poisson(np.exp(eta) * rng.gamma(3, 1 / 3, n)),
        "gamma": lambda: rng.gamma(4, np.exp(eta) / 4),
    }[family]()
    return data.sort_values("y", ignore_index=True)  # so that no partition is like the whole


def count_read(partition):
    READS.append(len(partition))
    return partition


def gap(first, second, data):
    """The root mean square difference of the predictors, in standard errors."""
    ours, theirs = (fit.get_prediction(data, which="linear") for fit in (first, second))
    assert np.mean(ours.se_mean) == pytest.approx(np.mean(theirs.se_mean), rel=0.1)
    return np.sqrt(np.mean(((ours.predicted_mean - theirs.predicted_mean) / theirs.se_mean) ** 2))


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "family", ["gaussian", "binomial", "poisson", "negative_binomial", "gamma"]
)
def test_reml_agrees_with_pandas_on_a_small_frame(family):
    data = rows(family)
    whole, parted = (gam(FORMULA, x, family, "reml") for x in (data, dd.from_pandas(data, 5)))
    assert parted.converged
    assert gap(parted, whole, data) < 0.01
    assert parted.nobs == len(data)
    for name in ("llf", "deviance", "null_deviance", "scale"):
        assert getattr(parted, name) == pytest.approx(getattr(whole, name), rel=1e-3)
    pd.testing.assert_series_equal(parted.inclusion_table().effect, whole.inclusion_table().effect)


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["bayes", "reml"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "negative_binomial"])
def test_all_rows_count_where_the_sample_is_a_small_part(family, method, monkeypatch):
    monkeypatch.setattr(sample, "SAMPLE_ROWS", 1500)
    monkeypatch.setattr(expansion, "MAX_POOR_ROWS", 2000)
    data = rows(family, 20_000)
    whole, parted = (gam(FORMULA, x, family, method) for x in (data, dd.from_pandas(data, 4)))
    assert parted.converged
    assert gap(parted, whole, data[::40]) < 0.3
    assert parted.null_deviance == pytest.approx(
        whole.null_deviance, rel=0.03 if family[0] == "n" else 1e-9
    )
    assert list(parted.inclusion_table().effect[:3]) == ["nonlinear", "linear", "zero"]
    assert "sampled rows" in str(parted.summary())


def test_bayes_agrees_with_pandas_with_weights_offsets_and_missing_values():
    data = rows("poisson").assign(w=np.arange(1500) % 3, exposure=np.linspace(-0.1, 0.1, 1500))
    data.loc[5::50, "z"] = np.nan
    fits = []
    for frame in (data, dd.from_pandas(data, 5)):
        with pytest.warns(pygamsel.GAMWarning, match="Dropped 20 of"):
            fits.append(gam(FORMULA, frame, "poisson", weights="w", offset="exposure"))
    whole, parted = fits
    assert parted.nobs == whole.nobs == 980
    assert gap(parted, whole, data.dropna().query("w > 0")) < 0.25
    assert parted.null_deviance == pytest.approx(whole.null_deviance)
    tables = [fit.inclusion_table()["p_included"] for fit in fits]
    np.testing.assert_allclose(*tables, atol=0.1)


def test_rare_levels_and_extremes_are_found(monkeypatch):
    monkeypatch.setattr(sample, "SAMPLE_ROWS", 100)
    data = rows("gaussian", 3000)
    data.loc[1234, ["f", "g"]], data.loc[2345, "x"] = ["rare", 99], 3.0
    fit = gam("y ~ s(x) + f + re(g) + factor(z > 1.995)", dd.from_pandas(data, 6))
    assert fit.partial_effect("s(x)")["x"].max() == 3
    assert len(fit.partial_effect("re(g)")) == 13
    assert fit.predict(data.loc[[1234]]).item() == pytest.approx(data.y[1234], abs=1e-4)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("method", "family", "most"),
    [
        ("bayes", "gaussian", 4),
        ("reml", "gaussian", 4),
        ("bayes", "binomial", 10),
        ("reml", "binomial", 8),
    ],
)
def test_the_passes_are_few(method, family, most, monkeypatch):
    monkeypatch.setattr(sample, "SAMPLE_ROWS", 1000)
    READS.clear()
    data = dd.from_pandas(rows(family, 4000), 2)
    counted = data.map_partitions(count_read, meta=data._meta)
    gam(FORMULA, counted, family, method)
    assert 4 <= sum(READS) / 4000 <= most


def test_predictions_are_lazy_and_results_hold_no_rows(tmp_path):
    data = rows("binomial")
    parted = dd.from_pandas(data, 3)
    fit = gam(FORMULA, parted, "binomial")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It was computed.")):
        mean, terms = fit.predict(parted), fit.predict(parted, "terms")
        with pytest.raises(GAMError, match="'x'"):
            fit.predict(parted.drop(columns="x"))
    pd.testing.assert_series_equal(mean.compute(), fit.predict(data))
    pd.testing.assert_frame_equal(terms.compute(), fit.predict(data, "terms"))
    fit.save(tmp_path / "fit.gam")
    for copy in (pygamsel.load(tmp_path / "fit.gam"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_series_equal(copy.predict(data), fit.predict(data))
    for needs_rows in (lambda: fit.fittedvalues, fit.check, fit.predict, fit.plot_diagnostics):
        with pytest.raises(GAMError, match="Dask frame"):
            needs_rows()
    with pytest.raises(GAMError, match=r"Only fitting and predict\(\)"):
        fit.get_prediction(parted)


@pytest.mark.parametrize(
    ("formula", "keywords", "message"),
    [
        (FORMULA, {"method": "boost"}, "'boost' needs all rows"),
        (FORMULA, {"family": "t"}, "t family needs all rows"),
        (FORMULA, {"family": "auto"}, "name the family"),
        ([FORMULA, "scale ~ x"], {}, "several formulas needs all rows"),
        (FORMULA, {"family": pygamsel.families.Poisson("identity")}, "link needs all rows"),
        (FORMULA, {"correlation": AR1("x")}, "Correlated errors need all rows"),
        (FORMULA, {"weights": np.ones(1500)}, "name of a column"),
        ("y ~ s(x)", {"tune": "gcv"}, "needs a pandas frame"),
        ("y ~ s(idel)", {}, "idle"),
    ],
)
def test_what_needs_all_rows_says_so(formula, keywords, message):
    with pytest.raises(GAMError, match=message):
        gam(formula, dd.from_pandas(rows("poisson"), 2), **keywords)


def test_a_bad_value_outside_the_sample_is_an_error(monkeypatch):
    monkeypatch.setattr(sample, "SAMPLE_ROWS", 50)
    data = rows("poisson").astype({"y": float})
    data.loc[700, "y"] = 1.5
    with pytest.raises(GAMError, match=r"1\.5 in row 700"):
        gam("y ~ x", dd.from_pandas(data, 3), "poisson")


@pytest.mark.slow
def test_a_cluster_gives_the_same_fit_from_parquet_though_a_worker_is_lost(tmp_path):
    data, reads = rows("gaussian"), tmp_path / "reads"
    reads.mkdir()
    dd.from_pandas(data, 6).to_parquet(tmp_path / "rows")
    stored = dd.read_parquet(tmp_path / "rows")
    expected = gam(FORMULA, stored)

    def die_once(partition):
        """The worker that reads the first row in the third pass dies, with all that it holds."""
        if 0 in partition.index:
            count = len(os.listdir(reads))
            (reads / str(count)).touch()
            if count == 2:
                os._exit(1)
        return partition

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local)
    with cluster, Client(cluster) as client:
        before = set(client.run(os.getpid).values())
        fit = gam(FORMULA, stored.map_partitions(die_once, meta=stored._meta))
        predicted = fit.predict(stored).compute()
        assert before - set(client.run(os.getpid).values())
    assert len(os.listdir(reads)) >= 5  # four passes, and one read again
    np.testing.assert_allclose(predicted, expected.predict(data), atol=0.02)
    assert fit.nobs == len(data)


def test_the_sample_is_random_for_data_simulated_with_a_seed_a_partition(monkeypatch):
    monkeypatch.setattr(sample, "SAMPLE_ROWS", 400)
    parts = [pd.DataFrame({"x": np.random.default_rng(seed).random(2000)}) for seed in range(4)]
    picked = sample.draw_sample(dd.from_pandas(pd.concat(parts, ignore_index=True), 4))
    assert picked.rows.x.mean() == pytest.approx(0.5, abs=0.05)
