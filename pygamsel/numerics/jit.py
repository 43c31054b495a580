"""The two ways in which this package compiles a function."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

njit: Any = numba.njit  # its stubs lack the options below

ZERO: Any = np.int64(0)  # a counter that starts at a literal 0 compiles its callees twice

# Sums may be reordered, so that they vectorise, but NaN and infinity keep their meaning.
# Without reference counting (_nrt) a kernel cannot allocate, and takes its scratch space as an
# argument. In return, threads that read the same arrays do not contend for their counters.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile at the first call from Python, and cache on disk."""
    # numba watches only the kernel's own file, and pip leaves its cache behind on an upgrade.
    # The cache is filed under the function's name, so that carries a digest of what it calls.
    sources = sorted(_compiled_modules(function.__module__, {__name__}))
    digest = zlib.crc32(b"".join(map(_source, sources)))
    function.__qualname__ += f"_{digest:08x}"
    return njit(cache=True, **_OPTIONS)(function)


def inner(function: Function) -> Function:
    """Compile for calls from other kernels only, which is much quicker. Python must not call it."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def _compiled_modules(name: str, found: set[str]) -> set[str]:
    """This module, and those of ours from which it takes compiled functions or named tuples."""
    found.add(name)
    for value in list(vars(sys.modules[name]).values()):
        if type(value).__module__.startswith("numba") or hasattr(value, "_fields"):
            origin = getattr(value, "__module__", "")
            if origin.startswith("pygamsel") and origin not in found:
                _compiled_modules(origin, found)
    return found


@cache
def _source(module: str) -> bytes:
    return Path(str(sys.modules[module].__file__)).read_bytes()
