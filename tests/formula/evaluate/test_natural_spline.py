"""ns() against R's, whose numbers tests/reference/ns.R wrote."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygamsel import GAMError, GAMWarning, gam, load
from pygamsel.formula import Table, Variable, model_frame

R = json.loads((Path(__file__).parents[2] / "reference" / "ns.json").read_text())


@pytest.mark.parametrize("call", R["cases"])
def test_columns_are_those_of_r(call):
    frame = model_frame(f"y ~ {call}", R["train"])
    ((name, variable),) = (x for x in frame.variables.items() if x[0] != "y")
    assert_allclose(frame.values[name].values, R["cases"][call]["train"], atol=1e-11)
    new = variable.evaluate(Table(R["new"])).values
    assert_allclose(new, R["cases"][call]["new"], atol=1e-11)


def test_a_saved_fit_has_the_coefficients_and_predictions_of_lm(tmp_path):
    gam("y ~ ns(x, df=4)", R["train"], check=False).save(tmp_path / "ns.gam")
    fit = load(tmp_path / "ns.gam")
    assert_allclose(fit.params, R["coef"], atol=1e-9)
    with pytest.warns(GAMWarning, match="continue linearly"):
        assert_allclose(fit.predict(R["new"]), R["predicted"], atol=1e-9)
    assert np.isnan(fit.predict({"x": [np.nan, 20]})).tolist() == [True, False]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("ns(x, df=0)", "at least 1"),
        ("ns(x, df=2.5)", "whole number"),
        ("ns(x, df=500)", "at most 100 columns"),
        ("ns(x, 3, df=3)", "at most once"),
        ("ns(x, degree=2)", "df, knots, intercept"),
        ("ns(x, knots=900)", "knot 900 is not inside"),
        ("ns(x, knots=c('a'))", "finite numbers"),
        ("ns(-tied, df=4)", "rows tie"),
        ("ns(x, Boundary.knots=3)", "two numbers"),
        ("ns(x, 2, boundary_knots=c(200, 300))", "no row lies between"),
        ("ns(0 * x, 2)", "constant"),
    ],
)
def test_errors_name_the_cause(call, cause):
    with pytest.raises(GAMError, match=cause):
        model_frame(f"y ~ {call}", R["train"])


def test_a_saved_variable_keeps_a_function_of_the_users_that_is_called_ns():
    state = {"columns": {"x": "numbers"}}
    variable, rows = Variable("ns(x)", ("x",), None, False, state, {"ns": np.sqrt}), Table({"x": 9})
    assert variable.evaluate(rows).values.tolist() == [3]
    assert variable.continuations(rows) == set()
