"""Workers of every kind give a serial run's results; progress shows; abandoned work stops."""

import os
import threading
import warnings
from contextlib import contextmanager

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from pygamsel import GAMError, GAMWarning, gam
from pygamsel.fitting.runtime import Runtime

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.ConvergenceWarning")

rng = np.random.default_rng(0)
DATA = dict(zip("abcdy", rng.normal(size=(5, 120)), strict=True))
DATA["y"] += DATA["a"] ** 2
DATA["event"] = DATA["y"] > 1
SHORT = {"sweeps": 100, "draws": 50, "chains": 2}


def fit(method, family="gaussian", **keywords):
    response = "y" if family == "gaussian" else "event"
    return gam(f"{response} ~ sel(s(a) + s(b) + c + d)", DATA, family, method, **keywords)


JOBS = {
    "chains": lambda **run: fit("bayes", **SHORT, **run).fittedvalues,
    "binomial chains": lambda **run: fit("bayes", "binomial", **SHORT, **run).fittedvalues,
    "hyperg chains": lambda **run: fit("hyperg", **SHORT, **run).fittedvalues,
    "folds": lambda **run: fit("group_lasso", folds=3, **run).fittedvalues,
    "binomial folds": lambda **run: fit("group_lasso", "binomial", folds=3, **run).fittedvalues,
    "boosted folds": lambda **run: fit("boost", folds=3, max_iter=250, **run).fittedvalues,
    "bootstrap": lambda **run: (
        fit("group_lasso", folds=3, n_jobs=1).bootstrap(4, **run).get_prediction().se_mean
    ),
    "stability": lambda **run: (
        fit("group_lasso", folds=3, n_jobs=1).stability_selection(2, pairs=3, **run).table
    ),
}


@contextmanager
def dask_cluster():
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
    ):
        yield


@pytest.fixture(scope="module", params=["dask", "loky"])
def backend(request):
    if request.param == "dask":
        with dask_cluster():
            yield {"backend": "dask"}
    else:  # with max_nbytes=0, loky would deliver every array as a read-only map
        yield {"backend": "loky", "n_jobs": 2, "max_nbytes": 0, "inner_max_num_threads": 2}
        get_reusable_executor().shutdown()


@pytest.fixture
def processes(monkeypatch):
    """Sends out even brief tasks, and collects the processes in which they ran."""
    seen, plain_map = set(), Runtime.map

    def traced_map(self, task, items, brief=False):
        for process, result in plain_map(self, lambda item: (os.getpid(), task(item)), items):
            if self.n_jobs != 1:
                seen.add(process)
            yield result

    monkeypatch.setattr(Runtime, "map", traced_map)
    return seen


@pytest.mark.many_cases
@pytest.mark.parametrize("job", JOBS)
def test_workers_give_the_serial_result(backend, processes, job):
    # A process that has just compiled a kernel sums in another order than one that loads it from
    # the cache. Within a process the results are identical, as the next test holds them.
    serial = np.asarray(JOBS[job](n_jobs=1), float)
    with joblib.parallel_config(**backend):
        assert_allclose(np.asarray(JOBS[job](), float), serial, rtol=1e-7, atol=1e-9)
    assert processes
    assert os.getpid() not in processes


@pytest.mark.many_cases
@pytest.mark.parametrize("job", JOBS)
def test_threads_give_the_serial_result_bit_for_bit(processes, job):
    assert_array_equal(JOBS[job](n_jobs=2), JOBS[job](n_jobs=1))
    assert processes == {os.getpid()}


def test_what_a_worker_sees(backend):
    def look(item):
        first, second = item
        first += 1
        threads = {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}
        return first, second, threads, ("ignore", None, GAMWarning, None, 0) in warnings.filters

    items = [(np.zeros(200_000),) * 2 for _ in range(2)]
    with joblib.parallel_config(**backend), warnings.catch_warnings():
        warnings.simplefilter("ignore", GAMWarning)
        for first, second, threads, muted in Runtime().map(look, items):
            assert first is second and first.flags.writeable and first.all()
            assert threads <= {1} and muted


def test_an_error_on_a_worker_reaches_the_caller(backend):
    with joblib.parallel_config(**backend), pytest.raises(GAMError, match="seed must"):
        list(Runtime().map(Runtime, [1, -1]))


def test_brief_tasks_stay_here(backend):
    with joblib.parallel_config(**backend):
        assert set(Runtime().map(lambda _: os.getpid(), [0, 1], brief=True)) == {os.getpid()}


def test_overlapping_runs_limit_blas_and_restore_it():
    def threads(_=None):
        return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = threads()
        first, second = (
            Runtime(n_jobs=2).map(threads, [0, 1]),
            Runtime(n_jobs=1).map(threads, [0, 1]),
        )
        seen = [next(first), next(second), *first, *second]
        assert set().union(*seen) <= {1}
        assert threads() == before


def test_a_fit_inside_a_worker_starts_no_more_workers():
    def is_serial():
        return set(Runtime().map(lambda _: threading.get_ident(), [0, 1])) == {
            threading.get_ident()
        }

    assert all(joblib.Parallel(2, "threading")(joblib.delayed(is_serial)() for _ in range(2)))


def test_threads_stop_when_the_caller_is_interrupted():
    started, left, ended, steps = threading.Event(), threading.Event(), threading.Event(), []

    def task(interrupts):
        if interrupts:
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        left.wait(30)
        try:
            with Runtime(progress=False).meter(None, "steps") as tick:
                steps.append(tick(1))
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        list(Runtime(n_jobs=2).map(task, [True, False]))
    left.set()
    assert ended.wait(30) and not steps


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("job", "unit"),
    [
        ("chains", "sweeps"),
        ("folds", "penalties"),
        ("boosted folds", "iterations"),
        ("bootstrap", "resamples"),
        ("stability", "half samples"),
    ],
)
def test_progress(capsys, job, unit):
    JOBS[job]()
    assert capsys.readouterr() == ("", "")
    JOBS[job](progress=True)
    out, err = capsys.readouterr()
    assert unit in err and not out
