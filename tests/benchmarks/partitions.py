"""A fit from Parquet files on two Dask workers, each with one thread and 1.5 GiB.

python tests/benchmarks/partitions.py ROWS METHOD [FAMILY]
"""

import sys
import tempfile

import dask.dataframe as dd
from distributed import Client, LocalCluster
from harness import peak_gib, sparse_additive, timed

from pygamsel import gam

ROWS_A_FILE, SMOOTHS = 250_000, 20

if __name__ == "__main__":
    rows, method = int(sys.argv[1]), sys.argv[2]
    family = sys.argv[3] if len(sys.argv) > 3 else "gaussian"
    limits = {"threads_per_worker": 1, "memory_limit": "1.5GiB", "dashboard_address": None}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(rows // ROWS_A_FILE):
            part = sparse_additive(ROWS_A_FILE, SMOOTHS, family, seed)
            part.to_parquet(f"{folder}/{seed}.parquet", compression=None, use_dictionary=False)
        gam("y ~ sel(.)", part[:2000], family, method, check=False)  # compile the kernels
        with (
            LocalCluster(n_workers=2, host="127.0.0.1", **limits) as cluster,
            Client(cluster) as client,
        ):
            workers = set(client.scheduler_info()["workers"])
            fit, seconds = timed(lambda: gam("y ~ sel(.)", dd.read_parquet(folder), family, method))
            peaks = client.run(peak_gib)
    found = fit.inclusion_table().query("effect != 'zero'").index
    print(
        *sys.argv[1:],
        f"{fit.nobs:,} rows, {seconds:.0f} s, converged={fit.converged}, in: {', '.join(found)};",
        f"peak GiB {peak_gib():.2f} here and {max(peaks.values()):.2f} on a worker;",
        f"{len(workers - set(peaks))} workers lost",
    )
