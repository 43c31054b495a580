"""Every family, method and kind of term, from the files of each format."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygamsel import load
from pygamsel.fitting.uncertainty import Draws

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")

SAVED = Path(__file__).parents[2] / "saved"
SCRIPT = runpy.run_path(str(SAVED / "write.py"))
FILES = [*sorted(SAVED.glob("3/*.gam")), *sorted(SAVED.glob("[12]/b[ai]*.gam"))]


@pytest.mark.many_cases
@pytest.mark.parametrize("file", FILES, ids=lambda x: f"{x.parent.name}-{x.stem}")
def test_averages_and_exclusion_agree_with_predict(file):
    fit, rows = load(file, SCRIPT["CONTEXT"]), SCRIPT["rows"](5)
    structure = fit._fit.structure
    column = structure.columns_of(structure.terms[0].variables)[0]
    values = rows[column].drop_duplicates()[:2]
    table = fit.average_predictions({column: values}, data=rows).table
    expected = [fit.predict(rows.assign(**{column: x})).mean() for x in values]
    assert_allclose(table["estimate"], np.ravel(expected), rtol=1e-9)
    if fit._fit.uncertainty is not None:
        single = fit.average_predictions(data=rows[:1]).table
        if isinstance(fit._fit.uncertainty, Draws) or not fit.family.is_general:
            limits = fit.get_prediction(rows[:1]).conf_int().reshape(-1, 2)
            # Quantiles of draws are interpolated before the link there, and after it here.
            assert_allclose(single[["lower", "upper"]], limits, atol=0.01 * single["se"].max())
        else:  # which simulates, where this takes the delta method
            assert_allclose(single["se"], fit.get_prediction(rows[:1]).se_mean.ravel(), rtol=0.25)
    label = structure.terms[0].label
    whole, rest = (fit.predict(rows, "linear", exclude=x).to_numpy() for x in (None, label))
    assert_allclose(
        (whole - rest).reshape(5, -1)[:, 0], fit.predict(rows, "terms")[label], atol=1e-9
    )
