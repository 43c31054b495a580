"""Predictions from some of a fit's terms, on the scales that mgcv gives."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pygamsel.errors import GAMError, unknown, warn
from pygamsel.families.general.categories import Categorical
from pygamsel.families.general.hurdle import HurdlePoisson
from pygamsel.families.general.location_scale import GaussianScale
from pygamsel.fitting.uncertainty import Normal, Uncertainty
from pygamsel.results.inference import regression
from pygamsel.results.inference.bands import check_entries
from pygamsel.results.inference.exclusion import Names, named_terms, term_labels
from pygamsel.results.inference.new_rows import rows_of
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.structure import INTERCEPT, Structure
from pygamsel.results.state.term_sum import TermSum
from pygamsel.terms.rows import floats

_TYPES = ("link", "response", "terms", "lpmatrix")
_DIFFERENCE = 1e-6  # of a predictor, for the slope of the response


def chosen_terms(structure: Structure, terms: Names, exclude: Names) -> Structure:
    """Without the terms that `exclude` names, or that `terms` leaves out."""
    known = term_labels(structure)
    for t, term in enumerate(structure.terms):
        if predictor := structure.owners[t]:  # mgcv's s.1(x) is of the second predictor
            known[re.sub(r"^(.* ~ )(\w+)\(", rf"\g<2>.{predictor}(", term.label)] = (t,)
        elif " ~ " in term.label:
            known[term.label.partition(" ~ ")[2]] = (t,)
    excluded = named_terms(exclude, known)
    if terms is not None:
        excluded |= {INTERCEPT, *structure.used} - named_terms(terms, known)
    return replace(structure, excluded=excluded)


class Predictor:
    """The terms that `structure` has not excluded, on the rows of `data`."""

    def __init__(self, fit: Fit, data: Any, structure: Structure) -> None:
        self._fit, self._chosen = fit, structure.used
        table, values = rows_of(fit, data, structure)
        offsets = structure.evaluate((x for spec in structure.specs for x in spec.offsets), table)
        self._index, self._values = table.index, {**values, **offsets}
        self._sums = [TermSum.everything(structure, k) for k in range(structure.n_predictors)]

    def of(self, kind: str, uncertainty: Uncertainty | None) -> tuple[Any, Any]:
        """The predictions, and with an `uncertainty` their standard errors."""
        if not isinstance(kind, str) or kind not in _TYPES:
            raise unknown("type of prediction", kind, _TYPES)
        if kind == "lpmatrix":
            return self._matrix(), None
        assert isinstance(uncertainty, Normal | None)
        structure = self._fit.structure
        sums, names = self._sums, list(structure.family.predictors)
        if kind == "terms":
            sums = [TermSum.of(structure, [t]) for t in self._chosen]
            names = [structure.terms[t].label for t in self._chosen]
        coef, n = self._fit.solution.coef, len(self._index)
        values = np.array([x.value(self._values, coef, n) for x in sums]).reshape(len(sums), n)
        if kind != "terms":
            for own, spec in zip(values, structure.specs, strict=True):
                own += sum(floats(self._values, text) for text in spec.offsets)
        slopes = np.eye(len(values))[:, :, None] * np.ones(n)
        if kind == "response":
            if uncertainty and isinstance(structure.family, HurdlePoisson) and len(sums) > 1:
                warn(
                    "These standard errors differ from mgcv's, which for ziplss take the first"
                    " predictor's error in place of the second's."
                )
            values, slopes, names = self._response(values)
        errors = None if uncertainty is None else self._errors(sums, slopes, uncertainty)
        is_single = len(names) == 1 and kind != "terms"
        return self._labelled(values, names, is_single), self._labelled(errors, names, is_single)

    def _response(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[Any]]:
        """The values, their derivatives in each predictor, and their names."""
        family = self._fit.structure.family
        if family.couples_rows:
            raise GAMError("For survival probabilities call predict_survival(newdata, times).")
        names: list[Any] = list(family.classes) if isinstance(family, Categorical) else ["mean"]

        def response(at: np.ndarray) -> np.ndarray:
            if isinstance(family, GaussianScale):
                return np.array([at[0], 1 / family.parameters(at.ravel())["scale"]])
            return family.mean(at.ravel()).reshape(len(names), -1)

        steps = _DIFFERENCE * (
            np.abs(eta) if family.link in ("inverse", "sqrt") else 1 + np.abs(eta)
        )
        moves = np.eye(len(eta))[:, :, None] * steps
        changes = np.array([response(eta + x) - response(eta - x) for x in moves])
        labels = ["mean", "1 / sd"] if isinstance(family, GaussianScale) else names
        return response(eta), (changes / (2 * steps[:, None])).transpose(1, 0, 2), labels

    def _errors(self, sums: list[TermSum], slopes: np.ndarray, normal: Normal) -> np.ndarray:
        """Of each output, whose derivatives in the sums are its row of `slopes`."""
        n, width = len(self._index), normal.root.shape[1]
        errors = np.empty((len(slopes), n))
        everything = TermSum.of(self._fit.structure, self._chosen)
        for rows, chunk in everything.chunks(self._values, n, width * (len(sums) + 1)):
            count = len(range(n)[rows])
            roots = [x.columns(chunk, count) @ normal.root[x.picked] for x in sums]
            for error, own in zip(errors, slopes[:, :, rows], strict=True):
                total = sum(
                    x[:, None] * root for x, root in zip(own, roots, strict=True) if x.any()
                )
                error[rows] = np.linalg.norm(total + np.zeros((count, 1)), axis=1)
        return errors

    def _matrix(self) -> pd.DataFrame:
        """With several predictors, each column belongs to one of them."""
        names, n = regression.coef(self._fit).index, len(self._index)
        check_entries("predict(type='lpmatrix')", n, len(names), "Pass fewer rows.")
        matrix = np.zeros((n, len(names)))
        for total in self._sums:
            columns = total.columns(self._values, n)
            matrix[:, total.picked] = columns.toarray() if sparse.issparse(columns) else columns  # type: ignore[union-attr]
        return pd.DataFrame(matrix, self._index, names, copy=False)

    def _labelled(self, values: np.ndarray | None, names: list[Any], is_single: bool) -> Any:
        if values is None:
            return None
        if is_single:
            return pd.Series(values[0], self._index)
        return pd.DataFrame(values.T, self._index, names)
