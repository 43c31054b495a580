"""Whole gam() calls beside mgcv's, on one thread.

python tests/benchmarks/against_mgcv.py [FOLDER with pima.csv and musk.csv, the class in y]
"""

import sys
from pathlib import Path

from harness import BAM_CALL, GAM_CALL, mgcv_seconds, np, pd, sparse_additive, timed

from pygamsel import gam


def report(name, data, family, method, peers, repeats):
    fit, seconds = timed(lambda: gam("y ~ sel(.)", data, family, method, n_jobs=1), repeats)
    ratios = ", ".join(f"{other / seconds:.2f} times {peer}" for peer, other in peers.items())
    print(
        f"{name}, {method}: {seconds:.3f} s, converged={fit.converged}; speed {ratios}", flush=True
    )


data = sparse_additive(1000, 20)
peers = {"gam": mgcv_seconds(GAM_CALL, data), "bam": mgcv_seconds(BAM_CALL, data, repeats=5)}
print(f"mgcv: {peers}")
for method in ("bayes", "reml"):
    report("n = 1000, 20 smooths", data, "gaussian", method, peers, 21)

ratios = []
for seed in range(10):
    data = sparse_additive(1000, 20, seed=seed)
    seconds = timed(lambda: gam("y ~ sel(.)", data, n_jobs=1), 3)[1]  # noqa: B023
    ratios.append(mgcv_seconds(BAM_CALL, data) / seconds)
print(f"bayes on ten data sets: median {np.median(ratios):.1f} times bam, least {min(ratios):.1f}")

for folder in map(Path, sys.argv[1:]):
    pima, musk = (pd.read_csv(folder / f"{name}.csv") for name in ("pima", "musk"))
    peers = {"gam on pima": mgcv_seconds(GAM_CALL, pima, "binomial", 3)}
    print(f"mgcv: {peers}")
    report("pima", pima, "binomial", "bayes", peers, 5)
    report("musk", musk, "binomial", "bayes", peers, 1)
