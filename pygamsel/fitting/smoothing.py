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


def implied_smoothing(
    design: Design, coef: np.ndarray, edf: np.ndarray, block_sd: np.ndarray | None, scale: float
) -> Smoothing:
    """For a method that gives at most a standard deviation for each block.

    A block u without one gets sqrt(u'u / edf), which is what REML's estimate equals at its fit.
    """
    blocks = design.blocks
    own = sorted((b for b, x in enumerate(blocks) if x.penalized), key=lambda b: blocks[b].term)
    squares = np.array([np.sum(coef[blocks[b].columns] ** 2) for b in own])
    sds = np.sqrt(np.divide(squares, edf[own], out=np.zeros(len(own)), where=edf[own] > 0))
    if block_sd is not None:
        sds = np.where(np.isnan(block_sd[own]), sds, block_sd[own])
    parameters = np.divide(scale, sds**2, out=np.full(len(own), np.inf), where=sds > 0)
    units = np.array([slope_unit(design, blocks[b]) for b in own])
    names = (blocks[b].label + "[linear]" * (blocks[b].kind == "linear") for b in own)
    return Smoothing.of(names, parameters, sds / units, np.full(len(own), np.nan))
