"""Degrees of freedom, covariances and tests at the chosen smoothing parameters, as in mgcv."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import rq

from pygamsel.fitting.estimate import TermTest
from pygamsel.fitting.newton.cholesky import Cholesky
from pygamsel.fitting.newton.mode import Mode
from pygamsel.fitting.newton.search import Position
from pygamsel.fitting.reml.inference import smooth_test, wald_and_log_determinant
from pygamsel.fitting.reml.tails import mixture_tail
from pygamsel.fitting.reml.verdicts import EVIDENCE, is_judged
from pygamsel.fitting.smoothing import Smoothing
from pygamsel.mgcv.layout import Layout
from pygamsel.terms.penalised.construct import basis_names

_RANK = np.finfo(float).eps ** 0.8  # of the largest eigenvalue
_VANISHED = 0.05  # degrees of freedom


@dataclass(frozen=True)
class Posterior:
    """A normal law with covariance `scale` V. V = `root @ root.T` inverts `gram` + S.

    With F = V X'WX, the edf are the diagonal of F, and the `test_edf` that of 2F - F^2.
    """

    layout: Layout
    position: Position
    gram: np.ndarray
    root: np.ndarray
    scale: float = 1.0
    residual_df: float = np.inf

    @property
    def mode(self) -> Mode:
        return self.position.mode

    @cached_property
    def inverse(self) -> np.ndarray:
        return np.asarray(self.root @ self.root.T)

    @cached_property
    def _shrinkage(self) -> np.ndarray:
        """I - F."""
        return np.asarray(self.inverse @ self.mode.penalty)

    @property
    def edf(self) -> np.ndarray:
        return np.asarray(1 - np.diag(self._shrinkage))

    @cached_property
    def test_edf(self) -> np.ndarray:
        return np.asarray(1 - np.einsum("ij,ji->i", self._shrinkage, self._shrinkage))

    def verdicts(self) -> np.ndarray:
        """For each block, whether it is in by the rule of `fitting.reml.verdicts`."""
        design, mode = self.layout.design, self.mode
        included = ~is_judged(design)
        for b in np.flatnonzero(~included):
            own = design.blocks[b].columns
            coef = mode.coef[own] / np.sqrt(self.scale)
            evidence = sum(wald_and_log_determinant(self.inverse[own, own], coef))
            sign, log_prior = np.linalg.slogdet(mode.penalty[own, own])
            included[b] = not sign or evidence + log_prior > EVIDENCE
        return included

    # The uncertainty of the smoothing parameters (Wood, Pya and Säfken 2016)

    def first_order_root(self) -> np.ndarray:
        """Of J Var(parameters) J'."""
        values, vectors = self._curvatures
        root = vectors[:, values > 0] / np.sqrt(values[values > 0])
        return np.asarray(self.mode.jacobian @ root[: len(self.mode.parameters)])

    def second_order_root(self, prior_precision: float) -> np.ndarray:
        """Of the covariance that comes from the change with rho of V's Cholesky factor.

        That factor is triangular in mgcv's coordinates, on which the term thus depends a little.
        """
        mode, (values, vectors) = self.mode, self._curvatures
        count, size = len(mode.rho), len(self.root)
        spread = vectors[:count] / np.sqrt(np.maximum(values, 0) + prior_precision)
        spread = np.linalg.qr(spread.T, mode="r")
        factor = self.root @ rq(self.layout.to_reference @ self.root, mode="economic")[1].T
        lifted, changes = mode.penalties.lift(factor), np.empty((count, size, size))
        for change, diagonal in zip(changes, mode.diagonals, strict=False):
            own = lifted[diagonal > 0]
            change[:] = (own.T * diagonal[diagonal > 0]) @ own
        changes *= np.triu(np.ones((size, size))) - np.eye(size) / 2
        mixed = np.tensordot(spread, changes, 1).transpose(1, 0, 2).reshape(size, -1)
        return np.asarray(factor @ _root_of(mixed @ mixed.T) * np.sqrt(self.scale))

    def added_edf(self, root: np.ndarray) -> float:
        """What an added covariance adds to the edf, which stay within the `test_edf`."""
        added = np.sum(root * (self.gram @ root)) / self.scale
        return float(min(added, self.test_edf.sum() - self.edf.sum()))

    def smoothing(self, values: np.ndarray, scale: float, has_errors: bool) -> Smoothing:
        """`values` are all the parameters, those that were given too."""
        layout, errors = self.layout, np.full(len(values), np.nan)
        if has_errors:
            curvatures, vectors = self._curvatures
            contrasts = np.eye(len(self.mode.rho), len(vectors)) / -2
            contrasts[:, len(self.mode.parameters) :] = 0.5  # the log scale
            variances = (contrasts @ vectors) ** 2 @ (1 / np.maximum(curvatures, _RANK))
            errors[np.isnan(layout.given)] = np.sqrt(variances)
        own = values[layout.parameter_of]
        scaled = scale * np.array([entry.penalty.scale for entry in layout.entries])
        sd = np.sqrt(np.divide(scaled, own, out=np.full(len(own), np.inf), where=own > 0))
        return Smoothing.of((x.name for x in layout.entries), own, sd, errors[layout.parameter_of])

    @cached_property
    def _curvatures(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.position.hessian is not None
        return np.linalg.eigh(self.position.hessian)

    # Tests

    def tests(self) -> dict[int, TermTest]:
        """For each smooth, by its position."""
        layout, tests = self.layout, {}
        for t, term in enumerate(layout.design.terms):
            if term.reference is None or not layout.is_used(t).any():
                continue
            rows = layout.to_terms[layout.rows(t)][layout.is_used(t)]
            own = layout.places(t)
            is_penalised = own & self.mode.penalties.is_penalised
            if is_penalised.sum() == term.size:
                tests[t] = self._variance_test(own)
                continue
            columns = layout.columns(t)[:, layout.is_used(t)]
            rank = len(rows) - np.sum(1 - self.test_edf[is_penalised])
            root, gram = rows @ self.root * np.sqrt(self.scale), columns.T @ self.gram @ columns
            tests[t] = smooth_test(rows @ self.mode.coef, root, gram, rank, self.residual_df)
        return tests

    def with_arbitrary_tests(self) -> list[str]:
        """The terms whose test rests on the ratio of two all but infinite smoothing parameters."""
        return [
            term.label
            for t, term in enumerate(self.layout.design.terms)
            if term.reference is not None
            and len(term.reference.penalties) > 1
            and self.edf[self.layout.places(t)].sum() < _VANISHED
        ]

    def _variance_test(self, own: np.ndarray) -> TermTest:
        """For a wholly penalised term, with the other random effects as random (Wood 2013)."""
        mode, random = self.mode, self._is_random & ~own
        gram, inverse = self.gram, self.inverse[np.ix_(own, own)]
        if random.any():
            gram = gram + (gram[:, random] / np.diag(mode.penalty)[random]) @ gram[random]
            root = Cholesky((gram + mode.penalty)[np.ix_(~random, ~random)]).root[own[~random]]
            inverse = root @ root.T
        whitening = Cholesky(inverse).root.T
        statistic = float(np.sum((whitening @ mode.coef[own]) ** 2)) / self.scale
        spread = whitening @ self.inverse[own]
        weights = np.linalg.eigvalsh(spread @ gram @ spread.T)
        rank = int(np.count_nonzero(weights > _RANK * weights[-1]))
        return TermTest(rank, statistic, mixture_tail(statistic, weights, self.residual_df))

    @cached_property
    def _is_random(self) -> np.ndarray:
        """For each column."""
        design, flags = self.layout.design, np.zeros(len(self.root), bool)
        for block in design.blocks[design.n_predictors :]:
            spec = design.terms[block.term].spec
            is_ridge = spec.kind == "s" and basis_names(spec) == ("re",)
            flags[block.columns] = spec.kind == "re" or is_ridge
        return flags


def _root_of(matrix: np.ndarray) -> np.ndarray:
    from scipy.linalg.lapack import dpstrf

    factor, order, rank, _ = dpstrf(matrix, lower=True)
    return np.asarray(np.tril(factor)[np.argsort(order), :rank])
