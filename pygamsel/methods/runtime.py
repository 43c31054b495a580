"""Seeds, workers and progress: how a method runs, as against what it computes."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from pygamsel.errors import GAMError

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Runtime:
    seed: int = 0
    n_jobs: int | None = None  # None: every core, or what joblib.parallel_config says
    progress: bool | None = None  # None: on a terminal or in a notebook, after two seconds

    def __post_init__(self) -> None:
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise GAMError(f"seed must be a whole number, not negative; got {self.seed!r}.")
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or not self.n_jobs):
            raise GAMError(f"n_jobs must be None or a whole number but 0; got {self.n_jobs!r}.")

    def rng(self, *stream: int) -> np.random.Generator:
        """A generator that depends on the seed and the stream alone, never on the worker."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], *, brief: bool = False
    ) -> Iterator[Result]:
        """Run the tasks, each with one BLAS thread, and yield their results in order.

        `brief` tasks would be done before workers had started, so they run here.
        """
        with _blas().limit(limits=1):
            if brief or self.n_jobs == 1 or len(items) < 2:
                yield from map(task, items)
                return
            import joblib

            n_jobs = self.n_jobs or joblib.parallel.get_active_backend()[1] or -1
            run = joblib.Parallel(n_jobs, prefer="threads", return_as="generator")
            yield from run(joblib.delayed(_alone)(task, item, os.getpid()) for item in items)

    @contextmanager
    def meter(self, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
        """Yield a function that advances a progress bar, if one is to show."""
        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        if not (watched if self.progress is None else self.progress):
            yield lambda count: None
            return
        from tqdm import tqdm

        with tqdm(
            total=total, unit=f" {unit}", delay=0 if self.progress else 2, leave=False
        ) as bar:
            yield bar.update


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _alone(task: Callable[[Item], Result], item: Item, parent: int) -> Result:
    if os.getpid() == parent:
        return task(item)
    with _blas().limit(limits=1):
        return task(item)
