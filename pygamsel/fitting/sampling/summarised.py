"""The approximation that keeps most rows only as cross-products. `surrogate.py` says why."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.fitting.row_sums import held
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.expansion import Quadratic
from pygamsel.fitting.sampling.shears import Shears
from pygamsel.fitting.sampling.surrogate import Plan, plan
from pygamsel.fitting.solvers.workspace import Workspace
from pygamsel.numerics.banded import Banded
from pygamsel.numerics.binned import Binned
from pygamsel.numerics.likelihood import CompiledLikelihood

_LARGE_EFFECT = 0.5  # a root mean square, over the range in which a row bends
CLOSE_REMAINDER = 1.0  # its sd, up to which the quadratic is a good guide to the likelihood


class AllRows(NamedTuple):
    binned: Binned
    likelihood: CompiledLikelihood
    at_origin: np.ndarray  # the predictor


@dataclass(frozen=True)
class Summarised(Approximation):
    """The workspace holds the exact rows; or if there are none, the cross-products."""

    total: Quadratic | None = None  # of all rows: the curvature of every proposal
    summary: Quadratic | None = None  # of those that are not exact, if there are any
    exact: Design | None = None
    all_rows: AllRows | None = None  # once a plan has needed them
    plan: Plan | None = None  # none for a pilot
    remainder_sd: float = np.inf  # of `total`

    def around(
        self,
        centre: np.ndarray | None,
        draws: np.ndarray,
        nested: list[int] | None,
        on_sample: bool = False,
    ) -> Summarised:
        """Freeze the weights at the design's coefficients `centre`.

        The draws, one in each row, show which rows must be exact. Without any it is a pilot, for
        which the sample may stand in. `nested` is as in `at`.
        """
        design = self.design
        expander = self.expander(centre, draws)
        if len(draws):
            expander = replace(expander, variances=self._variances_if_in())
        rows = self.sample if on_sample else design
        expansion = replace(expander, scale=expander.scale * rows.n / design.n).expand(rows)
        total = expansion.quadratic
        new = replace(self, information=expansion.information / design.n, is_pilot=not len(draws))
        if nested is None:
            shears = self.shears
            shears.apply_to_gram(total.gram)
        else:
            shears = Shears.of_gram(design, nested, total.gram, new.ridge)
        shears.apply(total.target)
        shears.apply(total.target_slopes)
        new = replace(
            new,
            workspace=Workspace.of_gram(design, total.gram),
            likelihood=CompiledLikelihood.least_squares(total.target),
            shears=shears,
            total=total,
            summary=total,
            exact=None,
            plan=None,
        )
        if expansion.poor_rows is None:
            return new
        starts = [min(block.start, design.size - 1) for block in design.blocks]
        chosen = plan(design, expansion, (draws[:, starts] != 0).mean(axis=0))
        new = replace(new, plan=chosen, remainder_sd=float(expansion.remainder.std()))
        if chosen.exact_rows == design.n:
            is_held = held(design) is design
            return new._with_exact(design if is_held else expansion.poor_rows.design, None)
        if chosen.exact_rows:
            exact = expansion.poor_rows.take(np.arange(chosen.exact_rows))
            own = exact.quadratic()
            shears.apply_to_gram(own.gram)
            shears.apply(own.target)
            shears.apply(own.target_slopes)
            new = new._with_exact(exact.design, total.plus(-1, own))
        return new._with_all_rows() if chosen.corrects else new

    @property
    def sees_all_rows(self) -> bool:
        return self.summary is None or self.transition_sweeps > 0

    @property
    def transition_sweeps(self) -> int:
        return self.plan.repeats if self.plan is not None and self.plan.corrects else 0

    @cached_property
    def origin_of_rows(self) -> np.ndarray:
        assert self.exact is not None
        return self.at_origin(self.exact)

    def quadratic(self) -> Quadratic | None:
        return self.total if self.remainder_sd < CLOSE_REMAINDER else None

    def cross(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        assert self.total is not None
        return np.ascontiguousarray(self.total.gram.rows[np.ix_(right, left)].T)

    def hessian(self, block: Block) -> np.ndarray:
        return _within(self.total, block)

    def summary_hessian(self, block: Block) -> np.ndarray:
        return _within(self.summary, block)

    def _variances_if_in(self) -> np.ndarray:
        """Each coefficient's by itself, in squared units of the range over which rows bend."""
        assert self.total is not None
        bends = np.ones(self.design.n_predictors)
        bends[0] = self.noise_sd if self.family.link_has_units else 1.0
        columns = self.workspace.columns
        units = np.repeat(bends[columns.predictors], np.diff(columns.starts))
        return np.asarray(1 / (self.total.gram.diagonal * units**2 + _LARGE_EFFECT**-2))

    def _with_exact(self, exact: Design, summary: Quadratic | None) -> Summarised:
        workspace, likelihood = Workspace.of_rows(exact), self.family.compiled(exact.response)
        self.shears.apply(workspace.columns.matrix)
        return replace(
            self, workspace=workspace, likelihood=likelihood, exact=exact, summary=summary
        )

    def _with_all_rows(self) -> Summarised:
        design, rows = self.design, self.all_rows
        if rows is None:
            rows = AllRows(
                Binned.of(_pieces(design)),
                self.family.compiled(design.response),
                self.at_origin(design),
            )
        binned = rows.binned.with_mixing(self.shears.mixing(design))
        return replace(self, all_rows=rows._replace(binned=binned))


def _within(quadratic: Quadratic | None, block: Block) -> np.ndarray:
    if quadratic is None:
        return np.zeros(block.size)
    return quadratic.gram.within(block.columns, block.indexed)


def _pieces(design: Design) -> Iterator[tuple[Banded, int]]:
    """The raw columns on all rows, one basis at a time, with its predictor."""
    ones = Banded.from_dense(np.ones((design.n, 1)))
    yield from ((ones, k) for k in range(design.n_predictors))
    owners = design.basis_predictors or [0] * len(design.bases)
    for basis, owner in zip(design.bases, owners, strict=True):
        yield basis.evaluate(design.values), owner
