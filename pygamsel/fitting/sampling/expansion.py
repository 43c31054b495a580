"""One pass over the rows: the log-likelihood to second order, and where that falls short."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pygamsel.design import Design
from pygamsel.families import Family
from pygamsel.families.core.response import Response
from pygamsel.fitting.row_sums import over_rows
from pygamsel.fitting.sampling.constants import DIFFERENCE
from pygamsel.formula import Factor, Values
from pygamsel.numerics.columns import add_multiple, copy
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.jit import by_reference, kernel
from pygamsel.numerics.likelihood import SCALE, CompiledLikelihood, evaluate

MAX_POOR_ROWS = 20_000
POOR_ROW = 0.1  # the sd of one row's remainder, from which its rare large values make chains stick
_LEAST_SPREAD = (
    1e-12  # a predictor's variance over the draws, in units of noise, that shows a slope
)
_MOST_GROWTH = 1e4  # of a weight, from the centre to the average over draws
_IMPOSSIBLE = 1e3  # stands for the remainder of a draw that takes a mean out of its range


@dataclass(frozen=True)
class Quadratic:
    """The log-likelihood b'target - b'gram b / 2, up to a constant."""

    gram: Gram
    target: np.ndarray
    target_slopes: np.ndarray  # columns x the family's constants: d target / d constant

    def plus(self, sign: int, other: Quadratic) -> Quadratic:
        mine, theirs = self.gram, other.gram
        return Quadratic(
            Gram(mine.rows + sign * theirs.rows, mine.tail + sign * theirs.tail),
            self.target + sign * other.target,
            self.target_slopes + sign * other.target_slopes,
        )


@dataclass(frozen=True)
class RowModels:
    """Each row's quadratic in its predictors. The last axis of every array runs over the rows."""

    design: Design
    weights: np.ndarray  # predictors x predictors
    targets: np.ndarray  # predictors x (the score at the origin, and its slopes in the constants)
    remainders: np.ndarray  # draws: the log-likelihood less the quadratic, centred
    swings: np.ndarray  # the sd of the predictor were any one term in, over that at which it bends

    def quadratic(self) -> Quadratic:
        scores = [self.design.scores(x.ravel()) for x in self.targets.transpose(1, 0, 2)]
        slopes = np.array(scores[1:]).reshape(-1, self.design.size).T
        return Quadratic(self.design.gram(self.weights), scores[0], slopes)

    def take(self, rows: np.ndarray) -> RowModels:
        arrays = self.weights, self.targets, self.remainders, self.swings
        return RowModels(self.design.take(rows), *(x[..., rows] for x in arrays))

    @property
    def poorness(self) -> np.ndarray:
        """The sd of the remainder. The draws may lack a rare term, so a swing counts too."""
        squares = np.einsum("ij,ij->j", self.remainders, self.remainders) / len(self.remainders)
        return np.maximum(np.sqrt(squares), POOR_ROW * self.swings)

    def poorest(self, count: int) -> RowModels:
        """The worst first."""
        return self.take(np.argsort(-self.poorness, kind="stable")[:count])


@dataclass(frozen=True)
class RowExpansion:
    quadratic: Quadratic
    information: np.ndarray  # for each predictor, summed over the rows
    remainder: np.ndarray  # for each draw, summed likewise
    poor_rows: RowModels | None  # if there were draws


@dataclass(frozen=True)
class Expander:
    """Expands around a centre. Coefficients are the design's.

    With draws, a row's score is regressed on its predictor over them. That gives the curvature and
    the gradient on average over the posterior. Those at the centre can be far off: a row that the
    mean fit predicts perfectly has no weight there, and yet many draws get it wrong.
    """

    family: Family  # with its shape
    scale: float
    origin: np.ndarray  # the quadratic is in the coefficients less these
    centre: np.ndarray | None  # by default the family's own start
    draws: np.ndarray  # one in each row; there may be none
    least_weight: float  # as a share of the mean
    reach: float  # of a working residual: a row of no weight must not pull
    variances: np.ndarray | None = None  # of each coefficient, were its block in, for `swings`

    def expand(self, design: Design) -> RowExpansion:
        return over_rows(design, self._measure, _combined)

    def _measure(self, design: Design) -> RowExpansion:
        models = self.row_models(design)
        most = MAX_POOR_ROWS if len(self.draws) else 0
        return RowExpansion(
            models.quadratic(),
            np.einsum("kki->k", models.weights),
            models.remainders.sum(axis=1),
            models.poorest(most) if most else None,
        )

    @np.errstate(over="ignore", invalid="ignore")
    def row_models(self, design: Design) -> RowModels:
        family, response, shape = self.family, design.response, (design.n_predictors, design.n)
        centre = self.origin if self.centre is None else self.centre
        at_origin = design.predictor(self.origin) + design.offset
        shifts = design.predictor(np.vstack([centre - self.origin, self.draws - centre]).T).T
        shift = shifts[0]
        if self.centre is None:
            with np.errstate(divide="ignore"):  # these rows may all have a response of zero
                shift = np.nan_to_num(family.start(response) - at_origin, posinf=0, neginf=0)
        eta = at_origin + shift
        weights = frozen_weights(family, response, eta, self.least_weight) / self.scale
        if not len(self.draws):
            limit = self.reach * np.einsum("kki->ki", weights).ravel()
            score = (family.working(response, eta)[0] / self.scale).clip(-limit, limit)
            target = score.reshape(shape) + np.einsum("kli,li->ki", weights, shift.reshape(shape))
            return RowModels(design, weights, target[:, None], np.zeros((0, design.n)), np.zeros(0))
        steps = np.ascontiguousarray(shifts[1:])
        likelihood = family.compiled(response)
        likelihood.observations.parameters[SCALE] = self.scale
        scores, remainders = np.empty_like(steps), np.empty((len(steps), design.n))
        _evaluate_draws(likelihood, eta, steps, np.empty(len(eta)), remainders, scores)
        score, step = scores.mean(axis=0), steps.mean(axis=0)
        if design.n_predictors == 1 and np.isinf(family.predictor_range).all():
            spread = np.einsum("ij,ij->j", steps, steps) / len(steps) - step**2
            slope = np.einsum("ij,ij->j", scores, steps) / len(steps) - score * step
            is_seen = spread * weights.mean() > _LEAST_SPREAD
            averaged = np.divide(-slope, spread, out=weights[0, 0].copy(), where=is_seen)
            most = _MOST_GROWTH * (weights[0, 0] + weights.mean())  # a wild draw can overflow
            weights[0, 0] = np.fmax(np.fmin(averaged, most), self.least_weight * weights.mean())
        score = score.reshape(shape) + np.einsum("kli,li->ki", weights, step.reshape(shape))
        _take_off_quadratic(steps.reshape(-1, *shape), score, weights, remainders)
        remainders -= remainders.mean(axis=0)
        target = score + np.einsum("kli,li->ki", weights, shift.reshape(shape))
        targets = np.stack([target, *family.score_slopes(response, eta, DIFFERENCE)], axis=1)
        return RowModels(design, weights, targets, remainders, self._swings(design))

    def _swings(self, design: Design) -> np.ndarray:
        starts = [x.start for x in design.blocks if x.size and not x.indexed]
        if self.variances is None or not starts:
            return np.zeros(design.n)
        columns = design.dense_columns()
        columns *= columns
        spans = pairwise([*starts, len(columns)])
        return np.asarray(
            np.sqrt(np.max([self.variances[a:b] @ columns[a:b] for a, b in spans], 0))
        )


def frozen_weights(family: Family, response: Response, eta: np.ndarray, least: float) -> np.ndarray:
    """Predictors x predictors x rows, at scale 1. None is below this share of their mean."""
    weights = np.array(family.proposal_weights(response, eta))
    for k, own in enumerate(weights):
        own[k] = np.maximum(own[k], least * own[k].mean())
    return weights


@kernel
def _evaluate_draws(
    whole_likelihood: CompiledLikelihood,
    eta: np.ndarray,
    steps: np.ndarray,
    moved: np.ndarray,
    pointwise: np.ndarray,
    scores: np.ndarray,
) -> None:
    likelihood = by_reference(whole_likelihood)
    for draw in range(len(steps)):
        copy(eta, moved)
        add_multiple(1.0, steps[draw], moved)
        evaluate(likelihood, moved, pointwise[draw], scores[draw])


@kernel
def _take_off_quadratic(
    steps: np.ndarray, score: np.ndarray, weights: np.ndarray, pointwise: np.ndarray
) -> None:
    for draw in range(len(steps)):
        own = pointwise[draw]
        for k in range(len(weights)):
            step, gradient = steps[draw, k], score[k]
            for i in range(len(own)):
                own[i] = own[i] - gradient[i] * step[i] if own[i] > -np.inf else -_IMPOSSIBLE
            for other in range(len(weights)):
                weight, other_step = weights[k, other], steps[draw, other]
                for i in range(len(own)):
                    own[i] += 0.5 * step[i] * weight[i] * other_step[i]


def _combined(first: RowExpansion, second: RowExpansion) -> RowExpansion:
    poor = first.poor_rows
    if poor is not None and second.poor_rows is not None:
        both = poor, second.poor_rows
        names = ("weights", "targets", "remainders", "swings")
        arrays = (np.concatenate([getattr(x, name) for x in both], axis=-1) for name in names)
        poor = RowModels(_stacked([x.design for x in both]), *arrays).poorest(MAX_POOR_ROWS)
    return RowExpansion(
        first.quadratic.plus(1, second.quadratic),
        first.information + second.information,
        first.remainder + second.remainder,
        poor,
    )


def _stacked(designs: Sequence[Design]) -> Design:
    """One design's rows after another's."""

    def joined(parts: Sequence[Any], names: Sequence[str]) -> Any:
        given = [name for name in names if getattr(parts[0], name) is not None]
        return replace(
            parts[0], **{x: np.concatenate([getattr(p, x) for p in parts]) for x in given}
        )

    def column(name: str) -> Values:
        parts = [design.values[name] for design in designs]
        return joined(parts, ["codes" if isinstance(parts[0], Factor) else "values"])  # type: ignore[no-any-return]

    response = joined([x.response for x in designs], [field.name for field in fields(Response)])
    values = {name: column(name) for name in designs[0].values}
    return replace(designs[0], response=response, values=values, origin=None)
