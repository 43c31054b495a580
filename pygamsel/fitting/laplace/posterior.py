"""Covariance, degrees of freedom and tests at the chosen parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, rq

from pygamsel.design import Design
from pygamsel.fitting.estimate import TermTest
from pygamsel.fitting.laplace.criteria import Point
from pygamsel.fitting.laplace.mode import Mode
from pygamsel.fitting.laplace.significance import TermColumns, smooth_test, wald_and_evidence
from pygamsel.fitting.solvers.wide import WideRidge
from pygamsel.fitting.uncertainty import Normal
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.ridge import Ridge

_LEAST_RESIDUAL_DF = 1e-3


@dataclass(frozen=True)
class Posterior:
    """The normal approximation at the optimum, with covariance `scale` V.

    Attributes
    ----------
    design, point
        The problem and its optimum.
    gram, ridge
        X'WX and A. Their weights may be Fisher's where the criterion has the observed ones.
    scale
        As it was given or estimated.
    residual_df
        Of that estimate, or infinite.
    is_estimated
        For each parameter in which the point has derivatives.
    """

    design: Design
    point: Point
    gram: Gram
    ridge: Ridge
    scale: float
    residual_df: float
    is_estimated: np.ndarray

    @staticmethod
    def of(
        design: Design,
        point: Point,
        gram: Gram,
        scale_from: Callable[[float], float],
        counts_scale: bool,
        is_given: np.ndarray | None = None,
    ) -> Posterior:
        """`scale_from` takes the total edf. `is_given` has an entry for each parameter."""
        mode, is_finite = point.mode, np.isfinite(point.parameters)
        ridge = mode.ridge if gram is mode.model.gram else mode.penalty.factorise(gram)
        edf = float(mode.penalty.edf(ridge).sum())
        residual_df = max(design.n - edf, _LEAST_RESIDUAL_DF) if counts_scale else np.inf
        is_estimated = (is_finite if is_given is None else ~is_given)[is_finite]
        return Posterior(design, point, gram, ridge, scale_from(edf), residual_df, is_estimated)

    @property
    def mode(self) -> Mode:
        return self.point.mode

    @cached_property
    def normal(self) -> Normal:
        root, extra = self.ridge.root * np.sqrt(self.scale), self.ridge.extra * self.scale
        return Normal(root, extra, self.residual_df)

    def widened(self, root: np.ndarray) -> Normal:
        """With `root @ root.T` added to the covariance."""
        return Normal(np.hstack([self.normal.root, root]), self.normal.extra, self.residual_df)

    # Degrees of freedom, with F = V X'WX

    @cached_property
    def column_edf(self) -> np.ndarray:
        """The diagonal of F."""
        return self.mode.penalty.edf(self.ridge)

    @property
    def edf(self) -> np.ndarray:
        """For each block."""
        return np.array([self.column_edf[block.columns].sum() for block in self.design.blocks])

    @property
    def test_edf(self) -> float:
        """tr(2F - F^2), which allows for smoothing bias."""
        return float(self.ridge.kept.sum() - self._squared_shrinkage.sum())

    @cached_property
    def _squared_shrinkage(self) -> np.ndarray:
        return self.mode.penalty.squared_shrinkage(self.ridge)

    # Blocks and terms

    def wald_and_evidence(self, columns: slice) -> tuple[float, float]:
        """Wald's statistic for a block, and twice the log marginal likelihood ratio for it."""
        return wald_and_evidence(columns, self.mode, self.ridge, self.scale)

    def block_sd(self, column: int, scale: float) -> float:
        """Of the prior of a block that has one variance, from one of its columns."""
        return float(np.sqrt(scale / self.mode.penalty.diagonal[column]))

    def smooth_test(self, term: int) -> TermTest:
        """That the term at this position is zero."""
        design, columns = self.design, self._term_columns
        places = columns.places(term)
        rows = design.to_terms[columns.used[places]]
        places, rows = (x[abs(rows) @ self.ridge.kept > 0] for x in (places, rows))
        if not len(places):
            return TermTest(0.0, 0.0, 1.0)
        shrunk = (self._squared_shrinkage[x.columns].sum() for x in design.blocks if x.term == term)
        own, rank = columns.from_terms(places), len(places) - sum(shrunk)
        coef, root, gram = rows @ self.mode.coef, rows @ self.normal.root, own.T @ (self.gram @ own)
        return smooth_test(coef, root, gram, rank, self.residual_df)

    @cached_property
    def _term_columns(self) -> TermColumns:
        return TermColumns(self.design)

    # The uncertainty of the parameters (Wood, Pya and Säfken 2016). Their variance is the inverse
    # of the criterion's Hessian, and a prior `precision` bounds it where that is flat.

    def first_order_root(self, precision: float) -> np.ndarray:
        """Of J Var(parameters) J', which is added to the covariance."""
        jacobian = self.point.derivatives.jacobian
        return np.asarray(jacobian @ self._parameter_root(precision)[: jacobian.shape[1]])

    def second_order_root(self, precision: float, coordinates: np.ndarray) -> np.ndarray:
        """Of what the change with rho of V's Cholesky factor adds. It needs a dense X'WX.

        That factor is triangular in `coordinates @ coef`, on which the term thus depends a little.
        """
        count, root = len(self.mode.rho), self.ridge.root
        spread = np.linalg.qr(self._parameter_root(precision)[:count].T, mode="r")
        factor = root @ rq(coordinates @ root, mode="economic")[1].T
        lifted, changes = self.mode.penalty.lift(factor), np.empty((count, *root.shape))
        for change, diagonal in zip(changes, self.point.derivatives.diagonals, strict=False):
            own = lifted[diagonal > 0]
            change[:] = (own.T * diagonal[diagonal > 0]) @ own
        changes *= np.triu(np.ones(root.shape)) - np.eye(len(root)) / 2
        mixed = np.tensordot(spread, changes, 1).transpose(1, 0, 2).reshape(len(root), -1)
        lower, order, rank, _ = lapack.dpstrf(mixed @ mixed.T, lower=True)
        return np.asarray(factor @ np.tril(lower)[np.argsort(order), :rank] * np.sqrt(self.scale))

    def second_order_df(self, precision: float) -> float:
        """What a form of that term without coordinates adds to the edf. It needs a diagonal S.

        That form is the sum of Var(rho)_jk V S_j V S_k V / 4. Among the levels of the largest
        random effect this leaves out the covariances.
        """
        ridge, diagonals = self.ridge, self.point.derivatives.diagonals
        if isinstance(ridge, WideRidge):
            diagonals, ridge = diagonals[:, ridge.head], ridge.on_own_columns()
        inverse, sandwich, head = ridge.inverse(), ridge.sandwich(), ridge.head_size
        spread = self._parameter_root(precision).T @ diagonals
        products = inverse.rows * (inverse.rows - sandwich.rows)  # of V and V X'WX V
        products[:, head:] *= 2
        total = np.sum((spread[:, :head] @ products) * spread)
        total += np.sum(spread[:, head:] ** 2 @ (inverse.tail * (inverse.tail - sandwich.tail)))
        return float(total / 4)

    def extra_df(self, root: np.ndarray, more: float = 0.0) -> float:
        """tr(C X'WX) / scale for an added covariance C, and `more`; up to tr(F - F^2)."""
        added = np.sum(root * (self.gram @ root)) / self.scale + more
        return float(min(added, self.test_edf - self.column_edf.sum()))

    def log_sd_errors(self, precision: float) -> np.ndarray:
        """For each rho, that of log(scale / lambda) / 2; NaN if it is given or infinite."""
        point, is_finite = self.point, np.isfinite(self.mode.rho)
        contrasts, variance = np.eye(is_finite.sum(), len(self.is_estimated)), 0.0
        if len(point.log_scale):
            contrasts[:, -1] = -1
        if (scale_df := point.criterion.scale_df) is not None:  # the scale follows rho
            contrasts -= 2 * point.derivatives.misfit_gradient / self.mode.misfit
            variance = 2 / scale_df
        variances = variance + ((contrasts @ self._parameter_root(precision)) ** 2).sum(axis=1)
        errors, is_estimated = np.full(len(is_finite), np.nan), self.is_estimated[: len(contrasts)]
        errors[is_finite] = np.where(is_estimated, np.sqrt(variances) / 2, np.nan)
        return errors

    def _parameter_root(self, precision: float) -> np.ndarray:
        """Of Var(parameters). Without a prior it leaves out the directions that are flat."""
        values, vectors = self._curvatures
        values = np.maximum(values, 0) + precision
        root = np.zeros((len(self.is_estimated), np.count_nonzero(values)))
        root[self.is_estimated] = vectors[:, values > 0] / np.sqrt(values[values > 0])
        return root

    @cached_property
    def _curvatures(self) -> tuple[np.ndarray, np.ndarray]:
        free = self.is_estimated
        return np.linalg.eigh(self.point.hessian[np.ix_(free, free)] if free.any() else np.eye(0))
