"""Time and peak memory of one large fit, on one thread.

python tests/benchmarks/size.py ROWS SMOOTHS METHOD [FAMILY]; METHOD may be "bam".
"""

import sys
import time

from harness import BAM_CALL, mgcv_seconds, peak_gib, sparse_additive, timed

from pygamsel import gam

rows, smooths, method = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
family = sys.argv[4] if len(sys.argv) > 4 else "gaussian"
data = sparse_additive(rows, smooths, family)
if method == "bam":
    print(*sys.argv[1:], f"{mgcv_seconds(BAM_CALL, data, family):.1f} s")
    sys.exit()
gam("y ~ sel(s(x1) + s(x2))", data[:500], family, method)  # load the kernels
start = time.process_time()
fit, seconds = timed(lambda: gam("y ~ sel(.)", data, family, method, n_jobs=1))
busy = time.process_time() - start
found = fit.inclusion_table().query("effect != 'zero'").index
fit.predict(data)
print(
    *sys.argv[1:],
    f"{seconds:.1f} s ({busy:.1f} s busy), {peak_gib():.2f} GiB, converged={fit.converged},",
    f"{len(found)} in: {', '.join(found[:6])}",
)
