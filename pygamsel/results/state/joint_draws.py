"""Draws of all predictors together with a family's constants."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pygamsel.families import Family
from pygamsel.fitting.uncertainty import Draws, Normal, Uncertainty
from pygamsel.formula import Values
from pygamsel.formula.data.factors import take_rows
from pygamsel.results.state.solution import TermSolution
from pygamsel.results.state.structure import Structure
from pygamsel.results.state.term_sum import CHUNK_ENTRIES, TermSum

NORMAL_DRAWS, MIN_NORMAL_DRAWS = 2000, 200
_MAX_ENTRIES = 20_000_000  # of the coefficients' draws
# A constant with a larger standard error lies where the likelihood levels off, as the degrees of
# freedom of normal errors do. Normal draws would reach values that the data rule out.
_MAX_FREE_ERROR = 1.0


@dataclass(frozen=True)
class JointDraws:
    """A sampler's own, or from the normal approximation with a fixed seed."""

    structure: Structure
    errors: np.ndarray  # coefficients less their estimate, a column a draw
    families: tuple[Family, ...]  # one for each draw

    @classmethod
    def of(
        cls, structure: Structure, solution: TermSolution, uncertainty: Uncertainty
    ) -> JointDraws:
        family, spread, rng = structure.family, solution.free, np.random.default_rng(0)
        if isinstance(uncertainty, Draws):
            errors = uncertainty.coef - solution.coef[:, None]
            free = spread.coef if isinstance(spread, Draws) else None
        else:
            size, rank = uncertainty.root.shape
            count = int(np.clip(_MAX_ENTRIES // size, MIN_NORMAL_DRAWS, NORMAL_DRAWS))
            shared, own = rng.standard_normal((rank, count)), rng.standard_normal((size, count))
            errors = uncertainty.root @ shared + np.sqrt(uncertainty.extra)[:, None] * own
            free = None
            if isinstance(spread, Normal):
                is_sharp = np.linalg.norm(spread.root, axis=1, keepdims=True) < _MAX_FREE_ERROR
                free = family.free[:, None] + is_sharp * spread.root @ shared
        families = [family] * errors.shape[1] if free is None else map(family.with_free, free.T)
        if len(family.calibration[0]):
            families = [x.with_calibration(rng.normal(*x.calibration)) for x in families]
        return cls(structure, errors, tuple(families))

    def predictors(
        self, values: Mapping[str, Values], eta: np.ndarray, width: int = 1
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Predictors x rows x draws, for a chunk of rows at a time.

        `eta` is the estimate, and `width` the number of values that each row and draw will give.
        """
        totals = TermSum.predictors(self.structure)
        estimates = eta.reshape(len(totals), -1)
        errors = [self.errors[total.picked] for total in totals]
        columns = max(sum(total.dense_sizes) for total in totals)
        step = max(CHUNK_ENTRIES // max(len(self.families) * max(width, len(totals)), columns), 1)
        for start in range(0, estimates.shape[1], step):
            rows = slice(start, start + step)
            chunk = {name: take_rows(values[name], rows) for name in self.structure.term_variables}
            draws = np.repeat(estimates[:, rows, None], len(self.families), axis=2)
            for own, total, picked in zip(draws, totals, errors, strict=True):
                own += total.columns(chunk, len(own)) @ picked
            yield rows, draws

    def apply(
        self, compute: Callable[[np.ndarray, Family], np.ndarray], draws: np.ndarray
    ) -> np.ndarray:
        """Outputs x rows x draws: `compute` of each draw's predictors, under its own constants."""
        with np.errstate(invalid="ignore"):  # rows with a missing value
            if self.families[0] is self.families[-1]:  # no constant is drawn
                results = compute(draws.reshape(len(draws), -1), self.families[0])
                return results.reshape(-1, *draws.shape[1:])
            pairs = zip(np.ascontiguousarray(draws.transpose(2, 0, 1)), self.families, strict=True)
            return np.stack([np.atleast_2d(compute(*pair)) for pair in pairs], axis=-1)
