"""What the benchmarks share: one thread, simulated data, timers, and mgcv in the same run."""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import resource  # noqa: E402
import subprocess  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
from scipy.stats import norm  # noqa: E402

GAM_CALL = 'gam(f, data=d, family={family}, select=TRUE, method="REML")'
BAM_CALL = "bam(f, data=d, family={family}, select=TRUE, discrete=TRUE)"


def sparse_additive(n, p, family="gaussian", seed=0):
    """The sparse setting of the first study in Scheipl, Kneib and Fahrmeir: 4 of p matter."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({f"x{j + 1}": rng.uniform(-2, 2, n) for j in range(p)})
    eta = (
        data.x1 + data.x2 + (2 * data.x2 - 2) ** 2 / 5.5 - data.x3 + np.pi * np.sin(np.pi * data.x3)
    )
    eta += 0.5 * data.x4 + 15 * norm.pdf(2 * (data.x4 - 0.2)) - norm.pdf(data.x4 + 0.4)
    if family == "binomial":
        data["y"] = (rng.logistic(size=n) < (eta - eta.mean()) / 2).astype(float)
    else:
        data["y"] = eta + rng.normal(0, eta.std() / np.sqrt(3), n)
    return data


def timed(call, repeats=1):
    """The last result, and the median of the seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return result, float(np.median(seconds))


def peak_gib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def mgcv_seconds(call, data, family="gaussian", repeats=1):
    """The median time of an mgcv call with a smooth of every column, after a small warm-up."""
    terms = " + ".join(f"s({name})" for name in data if name != "y")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.bin"
        data.to_numpy(float).T.tofile(path)
        script = f"""
            suppressMessages(library(mgcv))
            d <- as.data.frame(matrix(readBin("{path}", "double", {data.size}), {len(data)}))
            names(d) <- strsplit("{" ".join(data)}", " ")[[1]]
            invisible(gam(y ~ s(x), data=data.frame(x=1:50, y=sin(1:50))))
            f <- y ~ {terms}
            fit <- function() system.time({call.format(family=family)})[["elapsed"]]
            cat(median(replicate({repeats}, fit())))
        """
        done = subprocess.run(
            ["Rscript", "-"], input=script, text=True, capture_output=True, check=True
        )
    return float(done.stdout)
