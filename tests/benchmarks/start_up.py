"""Seconds from a new process to a printed summary, with an empty kernel cache and a full one."""

import os
import subprocess
import sys
import tempfile

from harness import timed

SCRIPT = """
import numpy as np, pygamsel
x, z, noise = np.random.default_rng(0).normal(size=(3, 1000))
print(pygamsel.gam("y ~ sel(s(x) + s(z))", {"x": x, "z": z, "y": np.sin(x) + noise}).summary())
"""

with tempfile.TemporaryDirectory() as cache:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}

    def run():
        subprocess.run(
            [sys.executable, "-c", SCRIPT], env=environment, check=True, capture_output=True
        )

    print(f"first fit ever: {timed(run)[1]:.1f} s")
    print(f"later processes: {timed(run, 3)[1]:.1f} s")
