"""Ordered categories, by a cumulative link (McCullagh 1980)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from pygamsel.families.core.base import Shape
from pygamsel.families.core.compiled import no_constant
from pygamsel.families.core.prior import StudentPrior
from pygamsel.families.core.response import Response
from pygamsel.families.general.categories import Categorical
from pygamsel.numerics.elementary import exp, log, logistic, softplus, where
from pygamsel.numerics.jit import compiled_as, elementwise, ieee
from pygamsel.numerics.likelihood import FIRST_SHAPE, CompiledLikelihood, Observations

_FAR = 1e6  # stands for the infinite outer edges
_TINY = 1e-300
_GAP_PRIOR = (0.0, 2.0, 3.0)  # of the logarithm of a gap between cut points


@compiled_as(lambda x: 0.5 * ieee.erfc(-x * 0.7071067811865476))
def _normal_cdf(x: Any) -> Any:
    return ndtr(x)


@elementwise
def _logit(low: Any, high: Any) -> tuple[Any, Any]:
    """The log chance of an error between two edges, and its derivative in the predictor."""
    value = log(1 - exp(low - high) + _TINY) - softplus(low) - softplus(-high)
    return value, logistic(low) - logistic(-high)


@elementwise
def _probit(low: Any, high: Any) -> tuple[Any, Any]:
    side = where(low + high > 0, -1.0, 1.0)  # the lower tail is the accurate one
    chance = side * (_normal_cdf(side * high) - _normal_cdf(side * low)) + _TINY
    change = (exp(-0.5 * low * low) - exp(-0.5 * high * high)) * 0.3989422804014327
    return log(chance), change / chance


_BETWEEN = {"logit": _logit, "probit": _probit}


@dataclass(frozen=True)
class Ordinal(Categorical):
    """Ordered classes: `link(P(y <= class j)) = cuts[j] - predictor`.

    A positive effect moves rows to higher classes. The predictor has an intercept, so the first of
    `fit.family.cuts` is held at `first_cut`. The others are estimated.

    Parameters
    ----------
    link : {"logit", "probit"}
    first_cut : float, default 0

    Examples
    --------
    >>> Ordinal("probit")
    Ordinal(link='probit', first_cut=0.0)
    """

    link: str = ""
    first_cut: float = field(default=0.0, kw_only=True)
    gaps: tuple[float, ...] = field(default=(), kw_only=True, repr=False)

    name = "ordinal"
    links = ("logit", "probit")

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("latent",)

    @property
    def cuts(self) -> np.ndarray:
        """The boundaries between neighbouring classes, on the predictor's scale."""
        return self.first_cut + np.cumsum([0.0, *self.gaps])

    def bound(self, response: Response, levels: Sequence[Any] = ()) -> Self:
        family = replace(self, classes=tuple(levels))
        gaps = np.diff(self.link_function(family.shares(response).cumsum()[:-1]))
        names = tuple(f"cut {a}|{b}" for a, b in pairwise(levels[1:]))
        return replace(family, gaps=tuple(gaps.tolist()), estimated=names)

    @property
    def constants(self) -> dict[str, float]:
        return dict(zip(self.estimated, self.cuts[1:].tolist(), strict=True))

    @property
    def shape(self) -> Shape:
        return tuple(np.log(self.gaps).tolist())

    def with_free(self, free: np.ndarray) -> Self:
        return replace(self, gaps=tuple(np.exp(free).tolist()))

    def free_prior(self, response: Response) -> StudentPrior:
        return StudentPrior.of([_GAP_PRIOR] * len(self.gaps))

    def rough_intercepts(self, response: Response) -> np.ndarray:
        cuts = self.link_function(self.shares(response).cumsum()[:-1])
        return np.array([np.mean(self.cuts - cuts)])

    @property
    def _edges(self) -> np.ndarray:
        return np.concatenate([[-_FAR], self.cuts, [_FAR]])

    def rows(self, response: Response, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        edges, own = self._edges, response.y.astype(np.intp)
        value, slope = _BETWEEN[self.link](edges[own] - eta, edges[own + 1] - eta)
        return response.weights * value, (response.weights * slope)[None]

    def _by_class(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = self._edges.reshape(-1, *[1] * eta.ndim) - eta
        return _BETWEEN[self.link](errors[:-1], errors[1:])

    def information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        value, slope = self._by_class(eta)
        return np.asarray(response.weights * (np.exp(value) * slope**2).sum(axis=0))[None, None]

    def mean(self, eta: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):  # a row with a missing value
            return np.asarray(np.exp(self._by_class(eta)[0]))

    def quantiles(
        self, eta: np.ndarray, weights: np.ndarray, scale: float, level: float
    ) -> np.ndarray:
        return np.asarray((self.mean(eta).cumsum(axis=0)[:-1] < level).sum(axis=0))

    @property
    def is_consistent(self) -> bool:
        counts_agree = len(self.gaps) == len(self.estimated) == len(self.classes) - 2
        return counts_agree and all(gap > 0 for gap in self.gaps)

    @property
    def compiled_parameters(self) -> np.ndarray:
        """They end with the edges of the classes, which the loop keeps up to date."""
        return np.concatenate([[1.0], self.shape, self._edges])

    def compiled(self, response: Response) -> CompiledLikelihood:
        return CompiledLikelihood.compile(_functions, (self.link,), self.observations(response))


@cache
def _functions(link: str) -> tuple[Callable[..., float], Callable[..., float]]:
    between = _BETWEEN[link]

    def rows(
        data: Observations, eta: np.ndarray, pointwise: np.ndarray, score: np.ndarray
    ) -> float:
        y, weights, given, total = data.y, data.weights, data.parameters, 0.0
        gaps = (len(given) - FIRST_SHAPE - 3) // 2
        edges = FIRST_SHAPE + gaps
        for j in range(gaps):
            given[edges + j + 2] = given[edges + j + 1] + exp(given[FIRST_SHAPE + j])
        for i in range(len(y)):  # by itself, so that the next loop vectorises
            pointwise[i], score[i] = given[edges + int(y[i])], given[edges + int(y[i]) + 1]
        for i in range(len(y)):
            value, slope = between(pointwise[i] - eta[i], score[i] - eta[i])
            pointwise[i], score[i] = weights[i] * value, weights[i] * slope
            total += weights[i] * value
        return total

    return rows, no_constant
