"""What a file may hold, and which class and attribute stands for each of its names.

The tags and the quoted field names are the format. The code's names are free to change: a keyword
such as `events="n_events"` says that the file's `events` is the attribute `n_events`. Any other
change needs a new `VERSION` and a migration: see docs/storage.md.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from pygamsel import families
from pygamsel.design.correlation import AR1
from pygamsel.families.general.dispersed import GammaScale, NegativeBinomialScale
from pygamsel.families.general.hurdle import HurdlePoisson
from pygamsel.families.general.location_scale import GaussianScale
from pygamsel.families.general.skew import SkewedErrors
from pygamsel.fitting.estimate import Chains, Path, TermTest
from pygamsel.fitting.pairs.screening import Screening
from pygamsel.fitting.smoothing import Smoothing
from pygamsel.fitting.uncertainty import Draws, Normal
from pygamsel.formula import FormulaSpec, Numeric, ParametricCoding, TermSpec, Variable
from pygamsel.formula.data.neighbours import Graph
from pygamsel.results.state.coefficients import Coefficients
from pygamsel.results.state.fit import CompactFit, Statistics
from pygamsel.results.state.hazard import BaselineHazard
from pygamsel.results.state.inclusion_sets import InclusionSet
from pygamsel.results.state.sketch import Sketch
from pygamsel.results.state.solution import TermSolution
from pygamsel.results.state.structure import Structure
from pygamsel.results.storage.codec import StoredType
from pygamsel.terms.bases.bspline import BSplines
from pygamsel.terms.bases.composed import CombinedBasis, PerLevelBasis, ProductBasis
from pygamsel.terms.bases.curve import SplineBasis
from pygamsel.terms.bases.kernels import Kernel
from pygamsel.terms.bases.radial import RadialBasis
from pygamsel.terms.bases.tensor import TensorBasis
from pygamsel.terms.bases.thin_plate import ThinPlate
from pygamsel.terms.markov import RegionBasis
from pygamsel.terms.parametric import ParametricBasis
from pygamsel.terms.random import LevelBasis
from pygamsel.terms.smooths.by import ByBasis
from pygamsel.terms.smooths.pair import Margin, PairBasis
from pygamsel.terms.smooths.surface import SurfaceBasis
from pygamsel.terms.term import Directions, Part, Slopes, Term

VERSION = 5
# By tag: each field that version 3 added, as a file of version 2 would have written it
_ADDED_IN_3: dict[str, dict[str, Any]] = {
    "structure": {"formulas": [], "term_predictors": [], "correlation": None},
    "solution": {"free": None},
    "model": {"smoothing": None},
    "statistics": {"extra_df": 0.0},
}


def _from_version_1(document: dict[str, Any], arrays: list[np.ndarray]) -> dict[str, Any]:
    """It has no inclusion sets, and its mean is always the inverse link of the predictor."""
    document["model"]["fields"] |= {"inclusion_sets": None, "averages_draws": False}
    return document


def _from_version_2(document: dict[str, Any], arrays: list[np.ndarray]) -> dict[str, Any]:
    nodes: list[Any] = [document["model"]]
    for node in nodes:
        if isinstance(node, dict):
            nodes += node.values()
            if isinstance(tag := node.get("type"), str) and tag in _ADDED_IN_3:
                node["fields"] |= _ADDED_IN_3[tag]
        elif isinstance(node, list):
            nodes += node
    return document


def _from_version_3(document: dict[str, Any], arrays: list[np.ndarray]) -> dict[str, Any]:
    document["model"]["fields"]["screening"] = None
    return document


def _from_version_4(document: dict[str, Any], arrays: list[np.ndarray]) -> dict[str, Any]:
    solution = document["model"]["fields"]["solution"]
    solution["fields"] |= {"bayes_factor": None, "noise_sd": None}
    return document


# By the version that it reads: from a document to the next version's. It may append arrays.
MIGRATIONS: dict[int, Callable[[dict[str, Any], list[np.ndarray]], dict[str, Any]]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
    4: _from_version_4,
}


def _by_fields(kind: type[families.Family]) -> StoredType:
    return StoredType(kind, " ".join(field.name for field in fields(kind)))


_FAMILIES: dict[str, type[families.Family]] = {
    **families.FAMILIES,
    "gaussian_scale": GaussianScale,
    "gamma_scale": GammaScale,
    "negative_binomial_scale": NegativeBinomialScale,
    "hurdle_poisson": HurdlePoisson,
}
TYPES = {
    "model": StoredType(
        CompactFit,
        "structure solution uncertainty coefficients statistics importance sketches tests path"
        " hazard inclusion_sets averages_draws smoothing screening",
    ),
    "structure": StoredType(
        Structure,
        "spec family terms variables offset_column offset_is_array event formulas term_predictors"
        " correlation",
    ),
    "formula": StoredType(
        FormulaSpec, "text response_text response_kind response terms offsets intercept strata"
    ),
    "term_spec": StoredType(TermSpec, "kind label text variables selected by options"),
    "variable": StoredType(Variable, "text columns levels grouping state functions"),
    "numbers": StoredType(Numeric, "values unit timezone suffixes"),
    "graph": StoredType(Graph, "regions edges weights"),
    "coding": StoredType(ParametricCoding, "label names variables contrasts"),
    "term": StoredType(
        Term, "spec basis parts transform center slopes line_from note lines lenders split_from"
    ),
    "part": StoredType(Part, "kind spectrum penalized directions"),
    "directions": StoredType(Directions, "rotation shares"),
    "slopes": StoredType(Slopes, "names matrix origin"),
    "b_splines": StoredType(BSplines, "knots degree"),
    "thin_plate": StoredType(ThinPlate, "knots scale order weights"),
    "basis.parametric": StoredType(ParametricBasis, "coding origin"),
    "basis.spline": StoredType(SplineBasis, "variable low width splines cyclic combinations"),
    "basis.surface": StoredType(SurfaceBasis, "variables origin low high plate"),
    "basis.tensor": StoredType(TensorBasis, "margins"),
    "basis.by": StoredType(ByBasis, "inner by level"),
    "basis.levels": StoredType(LevelBasis, "group size slope unit"),
    "basis.regions": StoredType(RegionBasis, "label indicators"),
    "basis.radial": StoredType(RadialBasis, "variables origin kernel knots weights order"),
    "basis.combined": StoredType(CombinedBasis, "inner combinations"),
    "basis.product": StoredType(ProductBasis, "variables"),
    "basis.per_level": StoredType(PerLevelBasis, "levels inner"),
    "basis.pair": StoredType(PairBasis, "margins products"),
    "margin": StoredType(Margin, "variable knots functions variances"),
    "screening": StoredType(
        Screening,
        "variables pairs parents evidence log_prior_odds log_first_odds survivors is_weighed",
    ),
    "kernel": StoredType(Kernel, "name order reach factor"),
    "smoothing": StoredType(Smoothing, "names parameters sd log_sd_error"),
    # A family is stored by its fields, and these by their constructor's arguments.
    **{f"family.{name}": _by_fields(kind) for name, kind in _FAMILIES.items()},
    "family.negative_binomial": StoredType(families.NegativeBinomial, "theta link"),
    "family.tweedie": StoredType(families.Tweedie, "power link"),
    "family.huber": StoredType(families.Huber, "delta"),
    "family.quantile": StoredType(families.Quantile, "q sigma smoothing"),
    "family.cox": StoredType(families.Cox, "ties"),
    "skewed_errors": StoredType(SkewedErrors, "symmetric observed mean mean_error largest_scale"),
    "ar1": StoredType(AR1, "time groups rho"),
    "solution": StoredType(
        TermSolution,
        "method coef scale block included probability term_probability term_edf term_sd edf"
        " chains df_posterior converged facts notes free bayes_factor noise_sd",
    ),
    "coefficients": StoredType(Coefficients, "names term values uncertainty"),
    "statistics": StoredType(
        Statistics, "nobs n_dropped llf deviance null_deviance estimated_shape extra_df"
    ),
    "draws": StoredType(Draws, "coef"),
    "normal": StoredType(Normal, "root extra df"),
    "chains": StoredType(Chains, "states traces rhat ess"),
    "path": StoredType(Path, "option values chosen sizes edf score_name score error others"),
    "term_test": StoredType(TermTest, "df statistic p_value"),
    "sketch": StoredType(Sketch, "column axis values spots", spots="rug_points"),
    "hazard": StoredType(
        BaselineHazard, "strata times cumulative levels events concordance", events="n_events"
    ),
    "inclusion_set": StoredType(InclusionSet, "terms probability purity"),
}
