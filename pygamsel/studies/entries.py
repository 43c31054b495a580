"""The methods that take part in a comparison, and how their fits are timed."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from pygamsel.errors import GAMError, unknown
from pygamsel.methods import method_class
from pygamsel.numerics.compiler import timing_compilation
from pygamsel.results import GAMResults

Methods = str | Iterable[str] | Mapping[str, str | Mapping[str, Any]]


@dataclass(frozen=True)
class MethodEntry:
    method: str
    options: dict[str, Any]

    def __str__(self) -> str:
        return " ".join([self.method, *(f"{k}={v!r}" for k, v in sorted(self.options.items()))])


def read_entries(methods: Methods) -> dict[str, MethodEntry]:
    """By label. A misspelt method or option is refused here, before any fit."""
    if not isinstance(methods, Iterable):
        raise GAMError(f"methods must be a list of names or a dict by label, not {methods!r}.")
    if not isinstance(methods, Mapping):
        methods = {str(x): x for x in ([methods] if isinstance(methods, str) else methods)}
    if not methods:
        raise GAMError("methods is empty. Name at least one.")
    entries = {}
    for label, given in methods.items():
        options = dict(given) if isinstance(given, Mapping) else {"method": given}
        name = options.pop("method", label)
        known = [field.name for field in fields(method_class(name))]
        for option in options:
            if option not in known:
                raise unknown(f"option of method {name!r}:", option, known)
        entries[one_line(label)] = MethodEntry(name, options)
    return entries


def timed(fit: Callable[[], GAMResults]) -> tuple[GAMResults, float]:
    """The fit and this thread's CPU seconds. If loading code spoilt the time, it runs again."""
    loading: list[float] = []
    modules, start = len(sys.modules), time.thread_time()
    with timing_compilation(loading.append):
        results = fit()
    seconds = time.thread_time() - start
    is_negligible = seconds > 5 and sum(loading) < seconds / 50
    if (loading or len(sys.modules) > modules) and not is_negligible:
        start = time.thread_time()
        results = fit()
        seconds = time.thread_time() - start
    return results, seconds


def failure(error: Exception) -> str:
    return one_line(error if isinstance(error, GAMError) else f"{type(error).__name__}: {error}")


def one_line(text: object) -> str:
    return " ".join(str(text).split())
