"""Point predictions, and the matrix that gives them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, eye_array

from pygamsel.errors import unknown
from pygamsel.families.general.base import GeneralFamily
from pygamsel.families.general.categories import Categorical
from pygamsel.families.general.paired import PairedFamily
from pygamsel.results.inference import regression
from pygamsel.results.inference.bands import check_entries
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.new_rows import offset_of, rows_of
from pygamsel.results.state.fit import Fit, mean_at
from pygamsel.results.state.structure import INTERCEPT
from pygamsel.results.state.term_sum import TermSum, predictors_at


def predict(
    fit: Fit, data: Any, which: str, offset: Any, exclude: Names = None
) -> pd.Series | pd.DataFrame:
    check_which(which, ("mean", "linear", "terms", "parameters", *general_choices(fit)))
    kept = without(fit, exclude)
    structure, coef, family = kept.structure, fit.solution.coef, fit.structure.family
    table, values = rows_of(fit, data, structure)
    if which == "terms":
        effects = {
            structure.terms[t].label: TermSum.of(structure, [t]).value(values, coef, len(table))
            for t in structure.used
        }
        frame = pd.DataFrame(effects, table.index)
        intercepts = coef[: structure.n_predictors] * (INTERCEPT not in structure.excluded)
        frame.attrs["intercept"] = float(intercepts[0])
        if structure.n_predictors > 1:
            frame.attrs["intercepts"] = dict(
                zip(family.predictors, intercepts.tolist(), strict=True)
            )
        return frame
    eta = offset_of(fit, table, data is None, offset) + predictors_at(
        structure, values, coef, len(table)
    )
    if which == "linear" and structure.n_predictors > 1:
        return pd.DataFrame(
            eta.reshape(structure.n_predictors, -1).T, table.index, family.predictors
        )
    if which == "linear":
        return pd.Series(eta, table.index)
    if which == "mean" or isinstance(family, Categorical):
        return labelled_mean(fit, mean_at(kept, values, eta), table.index)
    if isinstance(family, GeneralFamily):
        frame = pd.DataFrame(family.parameters(eta), table.index)
        return frame if which == "parameters" else frame[which].rename(None)
    return pd.DataFrame({"mean": mean_at(kept, values, eta)}, table.index)


def general_choices(fit: Fit) -> tuple[str, ...]:
    """The parameters that `which` may name, besides the mean."""
    family = fit.structure.family
    names = (family.first, family.second) if isinstance(family, PairedFamily) else ()
    return tuple(name for name in names if name != "mean")


def quantity(family: GeneralFamily, eta: np.ndarray, which: str) -> np.ndarray:
    """What `which` names, with the rows on the last axis."""
    if which == "linear":
        return family.split(eta) if len(family.predictors) > 1 else eta
    return family.mean(eta) if which == "mean" else family.parameters(eta)[which]


def labelled_mean(fit: Fit, mean: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
    family = fit.structure.family
    if isinstance(family, Categorical):
        return pd.DataFrame(mean.T, index, list(family.classes))
    return pd.Series(mean, index)


def prediction_matrix(
    fit: Fit, data: Any, sparse: bool, predictor: Any
) -> pd.DataFrame | csr_array:
    names, size = fit.structure.family.predictors, len(fit.solution.coef)
    if predictor is not None and str(predictor) not in names:
        raise unknown("predictor", predictor, names)
    table, values = rows_of(fit, data)
    total = TermSum.everything(
        fit.structure, 0 if predictor is None else names.index(str(predictor))
    )
    matrix = total.columns(values, len(table))
    if len(names) > 1:
        matrix = csr_array(matrix) @ eye_array(size, format="csr")[total.picked]
    if sparse:
        return csr_array(matrix)
    if not isinstance(matrix, np.ndarray):
        check_entries("prediction_matrix()", len(table), size, "Pass sparse=True, or fewer rows.")
        matrix = csr_array(matrix).toarray()
    return pd.DataFrame(matrix, table.index, regression.coef(fit).index, copy=False)


def check_which(which: str, choices: tuple[str, ...]) -> None:
    if not isinstance(which, str) or which not in choices:
        raise unknown("value of which:", which, choices)
