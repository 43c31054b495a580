"""Whether a loaded fit's shapes and indices agree. Compiled kernels take them on trust."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from pygamsel.fitting.uncertainty import Draws, Uncertainty
from pygamsel.formula.parse.syntax import parse_expression
from pygamsel.results.state.fit import CompactFit
from pygamsel.results.state.solution import ABSENT, KINDS
from pygamsel.results.state.structure import Structure
from pygamsel.terms.bases.composed import CombinedBasis, PerLevelBasis, ProductBasis
from pygamsel.terms.bases.curve import SplineBasis
from pygamsel.terms.bases.kernels import MAX_ORDER
from pygamsel.terms.bases.radial import RadialBasis
from pygamsel.terms.bases.regression import MAX_DEGREE
from pygamsel.terms.bases.tensor import TensorBasis
from pygamsel.terms.markov import RegionBasis
from pygamsel.terms.parametric import ParametricBasis
from pygamsel.terms.random import LevelBasis
from pygamsel.terms.smooths.by import ByBasis
from pygamsel.terms.smooths.pair import PairBasis
from pygamsel.terms.smooths.surface import RADIAL_COLUMNS, SurfaceBasis
from pygamsel.terms.term import Basis, Term


def check_fit(fit: CompactFit) -> None:
    """Raises ValueError, with a clause that says what is wrong."""
    structure = fit.structure
    _check_structure(structure)
    count = len(structure.terms)
    _check_solution(fit)
    _check_family(fit)
    _check_screening(fit)
    _check_uncertainty(fit.uncertainty, structure.starts[-1])
    _check_array("the importance", fit.importance, count)
    _check_indices("the tests", fit.tests, 0, count)
    for found in fit.inclusion_sets or ():
        _require(found.terms and fit.solution.probability is not None, "the inclusion sets")
        _check_indices("the inclusion sets", found.terms, 0, count)

    if (smoothing := fit.smoothing) is not None:
        columns = smoothing.names, smoothing.parameters, smoothing.sd, smoothing.log_sd_error
        _require(len(set(map(len, columns))) == 1, "the smoothing parameters")

    slopes = fit.coefficients
    _check_array("the slopes", slopes.values, len(slopes.names))
    _check_array("the slopes' terms", slopes.term, len(slopes.names), kinds="if")
    _check_indices("the slopes' terms", slopes.term, -1, count)
    _check_uncertainty(slopes.uncertainty, len(slopes.names))

    numeric = [x for x in structure.term_variables if structure.variables[x].levels is None]
    for name in dict.fromkeys([*numeric, *fit.sketches]):
        sketch, what = fit.sketches[name], f"the sketch of {name}"
        (points,) = _check_array(what, sketch.axis.values, None)
        _require(0 < points == len(sketch.values.values), what)
    if (path := fit.path) is not None:
        (points,) = _check_array("the path", path.values, None, kinds="if")
        _check_array("the path", path.sizes, points, count)
        for column in (path.edf, path.score, path.error):
            _check_array("the path", column, points, kinds="if")
        _check_indices("the path", [path.chosen], 0, points)
    _require((fit.hazard is not None) == (structure.family.outcome == "time"), "the hazard")
    if (hazard := fit.hazard) is not None:
        (steps,) = _check_array("the hazard", hazard.strata, None, kinds="i")
        _check_indices("the hazard", hazard.strata, 0, max(len(hazard.levels), 1))
        for column in (hazard.times, hazard.cumulative):
            _check_array("the hazard", column, steps)


def _require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"there is a wrong shape, index or value in {what}")


def _check_array(
    what: str, array: np.ndarray, *shape: int | None, kinds: str = "f"
) -> tuple[int, ...]:
    """Returns the shape, in which None stands for any length."""
    _require(array.ndim == len(shape) and array.dtype.kind in kinds, what)
    _require(all(n in (None, found) for n, found in zip(shape, array.shape, strict=True)), what)
    return array.shape


def _check_indices(what: str, indices: Iterable[int], low: int, stop: int) -> None:
    _require(all(low <= index < stop for index in indices), what)


def _check_uncertainty(uncertainty: Uncertainty | None, size: int) -> None:
    if isinstance(uncertainty, Draws):
        _check_array("the draws", uncertainty.coef, size, None)
    elif uncertainty is not None:
        _check_array("the covariance", uncertainty.root, size, None)
        _check_array("the covariance", uncertainty.extra, size)


def _check_solution(fit: CompactFit) -> None:
    solution, count, what = fit.solution, len(fit.structure.terms), "the estimate"
    _check_array("the coefficients", solution.coef, fit.structure.starts[-1])
    _check_array(what, solution.block, count, len(KINDS), kinds="i")
    _check_array(what, solution.included, count, len(KINDS), kinds="b")
    if solution.probability is not None:
        _check_array(what, solution.probability, count, len(KINDS))
    by_term = solution.term_probability, solution.bayes_factor, solution.term_edf, solution.term_sd
    for column in by_term:
        if column is not None:
            _check_array(what, column, count)
    if solution.noise_sd is not None:
        _check_array(what, solution.noise_sd, fit.structure.n_predictors)
    _check_indices(what, solution.df_posterior, 0, count)
    for table in solution.df_posterior.values():
        _check_array(what, table, 2, None)
    if (chains := solution.chains) is not None:
        *shape, blocks = _check_array("the chains", chains.states, None, None, None, kinds="b")
        _check_indices("the chains", solution.block.flat, ABSENT, blocks)
        for trace in chains.traces.values():
            _check_array("the chains", trace, *shape, kinds="if")


def _check_family(fit: CompactFit) -> None:
    family, free, what = fit.structure.family, fit.solution.free, "the family"
    _require(family.is_consistent and (free is None or family.is_general), what)
    _check_uncertainty(free, len(family.estimated))
    if free is not None:
        _require(type(free) is type(fit.uncertainty), what)
        widths = (x.coef if isinstance(x, Draws) else x.root for x in (free, fit.uncertainty) if x)
        _require(len({x.shape[1] for x in widths}) == 1, what)


def _check_screening(fit: CompactFit) -> None:
    if (screening := fit.screening) is None:
        return
    what = "the screening"
    count, _ = _check_array(what, screening.pairs, None, 2, kinds="i")
    _check_indices(what, np.unique(screening.pairs), 0, len(screening.variables))
    _check_array(what, screening.parents, count, kinds="i")
    for column in (screening.evidence, screening.log_prior_odds, screening.log_first_odds):
        _check_array(what, column, count)
    _check_array(what, screening.survivors, None, kinds="i")
    _check_indices(what, screening.survivors, 0, count)
    _require(set(screening.surviving_labels) <= set(fit.structure.positions), what)


def _check_structure(structure: Structure) -> None:
    for variable in structure.variables.values():
        parse_expression(variable.text)
    count = structure.n_predictors
    _require(count == len(structure.family.predictors), "the formulas")
    _check_array("the formulas", structure.owners, len(structure.terms), kinds="i")
    _check_indices("the formulas", structure.owners, 0, count)
    _require(not structure.correlation or structure.correlation.rho is not None, "the correlation")
    for name in (name for spec in structure.specs for name in spec.offsets):
        _require(structure.variables[name].levels is None, "the offsets")
    for term in structure.terms:
        _check_term(term, structure)


def _check_term(term: Term, structure: Structure) -> None:
    what = f"the term {term.label}"
    _require(term.variables and set(term.variables) <= set(structure.variables), what)
    _require(term.line_from is None or term.line_from in structure.positions, what)
    for part in term.parts:
        _check_array(what, part.spectrum, None)
        _require(part.kind in KINDS, what)
    _check_array(what, term.center, sum(part.size for part in term.parts))
    width = _Widths(term, structure, what).of(term.basis)
    if term.transform is None:
        _require(term.size == width, what)
    else:
        _check_array(what, term.transform, width, term.size)
    if term.slopes is not None:
        _check_array(what, term.slopes.matrix, len(term.slopes.names), None)
        _check_array(what, term.slopes.origin, len(term.slopes.names))


class _Widths:
    """The number of columns that each of a term's bases gives, if it is sound."""

    def __init__(self, term: Term, structure: Structure, what: str) -> None:
        self.levels = {name: structure.variables[name].levels for name in term.variables}
        self.what = what

    def of(self, basis: Basis) -> int:
        match basis:
            case SplineBasis():
                return self.spline(basis)
            case SurfaceBasis():
                return self.surface(basis)
            case ParametricBasis():
                return self.parametric(basis)
            case TensorBasis():
                _require(basis.margins, self.what)
                dense = (getattr(x, "combinations", None) is not None for x in basis.margins)
                _require(all(dense), self.what)
                return math.prod(map(self.of, basis.margins))
            case PairBasis():
                return self.pair(basis)
            case RadialBasis():
                return self.radial(basis)
            case CombinedBasis():
                return _check_array(self.what, basis.combinations, self.of(basis.inner), None)[1]
            case ProductBasis():
                _require(basis.variables, self.what)
                self.numeric(*basis.variables)
                return 1
            case PerLevelBasis():
                return self.of(basis.levels) * self.of(basis.inner)
            case ByBasis():
                if basis.level is None:
                    self.numeric(basis.by)
                else:
                    _check_indices(self.what, [basis.level], 0, len(self.levels[basis.by] or ()))
                return self.of(basis.inner)
            case RegionBasis():
                return self.of(basis.indicators)
            case LevelBasis():
                _require(0 < basis.size == len(self.levels[basis.group] or ()), self.what)
                self.numeric(*filter(None, [basis.slope]))
                return basis.size
        raise ValueError(f"{self.what} has an unknown basis")

    def numeric(self, *names: str) -> None:
        _require(all(self.levels[name] is None for name in names), self.what)

    def spline(self, basis: SplineBasis) -> int:
        self.numeric(basis.variable)
        splines = basis.splines
        knots, degree, size = splines.knots, splines.degree, splines.size
        _check_array(self.what, knots, None)
        _require(1 <= degree <= MAX_DEGREE and degree < size and basis.width > 0, self.what)
        _require(np.isfinite(knots).all() and (np.diff(knots) >= 0).all(), self.what)
        _require(knots[degree] < knots[degree + 1] and knots[size - 1] < knots[size], self.what)
        if basis.combinations is None:
            return size
        return _check_array(self.what, basis.combinations, size, None)[1]

    def pair(self, basis: PairBasis) -> int:
        _, count = _check_array(self.what, basis.products, 2, None, kinds="i")
        for margin, chosen in zip(basis.margins, basis.products, strict=True):
            size = len(self.levels[margin.variable] or ())
            if margin.knots is not None:
                self.numeric(margin.variable)
                (size,) = _check_array(self.what, margin.knots, None)
                _require((np.diff(margin.knots) > 0).all(), self.what)
            _require(size, self.what)
            _, functions = _check_array(self.what, margin.functions, size, len(margin.variances))
            _check_indices(self.what, chosen, 0, functions)
        return count

    def surface(self, basis: SurfaceBasis) -> int:
        self.numeric(*basis.variables)
        plate, dimension = basis.plate, len(basis.variables)
        _require(dimension in RADIAL_COLUMNS and plate.order > 1 and plate.scale > 0, self.what)
        for point in (basis.origin, basis.low, basis.high):
            _check_array(self.what, point, dimension)
        count, _ = _check_array(self.what, plate.knots, None, dimension)
        _, radial = _check_array(self.what, plate.weights, count, None)
        return math.comb(plate.order + dimension - 1, dimension) + radial

    def radial(self, basis: RadialBasis) -> int:
        self.numeric(*basis.variables)
        kernel, dimension = basis.kernel, len(basis.variables)
        _require(kernel.is_sound and 0 < basis.order <= MAX_ORDER and dimension, self.what)
        if basis.origin is None:
            _require(dimension == 2, self.what)
            dimension = 3
        else:
            _check_array(self.what, basis.origin, dimension)
        count, _ = _check_array(self.what, basis.knots, None, dimension)
        _require(count, self.what)
        _, radial = _check_array(self.what, basis.weights, count, None)
        return math.comb(basis.order + dimension - 1, dimension) + radial

    def parametric(self, basis: ParametricBasis) -> int:
        coding = basis.coding
        _require(0 < len(coding.variables) == len(coding.contrasts), self.what)
        for name, contrast in zip(coding.variables, coding.contrasts, strict=True):
            if contrast is None:
                self.numeric(name)
            else:
                _check_array(self.what, contrast, len(self.levels[name] or ()), None)
        return _check_array(self.what, basis.origin, len(coding.names))[0]
