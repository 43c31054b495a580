"""The quadratic model of the log-likelihood from which the samplers draw or propose.

For least squares it is the log-likelihood itself. Otherwise it has the exact gradient and the
curvature of IWLS weights that are frozen after warm-up, and a Metropolis-Hastings step corrects it.
Those steps see the likelihood of all rows, or the surrogate likelihood of `surrogate.py`.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.families import Family, Gaussian
from pygamsel.families.core.response import Response
from pygamsel.families.core.risk import RiskCentring
from pygamsel.fitting.row_sums import added, held, over_rows, thinned
from pygamsel.fitting.sampling.constants import Constants, at_mode
from pygamsel.fitting.sampling.dispersion import (
    at_dispersion,
    dispersion_place,
    pilot_dispersion,
    prior_range,
)
from pygamsel.fitting.sampling.expansion import Expander, Quadratic, frozen_weights
from pygamsel.fitting.sampling.far_values import far_line_fit
from pygamsel.fitting.sampling.shears import Shears
from pygamsel.fitting.sampling.units import SAMPLE_ROWS, Units
from pygamsel.fitting.solvers.workspace import LeastSquares, Workspace
from pygamsel.numerics.banded import Banded
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.likelihood import CompiledLikelihood

_PILOT_REACH = 1e3  # of a working residual, in units of noise: a row of no weight must not pull
_LEAST_WEIGHT, _RIDGE = 1e-6, 1e-10  # as shares of the mean weight, and of the total
MAX_GRAM_COLUMNS = 3000  # for cross-products that are formed only to help


@dataclass(frozen=True)
class _CrossProducts:
    gram: Gram
    target: np.ndarray
    squares: float
    weight: float

    @classmethod
    def of(cls, level: float, design: Design) -> _CrossProducts:
        weights, y = design.response.weights, design.response.y - design.response.offset - level
        return cls(design.gram(weights), design.scores(weights * y), weights @ y**2, weights.sum())


@dataclass(frozen=True)
class Approximation:
    design: Design
    sample: Design  # some of its rows, if they are many
    units: Units
    family: Family  # the design's, with any constants at typical values
    workspace: Workspace
    likelihood: CompiledLikelihood  # of the workspace
    squares: LeastSquares | None = None
    weights: np.ndarray | None = None  # the frozen ones: predictors x predictors x rows
    information: np.ndarray = field(default_factory=lambda: np.ones(1))  # their mean, a predictor
    is_pilot: bool = False  # `likelihood` is IWLS's working model
    centring: RiskCentring | None = None  # what the partial likelihood takes off the weights
    shears: Shears = field(default_factory=Shears)
    dispersion: float = 1.0  # at which the weights were frozen: the scale, or 1 / theta
    dispersion_prior: tuple[float, float] = (0.0, 1.0)  # its floor and its median
    constants: Constants = field(default_factory=Constants)
    is_diagonal: bool = True  # for least squares: each block is, as the design says

    @classmethod
    def of(cls, design: Design) -> Self:
        if design.family.is_least_squares:
            squares = LeastSquares.of(design)
            units, likelihood = (
                Units.of_squares(design, squares, design.response.weights.sum()),
                CompiledLikelihood.least_squares(squares.target),
            )
            return cls(design, design, units, design.family, squares.workspace, likelihood, squares)
        return cls.without_rows(design).on_rows()

    @classmethod
    def of_cross_products(cls, design: Design) -> Self:
        """Least squares where blocks may be neither centred nor diagonal; see `orthogonalised`."""
        response = held(design).response
        level = np.average(response.y - response.offset, weights=response.weights)
        level *= design.has_intercept
        sums = over_rows(design, partial(_CrossProducts.of, level), added)
        workspace = Workspace.of_gram(design, sums.gram)
        squares = LeastSquares(workspace, sums.target, sums.squares, float(level))
        units, likelihood = (
            Units.of_squares(design, squares, sums.weight),
            CompiledLikelihood.least_squares(sums.target),
        )
        return cls(
            design,
            held(design),
            units,
            design.family,
            workspace,
            likelihood,
            squares,
            is_diagonal=False,
        )

    def orthogonalised(self, nested: list[int]) -> Self:
        """Shear such cross-products, in place, and measure each block in its own standard errors.

        Correlated errors leave less information about a slowly varying term than about others.
        """
        design, columns = self.design, self.workspace.columns
        gram, weight = Gram(columns.matrix, columns.tail), design.n / self.noise_sd**2
        shears = Shears.of_gram(design, nested, gram, np.array([_RIDGE * weight]))
        shears.apply(self.likelihood.target)
        inflation = np.ones(len(design.blocks))
        for b, block in enumerate(design.blocks):
            if block.kind != "fixed" and (information := gram.diagonal[block.columns].sum()) > 0:
                inflation[b] = np.sqrt(block.spectrum.sum() * weight / information)
        return replace(self, units=replace(self.units, inflation=inflation), shears=shears)

    @classmethod
    def without_rows(cls, design: Design) -> Self:
        """Only the units and the dispersion: the workspace is empty."""
        family, none = design.family, np.zeros((0, 0))
        rows = held(design)
        null = family.null_predictor(rows.response)
        empty = (
            Workspace.of_gram(design, Gram(none, np.zeros(0))),
            CompiledLikelihood.least_squares(none.ravel()),
        )
        sample = design if family.couples_rows else thinned(design, SAMPLE_ROWS)
        first = cls(design, sample, Units.of(design, rows, null), family, *empty)
        constants = Constants.of(family, rows.response)
        first = replace(first, constants=constants, dispersion_prior=prior_range(rows, null))
        return first.with_noise_of(first._null)

    def on_rows(self) -> Self:
        likelihood = self.design.family.compiled(self.design.response)
        return replace(self, workspace=Workspace.of_rows(self.design), likelihood=likelihood)

    @property
    def noise_sd(self) -> float:
        """The first predictor's."""
        return float(self.units.noise_sd[0])

    @property
    def response_sd(self) -> float:
        return float(self.units.response_sd[0])

    @property
    def sees_all_rows(self) -> bool:
        """Whether a sweep evaluates their likelihood, as a draw of its parameters needs."""
        return self.squares is None and not self.is_pilot

    @property
    def transition_sweeps(self) -> int:
        """In each surrogate transition; 0 if there are none."""
        return 0

    @property
    def parameters(self) -> np.ndarray:
        """The likelihood's, at the present dispersion."""
        parameters = self.family.compiled_parameters
        parameters[dispersion_place(self.family)] = self.dispersion
        return parameters

    def with_noise_of(self, eta: np.ndarray) -> Self:
        """Estimate the dispersion or the constants from this predictor of the sample's rows."""
        sample, weight = self.sample, self.design.n / self.sample.n
        dispersion = pilot_dispersion(sample, eta, *self.dispersion_prior)
        family, constants = at_mode(self.family, self.constants, sample.response, eta, weight)
        units = self.units.with_noise(sample, *at_dispersion(family, dispersion), self._null, eta)
        return replace(self, family=family, dispersion=dispersion, constants=constants, units=units)

    def with_noise_at(self, dispersion: float) -> Self:
        shaped, null = at_dispersion(self.family, dispersion), self._null
        units = self.units.with_noise(self.sample, *shaped, null, null)
        return replace(self, units=units, dispersion=dispersion)

    def at(
        self,
        eta: np.ndarray,
        *,
        pilot: bool,
        nested: list[int] | None,
        weights: np.ndarray | None = None,
    ) -> Self:
        """Freeze the weights of all rows, by default at this predictor.

        Each `nested` block becomes orthogonal to the one before it; with None the columns stay as
        they are. A `pilot` has the IWLS working model in place of the likelihood.
        """
        design, response = self.design, self.design.response
        family, scale = at_dispersion(self.family, self.dispersion)
        if weights is None:
            weights = frozen_weights(family, response, eta, self.least_weight) / scale
        centring = family.risk_centring(response, eta)
        information = np.einsum("kki->k", weights) / design.n
        frozen = replace(
            self, weights=weights, information=information, is_pilot=pilot, centring=centring
        )
        if pilot:
            own = weights[0, 0]
            residual = (family.working(response, eta)[0] / scale / own).clip(
                -self.reach, self.reach
            )
            likelihood = Gaussian().compiled(Response(eta + residual, own, response.offset))
        else:
            likelihood = design.family.compiled(response)
        if nested is None:
            return replace(frozen, likelihood=likelihood)
        matrix = self.workspace.columns.matrix
        self.shears.undo(matrix)
        shears = Shears.of_rows(design, nested, matrix, frozen._weigh, frozen.ridge)
        return replace(frozen, likelihood=likelihood, shears=shears)

    def expander(self, centre: np.ndarray | None, draws: np.ndarray) -> Expander:
        family, scale = at_dispersion(self.family, self.dispersion)
        return Expander(
            family, scale, self.units.origin, centre, draws, self.least_weight, self.reach
        )

    @property
    def least_weight(self) -> float:
        return _LEAST_WEIGHT * self._resolution

    @property
    def ridge(self) -> np.ndarray:
        return _RIDGE * self._resolution * self.information * self.design.n

    @property
    def reach(self) -> float:
        return _PILOT_REACH * max(
            self.noise_sd, self.response_sd, 1 - (self.design.n_predictors == 1)
        )

    def to_design(self, coef: np.ndarray) -> np.ndarray:
        """Map coefficients, along the last axis, to the design's columns."""
        coef = self.shears.to_design(coef)
        coef += self.units.origin
        return coef

    def from_design(self, coef: np.ndarray) -> np.ndarray:
        return self.shears.from_design(coef - self.units.origin)

    def first_fit(self) -> np.ndarray | None:
        """The design's coefficients at which to freeze the first weights; None for its start."""
        if not self.family.has_working_model:
            return self.units.origin
        shaped = replace(held(self.design), family=at_dispersion(self.family, self.dispersion)[0])
        return far_line_fit(shaped, self.units.inflation)

    def predictor(self, coef: np.ndarray) -> np.ndarray:
        """Of the workspace's rows."""
        columns, count = self.workspace.columns, self.design.n_predictors
        if count == 1:
            return self.workspace.product(coef) + self.origin_of_rows
        owners = np.repeat(columns.predictors, np.diff(columns.starts))
        products = [self.workspace.product(coef * (owners == k)) for k in range(count)]
        return np.asarray(np.concatenate(products) + self.origin_of_rows)

    def quadratic(self) -> Quadratic | None:
        """Of all rows, if that is a good guide to the likelihood, and not too large."""
        design, squares, columns = self.design, self.squares, self.workspace.columns
        if squares is None or (columns.on_rows and design.size > MAX_GRAM_COLUMNS):
            return None
        gram, target = Gram(columns.matrix, columns.tail), squares.target
        if columns.on_rows:
            gram, target = design.gram(design.response.weights), self.workspace.scores(target)
        return Quadratic(gram, target, np.zeros((design.size, 0)))

    def cross(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The curvature between columns. `left` may be all of one random effect."""
        if self.weights is None:
            return self.workspace.cross(left, right)
        if self.centring is not None:
            weighted = self._weigh(self.workspace.columns_at(right).to_sparse().toarray().T, 0)
            return self.workspace.columns_at(left).cross(
                Banded.from_dense(weighted.T), np.ones(self.design.n)
            )
        columns, out = self.workspace.columns, np.zeros((len(left), len(right)))
        owners = np.repeat(columns.predictors, np.diff(columns.starts))
        for k in np.unique(owners[left]):
            for other in np.unique(owners[right]):
                rows, own = owners[left] == k, owners[right] == other
                weights = self.weights[k, other]
                out[np.ix_(rows, own)] = self.workspace.cross(left[rows], right[own], weights)
        return out

    def hessian(self, block: Block) -> np.ndarray:
        """The curvature within a block: a vector where it is diagonal."""
        columns, k = self.workspace.columns, block.predictor
        if not self.is_diagonal:
            return Gram(columns.matrix, columns.tail).within(block.columns, block.indexed)
        if self.weights is None:
            return block.spectrum * self.design.n / self.noise_sd**2
        if block.indexed:
            index = int(np.searchsorted(columns.starts, block.start, "right")) - len(columns.starts)
            squares = self.weights[k, k] * columns.entries[index] ** 2
            return np.bincount(columns.codes[index], squares, block.size)
        own = columns.matrix[block.columns]
        return np.asarray(self._weigh(own, k) @ own.T)

    def summary_hessian(self, block: Block) -> np.ndarray:
        """Likewise, of the rows that are not exact."""
        return np.zeros(block.size)

    def _weigh(self, columns: np.ndarray, predictor: int) -> np.ndarray:
        """Columns, one in each row of the array, times the information about their predictor."""
        assert self.weights is not None
        weighted = columns * self.weights[predictor, predictor]
        return weighted if self.centring is None else weighted - (self.centring @ columns.T).T

    @property
    def _resolution(self) -> float:
        """The other rows' share in a line with far values."""
        return float(self.units.inflation.max() ** -2)

    @property
    def _null(self) -> np.ndarray:
        """The sample's predictor in the model without terms."""
        sample = self.sample
        if (self.design.intercept_columns < 0).any():
            return sample.family.null_predictor(sample.response)
        return self.at_origin(sample)

    @cached_property
    def origin_of_rows(self) -> np.ndarray:
        return self.at_origin(self.design)

    def at_origin(self, rows: Design) -> np.ndarray:
        """Their predictor where the sampler's coefficients are zero."""
        columns = self.design.intercept_columns
        intercepts = np.where(columns >= 0, self.units.origin[columns], 0)
        return np.asarray(np.repeat(intercepts, rows.n) + rows.offset)
