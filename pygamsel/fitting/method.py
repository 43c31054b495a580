"""What a method is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import GAMError, unknown
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.runtime import Runtime


@dataclass(frozen=True)
class Method(ABC):
    """A frozen dataclass of options with one `fit`. It checks them in `__post_init__`."""

    families: ClassVar[tuple[str, ...]]  # by name, or by their losses: see `lookup.names_with`
    takes_general: ClassVar[bool] = False  # every general family, with any number of predictors
    takes_correlation: ClassVar[bool] = False  # a whitened design, whose blocks are not diagonal
    # Options that may be a column's name or a label for each row. `fit` finds them as codes.
    row_options: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def fit(self, design: Design, runtime: Runtime) -> Estimate: ...

    @property
    def weighs_pairs(self) -> bool:
        """Whether it gives screened pairs the prior of their `Block.pool`."""
        return False

    def pilot(self) -> Method:
        """The same, with less effort if that will do: its residuals show what the model lacks."""
        return self

    def entering(self, design: Design, runtime: Runtime) -> Iterator[np.ndarray]:
        """For a method with a path: which blocks are in, at each step from the empty model on."""
        raise NotImplementedError

    def _check_flags(self, *names: str) -> None:
        for name in names:
            if not isinstance(value := getattr(self, name, False), bool | np.bool_):
                raise GAMError(f"{name} must be True or False, not {value!r}.")

    def _check_count(self, name: str, least: int = 1) -> None:
        value = getattr(self, name)
        if value is not None and (not isinstance(value, Integral) or int(value) < least):
            raise GAMError(f"{name} must be a whole number of at least {least}, not {value!r}.")

    def _check_between(self, name: str, low: float, high: float = float("inf")) -> None:
        value = getattr(self, name)
        if value is not None and not (isinstance(value, Real) and low < float(value) < high):
            limits = f"above {low:g}" if high == float("inf") else f"between {low:g} and {high:g}"
            raise GAMError(f"{name} must be a number {limits}, not {value!r}.")

    def _check_choice(self, name: str, choices: Any) -> None:
        value = getattr(self, name)
        if not isinstance(value, str) or value not in choices:
            raise unknown(name, value, choices)
