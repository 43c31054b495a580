"""The two ways in which this package compiles a function."""

from __future__ import annotations

from collections.abc import Callable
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
    return njit(cache=True, **_OPTIONS)(function)


def inner(function: Function) -> Function:
    """Compile for calls from other kernels only, which is much quicker. Python must not call it."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)
