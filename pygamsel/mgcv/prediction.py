"""Predictions from some of a fit's terms, on the scales that mgcv gives."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, unknown, warn
from pygamsel.families import Family
from pygamsel.families.general.hurdle import HurdlePoisson
from pygamsel.families.general.location_scale import GaussianScale
from pygamsel.fitting.uncertainty import Normal, Uncertainty
from pygamsel.results.inference.bands import check_entries, delta_errors
from pygamsel.results.inference.exclusion import Names, named_terms, term_labels
from pygamsel.results.inference.new_rows import PredictedRows
from pygamsel.results.inference.predict import labelled_matrix, predictor_matrix, term_effects
from pygamsel.results.inference.quantity import Quantity
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.structure import INTERCEPT, Structure
from pygamsel.results.state.term_sum import TermSum

_TYPES = ("link", "response", "terms", "lpmatrix")


def excluded_terms(structure: Structure, terms: Names, exclude: Names) -> frozenset[int]:
    """Those that `exclude` names, or that `terms` leaves out."""
    known = term_labels(structure)
    for t, term in enumerate(structure.terms):
        if predictor := structure.owners[t]:  # mgcv's s.1(x) is of the second predictor
            known[re.sub(r"^(.* ~ )(\w+)\(", rf"\g<2>.{predictor}(", term.label)] = (t,)
        elif " ~ " in term.label:
            known[term.label.partition(" ~ ")[2]] = (t,)
    excluded = named_terms(exclude, known)
    if terms is not None:
        excluded |= {INTERCEPT, *structure.used} - named_terms(terms, known)
    return excluded


def predict(rows: PredictedRows, kind: str, uncertainty: Uncertainty | None) -> tuple[Any, Any]:
    """The predictions, and with an `uncertainty` their standard errors."""
    if not isinstance(kind, str) or kind not in _TYPES:
        raise unknown("type of prediction", kind, _TYPES)
    if kind == "lpmatrix":
        return _matrix(rows), None
    assert isinstance(uncertainty, Normal | None)
    if kind == "terms":
        return _terms(rows, uncertainty)
    quantity = _response(rows.fit) if kind == "response" else Quantity(rows.fit, "linear")
    values = quantity.labelled(quantity.value(rows.eta), rows.table.index)
    if uncertainty is None:
        return values, None
    if kind == "response" and isinstance(quantity.family, HurdlePoisson) and len(rows.eta) > 1:
        warn(
            "These standard errors differ from mgcv's, which for ziplss take the first"
            " predictor's error in place of the second's."
        )
    sums = TermSum.predictors(rows.fit.structure)
    errors = delta_errors(sums, rows.values, quantity.slopes(rows.eta), uncertainty)
    return values, quantity.labelled(errors, rows.table.index)


class _MeanAndPrecision(Quantity):
    """The response of `gaulss`."""

    @property
    def outputs(self) -> dict[str, tuple[Any, ...]]:
        return {"parameter": ("mean", "1 / sd")}

    def value(self, eta: np.ndarray, family: Family | None = None) -> np.ndarray:
        return np.vstack([eta[0], 1 / Quantity(self.fit, "scale").value(eta, family)])


def _response(fit: Fit) -> Quantity:
    family = fit.structure.family
    if family.couples_rows:
        raise GAMError("For survival probabilities call predict_survival(newdata, times).")
    return (_MeanAndPrecision if isinstance(family, GaussianScale) else Quantity)(fit, "mean")


def _terms(rows: PredictedRows, normal: Normal | None) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    effects, structure = term_effects(rows.fit, rows.table, rows.values), rows.fit.structure
    if normal is None:
        return effects, None
    errors, ones = effects.copy(), np.ones((1, 1, len(rows)))
    for label, t in zip(effects, structure.used, strict=True):
        errors[label] = delta_errors([TermSum.of(structure, [t])], rows.values, ones, normal)[0]
    return effects, errors


def _matrix(rows: PredictedRows) -> pd.DataFrame:
    """With several predictors, each column belongs to one of them."""
    fit, n = rows.fit, len(rows)
    check_entries("predict(type='lpmatrix')", n, len(fit.solution.coef), "Pass fewer rows.")
    first, *others = (predictor_matrix(fit, rows.values, n, k) for k in range(len(rows.eta)))
    return labelled_matrix(fit, sum(others, first), rows.table.index)
