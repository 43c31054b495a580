"""Fit the design of a sample to all rows, and give results that hold none."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.design import Compiled, Design
from pygamsel.design.partitioned import PartitionedDesign, Rows, Total
from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.families.lookup import is_among, names_with
from pygamsel.fitting.row_sums import added, over_rows
from pygamsel.partitioned.passes import reduce_partitions
from pygamsel.partitioned.reader import PartitionReader
from pygamsel.results.state.fit import CompactFit, FullFit

_METHODS = ("bayes", "reml")
_FAMILIES = names_with("exponential")
_INSTEAD = "Pass a pandas frame, such as data.sample(frac=0.1).compute()."


def check_supported(family: Family, is_correlated: bool) -> None:
    if is_correlated:
        raise GAMError(f"Correlated errors need all rows at once. {_INSTEAD}")
    if not is_among(family, _FAMILIES):
        what = f"{family.name} family" + " with several formulas" * (family.name in _FAMILIES)
        raise GAMError(
            f"The {what} needs all rows at once. {_INSTEAD} With Dask these families work:"
            f" {', '.join(_FAMILIES)}."
        )
    if not np.isinf(family.predictor_range).all():
        raise GAMError(
            f"The {family.link} link needs all rows at once, to keep every {family.name} mean in"
            f" range. {_INSTEAD}"
        )


@dataclass(frozen=True)
class PartitionedModel:
    """The `Partitions` of a design."""

    data: Any
    reader: PartitionReader
    compiled: Compiled  # on the sample
    n: int
    n_dropped: int

    @property
    def sample(self) -> Rows:
        return self.compiled.design.values, self.compiled.design.response

    def reduce(
        self, measure: Callable[[Rows], Total], combine: Callable[[Total, Total], Total]
    ) -> Total:
        on_rows = partial(_on_rows, self.reader, self.compiled.design.family, measure)
        return reduce_partitions(self.data, on_rows, combine)  # type: ignore[no-any-return]

    def design_for(self, method: str) -> PartitionedDesign:
        if method not in _METHODS:
            raise GAMError(
                f'Method {method!r} needs all rows at once. Use "bayes" or "reml". Or'
                f" {_INSTEAD[0].lower()}{_INSTEAD[1:]}"
            )
        return PartitionedDesign.of(self.compiled.design, self)

    def results(self, fit: FullFit, was_checked: bool) -> CompactFit:
        """From the estimate beside the sample, in one more pass for the statistics of all rows."""
        sample, family, estimate = self.compiled.design, fit.structure.family, fit.estimate
        level = float((family.null_predictor(sample.response) - sample.response.offset)[0])
        measure = partial(_statistics, estimate.coef, estimate.scale, level)
        sums = over_rows(replace(self.design_for(fit.method), family=family), measure, added)
        llf, deviance, null, score, information, weight, total, offsets = sums
        if family.is_least_squares:  # at the most likely scale
            ratio = max(deviance / self.n, np.finfo(float).tiny) / estimate.scale
            llf += self.n / 2 * (ratio - 1 - np.log(ratio))
        if offsets:
            null -= score**2 / information
        else:
            means = np.array([total / weight]), family.mean(np.array([level]))
            null -= weight * family.unit_deviance(*means)[0]
        statistics = replace(
            fit.statistics,
            nobs=self.n,
            n_dropped=self.n_dropped,
            llf=float(llf),
            deviance=float(deviance),
            null_deviance=float(null),
        )
        notes = fit.solution.notes
        if was_checked and sample.n < self.n:
            notes += (f"The checks saw {sample.n:,} sampled rows, which hides serial correlation.",)
        solution = replace(fit.solution, notes=notes)
        return replace(fit.compact(), statistics=statistics, solution=solution)


def _on_rows(
    reader: PartitionReader,
    family: Family,
    measure: Callable[[Rows], Any],
    partition: pd.DataFrame,
    _: int,
) -> Any:
    rows = reader.read(partition, family)
    return None if rows is None else measure(rows)


def _statistics(coef: np.ndarray, scale: float, level: float, design: Design) -> np.ndarray:
    """Of the fit, and of the model without terms at the sample's intercept."""
    family, response = design.family, design.response
    eta, null = design.predictor(coef) + response.offset, level + response.offset
    by_row = (
        family.log_likelihoods(response, eta, scale),
        family.deviances(response, eta),
        family.deviances(response, null),
        *family.working(response, null),
        response.weights,
        response.weights * response.y,
        response.offset != 0,
    )
    return np.array([x.sum() for x in by_row], float)
