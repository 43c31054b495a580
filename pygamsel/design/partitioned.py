"""A design whose rows lie in partitions, and are only ever summed over."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Protocol, TypeVar

from pygamsel.design.design import Design
from pygamsel.errors import GAMError
from pygamsel.families.core.response import Response
from pygamsel.formula import Values

Total = TypeVar("Total")
Rows = tuple[Mapping[str, Values], Response]


class Partitions(Protocol):
    @property
    def n(self) -> int: ...

    @property
    def sample(self) -> Rows: ...

    def reduce(
        self, measure: Callable[[Rows], Total], combine: Callable[[Total, Total], Total]
    ) -> Total:
        """One pass: measure each partition that has rows, and combine the results."""


class _Absent:
    """Stands for the rows, so that no code can take a sample's for all of them."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise GAMError("This needs all rows at once. Pass a pandas frame in place of the Dask one.")


@dataclass(frozen=True)
class PartitionedDesign(Design):
    """Its terms were built on the sample, so its blocks are only nearly centred and diagonal."""

    partitions: Partitions = field(kw_only=True)

    @classmethod
    def of(cls, sample: Design, partitions: Partitions) -> PartitionedDesign:
        absent: Any = _Absent()
        return cls(**_without_rows(sample), values=absent, response=absent, partitions=partitions)

    @property
    def n(self) -> int:
        return self.partitions.n

    @property
    def sample(self) -> Design:
        return _on_rows(_without_rows(self), self.partitions.sample)

    def reduce(
        self, measure: Callable[[Design], Total], combine: Callable[[Total, Total], Total]
    ) -> Total:
        return self.partitions.reduce(_Measure(_without_rows(self), measure), combine)


@dataclass(frozen=True)
class _Measure:
    parts: dict[str, Any]
    measure: Callable[[Design], Any]

    def __call__(self, rows: Rows) -> Any:
        return self.measure(_on_rows(self.parts, rows))


def _without_rows(design: Design) -> dict[str, Any]:
    names = (x.name for x in fields(Design) if x.name not in ("values", "response"))
    return {name: getattr(design, name) for name in names}


def _on_rows(parts: dict[str, Any], rows: Rows) -> Design:
    return Design(**parts, values=rows[0], response=rows[1])
