"""Each use of numba's internals, and the ways in which its cache can fail."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import pygamsel
from pygamsel.numerics import compiler
from pygamsel.numerics.columns import KernelColumns, block_scores, shift_residual
from pygamsel.numerics.jit import address_of, by_reference, call, kernel, run, segment, window

PACKAGE = Path(pygamsel.__file__).parent


class Inner(NamedTuple):
    values: np.ndarray
    factor: float


class Outer(NamedTuple):
    starts: np.ndarray
    inner: Inner


def scale_second(outer):
    own = segment(outer.inner.values, outer.starts, 1)
    for k in range(len(own)):
        own[k] *= outer.inner.factor


def third(inner, rng):
    return window(inner.values, 2, 4)[0] + rng.random()


@kernel
def call_both(first, second, outer, rng):
    reference = by_reference(outer)
    run(first, (reference,))
    return call(second, (reference.inner, rng))


def test_references_windows_and_calls_by_address():
    outer, rng = (
        Outer(np.array([0, 1, 3, 4]), Inner(np.arange(4.0), 10.0)),
        np.random.default_rng(0),
    )
    addresses = address_of(scale_second, outer), address_of(third, outer.inner, rng, returns=True)
    assert call_both(*addresses, outer, rng) == 20 + np.random.default_rng(0).random()
    assert outer.inner.values.tolist() == [0, 10, 20, 3]


def test_a_function_is_compiled_anew_for_other_types():
    floats, integers = (Outer(np.arange(3), Inner(np.ones(2, kind), 2.0)) for kind in (float, int))
    assert compiler.type_key(floats) != compiler.type_key(integers)
    assert address_of(scale_second, floats) != address_of(scale_second, integers)


@kernel
def shift_and_score(columns, step, residual, scores):
    for block in range(2):
        shift_residual(columns, block, step, residual)
        block_scores(columns, block, residual, scores)


def test_each_block_works_on_the_rows_of_its_own_predictor():
    rng, none = np.random.default_rng(0), np.zeros((0, 5))
    matrix, step, residual = rng.normal(size=(3, 5)), rng.normal(size=3), rng.normal(size=10)
    columns = KernelColumns(
        True, np.array([0, 1, 3]), matrix, np.zeros(0), none.astype(int), none, np.arange(2)
    )
    expected, scores = residual - np.r_[step[:1] @ matrix[:1], step[1:] @ matrix[1:]], np.zeros(3)
    shift_and_score(columns, step, residual, scores)
    np.testing.assert_allclose(residual, expected)
    np.testing.assert_allclose(scores, np.r_[matrix[:1] @ expected[:5], matrix[1:] @ expected[5:]])


def test_one_file_imports_numba():
    pattern = re.compile(r"^\s*(from|import) (numba|llvmlite)\b", re.M)
    assert [x.name for x in PACKAGE.rglob("*.py") if pattern.search(x.read_text())] == [
        "compiler.py"
    ]


SMALL_JOB = """
import numpy as np, pygamsel
from pygamsel.numerics.banded import Banded
print((Banded(np.ones((2, 1)), np.arange(2), 3) @ np.arange(3.0)).sum(), pygamsel.__file__)
"""


def run_python(script, folder, path=PACKAGE.parent, **variables):
    environment = os.environ | {"PYTHONPATH": str(path), "NUMBA_CACHE_DIR": str(folder)} | variables
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_compiling_is_announced_once_and_a_damaged_cache_is_rebuilt(tmp_path):
    def announcements():
        done = run_python(SMALL_JOB, tmp_path)
        assert done.stdout.startswith("1.0")
        return done.stderr.count("is compiling")

    assert [announcements(), announcements()] == [1, 0]
    for suffix in ("nbi", "nbc"):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(b"")
        assert announcements() == 1
    assert announcements() == 0


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_costs_only_the_cache(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    done = run_python(limit + SMALL_JOB, tmp_path, PYTHONDONTWRITEBYTECODE="1")
    assert done.stdout.startswith("1.0") and not list(tmp_path.rglob("*.nb?"))


@pytest.mark.slow
@pytest.mark.parametrize("zipped", [False, True])
def test_a_copy_runs_where_nothing_is_writable(zipped, tmp_path):
    archive, blocked = tmp_path / "package.zip", tmp_path / "a file"
    with zipfile.ZipFile(archive, "w") as file:
        for source in PACKAGE.rglob("*.py"):
            file.write(source, source.relative_to(PACKAGE.parent))
        if not zipped:
            file.extractall(tmp_path / "copy")
    # Files in the folders' places stop root too, which permissions do not.
    for init in (tmp_path / "copy").rglob("__init__.py"):
        init.with_name("__pycache__").touch()
    blocked.touch()
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"), str(blocked))
    done = run_python(SMALL_JOB, tmp_path, archive if zipped else tmp_path / "copy", **places)
    assert done.stdout.startswith(f"1.0 {tmp_path}")


EVERY_METHOD = """
import warnings, numpy as np
from pygamsel import GAMWarning, gam
from pygamsel.methods import METHODS, method_class
warnings.simplefilter("ignore", GAMWarning)
rng = np.random.default_rng(0)
x, z, noise = rng.normal(size=(3, 40))
data = dict(x=x, z=x + z, g=np.arange(40) % 3, y=3 * x + noise, t=np.exp(noise - x))
runs = [(name, "y", "gaussian") for name in METHODS]
for name in ("bayes", "spikeslab", "hyperg", "boost", "spam"):
    runs.append((name, "y > 2 * x", "binomial"))
runs += [("bayes", "t", "gamma"), ("bayes", "Surv(t, t < 5)", "cox")]
for name, response, family in runs:
    brief = dict(chains=1, draws=20, sweeps=20, folds=3, max_iter=50)
    options = {k: v for k, v in brief.items() if hasattr(method_class(name), k)}
    fit = gam(response + " ~ sel(s(x, k=4) + z) + re(g)", data, family, name, n_jobs=1, **options)
    assert np.isfinite(fit.predict()).all(), name
    assert family != "gaussian" or np.corrcoef(fit.predict(), x)[0, 1] > 0.9, name
"""


@pytest.mark.slow
def test_every_method_runs_without_the_compiler(tmp_path):
    done = run_python(EVERY_METHOD, tmp_path, NUMBA_DISABLE_JIT="1")
    assert done.stderr == "" and not list(tmp_path.rglob("*.nb?"))


def test_precompile_refuses_an_unknown_method():
    with pytest.raises(pygamsel.GAMError, match="Did you mean 'bayes'"):
        pygamsel.precompile(["reml", "bays"])
