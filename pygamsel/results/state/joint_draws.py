"""Draws of all predictors together with a general family's constants."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.families import StudentT
from pygamsel.families.general.base import GeneralFamily
from pygamsel.fitting.uncertainty import Draws, Normal, Uncertainty
from pygamsel.formula import Values
from pygamsel.results.state.solution import TermSolution
from pygamsel.results.state.structure import Structure
from pygamsel.results.state.term_sum import CHUNK_ENTRIES, predictor_errors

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
    families: tuple[GeneralFamily, ...]

    @classmethod
    def of(
        cls, structure: Structure, solution: TermSolution, uncertainty: Uncertainty
    ) -> JointDraws:
        family, spread, rng = structure.family, solution.free, np.random.default_rng(0)
        assert isinstance(family, GeneralFamily)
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
        return cls(structure, errors, tuple(_with_uncertain_skew(x, rng) for x in families))

    def chunks(
        self,
        values: Mapping[str, Values],
        eta: np.ndarray,
        compute: Callable[[GeneralFamily, np.ndarray, slice], np.ndarray],
        width: int = 1,
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """`compute(family, predictors, rows)` for each draw, stacked, a chunk of rows at a time.

        `eta` is the estimate, and `width` the number of values that each row and draw gives.
        """
        estimates = self.families[0].split(eta)
        step = max(CHUNK_ENTRIES // (len(self.families) * max(width, len(estimates))), 1)
        for rows, errors in predictor_errors(
            self.structure, values, self.errors, len(estimates[0]), step
        ):
            draws = np.ascontiguousarray((estimates[:, rows].reshape(-1, 1) + errors).T)
            pairs = zip(self.families, draws, strict=True)
            with np.errstate(invalid="ignore"):  # rows with a missing value
                results = np.array([compute(family, x, rows) for family, x in pairs])
            yield rows, results


def _with_uncertain_skew(family: GeneralFamily, rng: np.random.Generator) -> GeneralFamily:
    if not isinstance(family, StudentT) or (skew := family.skew) is None:
        return family
    return replace(family, skew=replace(skew, mean=rng.normal(skew.mean, skew.mean_error)))
