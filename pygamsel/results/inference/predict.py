"""Point predictions, and the matrix that gives them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, eye_array

from pygamsel.errors import unknown
from pygamsel.fitting.uncertainty import Matrix
from pygamsel.formula import Table, Values
from pygamsel.results.inference import regression
from pygamsel.results.inference.bands import check_entries
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.new_rows import PredictedRows, rows_of
from pygamsel.results.inference.quantity import Quantity, check_which
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.structure import INTERCEPT
from pygamsel.results.state.term_sum import TermSum


def predict(
    fit: Fit, data: Any, which: str, offset: Any, exclude: Names = None
) -> pd.Series | pd.DataFrame:
    check_which(fit, which, ("mean", "linear", "terms", "parameters"))
    kept, family = without(fit, exclude), fit.structure.family
    if which == "terms":
        frame = term_effects(kept, *rows_of(fit, data, kept.structure))
        intercepts = fit.solution.coef[: len(family.predictors)]
        intercepts = intercepts * (INTERCEPT not in kept.structure.excluded)
        frame.attrs["intercept"] = float(intercepts[0])
        if len(intercepts) > 1:
            frame.attrs["intercepts"] = dict(
                zip(family.predictors, intercepts.tolist(), strict=True)
            )
        return frame
    rows = PredictedRows.of(fit, kept, data, offset)
    if which == "parameters" and not family.gives_probabilities:
        return pd.DataFrame(family.parameters(rows.eta.ravel()), rows.table.index)
    quantity = Quantity(kept, "mean" if which == "parameters" else which)
    found = quantity.labelled(quantity.predicted(rows), rows.table.index)
    return pd.DataFrame({"mean": found}) if which == "parameters" and found.ndim == 1 else found


def term_effects(fit: Fit, table: Table, values: Mapping[str, Values]) -> pd.DataFrame:
    """A column for each term that is not excluded."""
    structure, coef = fit.structure, fit.solution.coef
    effects = {
        structure.terms[t].label: TermSum.of(structure, [t]).value(values, coef, len(table))
        for t in structure.used
    }
    return pd.DataFrame(effects, table.index)


def prediction_matrix(
    fit: Fit, data: Any, sparse: bool, predictor: Any
) -> pd.DataFrame | csr_array:
    names = fit.structure.family.predictors
    if predictor is not None and str(predictor) not in names:
        raise unknown("predictor", predictor, names)
    table, values = rows_of(fit, data)
    chosen = 0 if predictor is None else names.index(str(predictor))
    matrix = predictor_matrix(fit, values, len(table), chosen)
    if sparse:
        return csr_array(matrix)
    if not isinstance(matrix, np.ndarray):
        size = len(fit.solution.coef)
        check_entries("prediction_matrix()", len(table), size, "Pass sparse=True, or fewer rows.")
    return labelled_matrix(fit, matrix, table.index)


def predictor_matrix(fit: Fit, values: Mapping[str, Values], n: int, predictor: int) -> Matrix:
    """With a column for every coefficient, of zeros where this predictor does not use it."""
    total, size = TermSum.everything(fit.structure, predictor), len(fit.solution.coef)
    matrix = total.columns(values, n)
    if matrix.shape[1] == size:
        return matrix
    return csr_array(matrix) @ eye_array(size, format="csr")[total.picked]


def labelled_matrix(fit: Fit, matrix: Matrix, index: pd.Index) -> pd.DataFrame:
    dense = matrix if isinstance(matrix, np.ndarray) else csr_array(matrix).toarray()
    return pd.DataFrame(dense, index, regression.coef(fit).index, copy=False)
