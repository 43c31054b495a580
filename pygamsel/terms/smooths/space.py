"""A smooth's functions before they are centred, multiplied by `by` and split into parts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.terms.term import Basis, Product


@dataclass(frozen=True)
class Space:
    """Functions are given as coefficients of `basis`."""

    basis: Basis
    constant: np.ndarray | None  # None for a pure interaction, which has none
    lines: dict[Product, np.ndarray]  # the other unpenalised functions, in the data's units
    curves: np.ndarray  # the penalised ones, with the identity as penalty
    shares: np.ndarray | None = None  # of each margin (a row) in each curve's penalty
    note: str | None = None
    kind: str = "nonlinear"  # of the curves' part: "whole" if it has the lines too
    are_polynomials: bool = True  # the lines are; otherwise their keys only tell them apart
