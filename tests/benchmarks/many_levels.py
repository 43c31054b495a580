"""A random intercept with 10,000 levels on 100,000 rows.

python tests/benchmarks/many_levels.py METHOD
"""

import sys

from harness import np, peak_gib, sparse_additive, timed

from pygamsel import gam

rng = np.random.default_rng(1)
data = sparse_additive(100_000, 6).assign(g=rng.integers(10_000, size=100_000))
data["y"] += rng.normal(0, 2, 10_000)[data["g"]]
fit, seconds = timed(lambda: gam("y ~ sel(.) + re(g)", data, method=sys.argv[1], n_jobs=1))
print(fit.summary())
print(f"{seconds:.1f} s, {peak_gib():.2f} GiB")
