"""A fit's smoothing parameters, and the variance components that they stand for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.terms.random import LevelBasis


@dataclass(frozen=True)
class Smoothing:
    """An entry for each penalty. Its functions have the prior standard deviation `sd`."""

    names: tuple[str, ...]
    parameters: tuple[float, ...]  # infinite where they are shrunk to nothing
    sd: tuple[float, ...]
    log_sd_error: tuple[float, ...]  # the standard error of log(sd); NaN if it is not known

    @classmethod
    def of(
        cls, names: Iterable[str], parameters: np.ndarray, sd: np.ndarray, errors: np.ndarray
    ) -> Smoothing:
        return cls(tuple(names), *(tuple(x.tolist()) for x in (parameters, sd, errors)))


def penalty_names(block: Block) -> list[str]:
    if block.kind == "linear":
        return [f"{block.label}[linear]"]
    count = 1 if block.directions is None else len(block.directions.shares)
    return [block.label] if count == 1 else [f"{block.label}[{m + 1}]" for m in range(count)]


def slope_unit(design: Design, block: Block) -> float:
    """What a random slope's coefficients are divided by, to be per unit of its variable."""
    basis = design.terms[block.term].basis
    return basis.unit if isinstance(basis, LevelBasis) else 1.0


def from_block_sds(design: Design, block_sd: np.ndarray, scale: float) -> Smoothing:
    """For a method that gives only the standard deviation of some penalised blocks."""
    pairs = zip(design.blocks, block_sd, strict=True)
    known = [(block, sd) for block, sd in pairs if block.penalized and not np.isnan(sd)]
    sds, units = np.array([(sd, slope_unit(design, block)) for block, sd in known]).reshape(-1, 2).T
    parameters = np.divide(scale, sds**2, out=np.full(len(sds), np.inf), where=sds > 0)
    names = tuple(block.label for block, _ in known)
    return Smoothing.of(names, parameters, sds / units, np.full(len(sds), np.nan))
