"""Each call of tests/reference/calls.txt in mgcv and in `pygamsel.mgcv`, on one thread.

python tests/benchmarks/pasted_calls.py
"""

import runpy
import subprocess
from functools import partial
from pathlib import Path

from harness import np, timed

REPEATS = 3
SCRIPT = rf"""
    suppressMessages(library(mgcv))
    source("calls_data.R")
    for (text in grep("^[gb]am", readLines("calls.txt"), value = TRUE)) {{
      call <- parse(text = sub("\\)$", ", data=d)", text))
      cat(median(replicate({REPEATS}, system.time(eval(call), FALSE)[["elapsed"]])), "")
    }}
"""

parity = runpy.run_path(str(Path(__file__).parents[1] / "mgcv" / "test_against_r.py"))
done = subprocess.run(
    ["Rscript", "-"],
    input=SCRIPT,
    text=True,
    capture_output=True,
    check=True,
    cwd=parity["REFERENCE"],
)
theirs = np.array(done.stdout.split(), float)
ours = np.array([timed(partial(parity["paste"], call), REPEATS)[1] for call in parity["CALLS"]])
print(f"{len(ours)} calls: {ours.sum():.1f} s against mgcv's {theirs.sum():.1f} s")
print("Speed over mgcv's, quartiles:", np.percentile(theirs / ours, [0, 25, 50, 75, 100]).round(2))
