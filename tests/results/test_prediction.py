import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod import families

from pygamsel import load
from pygamsel.errors import GAMError, GAMWarning
from pygamsel.results.state import term_sum

FORMULA = "y ~ sel(s(log(x))) + poly(z, 2) + scale(v) + g + re(id) + re(h, v)"


def test_training_rows_in_any_subset_or_order_give_fitted_values(fit, data):
    results = fit(FORMULA, data)
    fitted = results.fittedvalues
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pd.testing.assert_series_equal(results.predict(), fitted)
        for rows in (np.arange(len(data)), [7], np.flatnonzero(data.g == "c"), []):
            new = data.iloc[rows, ::-1].assign(extra=np.nan)
            pd.testing.assert_series_equal(results.predict(new), fitted.iloc[rows])


def test_terms_add_up_to_the_linear_predictor(fit, data):
    results = fit("count ~ s(x) + g + re(id) + offset(log(t))", data, "poisson")
    terms, linear = results.predict(data, "terms"), results.predict(data, "linear")
    assert terms.columns.tolist() == ["s(x)", "g", "re(id)"]
    assert_allclose(terms.sum(axis=1) + terms.attrs["intercept"] + np.log(data.t), linear)
    assert_allclose(np.exp(linear), results.predict(data))


def test_extrapolation_is_linear_with_one_warning(fit, data):
    results = fit("y ~ s(x) + s(z)", data)
    with pytest.warns(GAMWarning, match=r"s\(x\), s\(z\)") as caught:
        predicted = results.predict({"x": [6, 7, 8], "z": [0, -1, -2]})
    assert len(caught) == 1 and caught[0].filename == __file__
    assert_allclose(np.diff(predicted, 2), 0, atol=1e-9)


@pytest.mark.many_cases
@pytest.mark.parametrize("gives", ["normal", "draws"])
@pytest.mark.parametrize("column", ["x", "z", "g", "id", "t"])
def test_missing_value_gives_nan_in_its_row(fit, data, column, gives):
    results = fit(FORMULA + " + offset(t)", data, gives=gives)
    new = data.head(3).copy()
    new[column] = new[column].where([True, False, True])
    assert results.predict(new).isna().tolist() == [False, True, False]
    frame = results.get_prediction(new).summary_frame()
    assert frame.isna().sum(axis=1).tolist() == [0, 6, 0]
    assert frame.index.equals(new.index)


def test_unseen_levels(fit, data):
    results = fit("y ~ g + re(id)", data)
    assert_allclose(results.predict({"g": ["a"], "id": [999]}), results.params["Intercept"])
    with pytest.raises(GAMError, match="'new'"):
        results.predict({"g": ["new"], "id": [100]})


def test_offsets(fit, data):
    data["log_t"] = np.log(data.t)
    new = data.head().assign(t=2.0, log_t=np.log(2))
    expected = fit("count ~ x + offset(log(t))", data, "poisson").predict(new)
    named = fit("count ~ x", data, "poisson", offset="log_t")
    array = fit("count ~ x", data, "poisson", offset=data.log_t.to_numpy())
    assert_allclose(named.predict(new), expected)
    assert_allclose(array.predict(new, offset=new.log_t), expected)
    assert_allclose(named.predict(new, offset=0), expected / 2)
    assert_allclose(array.predict(), named.fittedvalues)
    with pytest.raises(GAMError, match="offset was an array"):
        array.predict(new)
    with pytest.raises(GAMError, match="each of the 5 rows"):
        array.predict(new, offset=[0, 0])


def test_intervals_are_those_of_statsmodels(fit, data):
    data = data.reset_index(drop=True)
    pairs = [
        (fit("y ~ x + g", data), smf.ols("y ~ x + g", data).fit()),
        (
            fit("count ~ x + g", data, "poisson"),
            smf.glm("count ~ x + g", data, family=families.Poisson()).fit(tol=1e-13),
        ),
    ]
    for ours, theirs in pairs:
        frames = [x.get_prediction(data.head()).summary_frame(alpha=0.1) for x in (ours, theirs)]
        pd.testing.assert_frame_equal(frames[0][frames[1].columns], frames[1])


@pytest.mark.parametrize("gives", ["normal", "draws"])
def test_chunks_change_nothing(fit, data, gives, monkeypatch):
    results = fit(FORMULA, data.head(150), gives=gives)
    whole = results.get_prediction().summary_frame()
    monkeypatch.setattr(term_sum, "CHUNK_ENTRIES", 4100)
    pd.testing.assert_frame_equal(results.get_prediction().summary_frame(), whole)


def test_prediction_outlives_a_change_to_its_data(fit, data):
    results, x = fit("y ~ s(x)", data), np.array([2.0, 3.0])
    expected = results.get_prediction({"x": x}).summary_frame()
    prediction = results.get_prediction({"x": x})
    x[:] = 4
    pd.testing.assert_frame_equal(prediction.summary_frame(), expected)


def test_bad_arguments(fit, data):
    results = fit("y ~ s(x)", data)
    with pytest.raises(GAMError, match="Did you mean 'linear'"):
        results.predict(data, which="lineer")
    with pytest.raises(GAMError, match="alpha"):
        results.get_prediction().summary_frame(95)
    with pytest.raises(GAMError, match="'x'"):
        results.predict(data[["z"]])


@pytest.mark.parametrize(
    ("term", "way"),
    [
        ("bs(x, df=6)", "as polynomials"),
        ("bs(log(x), df=4):g", "as polynomials"),
        ("poly(x, 3)", "as polynomials"),
        ("cr(x, df=4)", "linearly"),
    ],
)
def test_parametric_curves_warn_outside_their_range(fit, data, term, way, tmp_path):
    results = fit(f"y ~ z + {term}", data)
    results.save(tmp_path / "model.gam")
    beyond = {"x": [6, 7, 8, np.nan], "z": 2, "g": "a"}
    for model in (results, load(tmp_path / "model.gam")):
        with warnings.catch_warnings(action="error"):
            model.predict(data.assign(z=99))
        with pytest.warns(GAMWarning, match=f"range of {re.escape(term)}.*{way}") as caught:
            predicted = model.predict(beyond)
        assert len(caught) == 1
        assert (abs(np.diff(predicted[:3], 2)) < 1e-9) == (way == "linearly")
        with pytest.warns(GAMWarning, match="training range"):
            model.partial_effect(term, data=beyond | {"x": [0.5]})


@pytest.mark.parametrize("term", ["cc(x, df=4)", "poly(x, 1)", "bs(x, df=4, extrapolation='clip')"])
def test_what_needs_no_range_is_quiet(fit, data, term):
    with warnings.catch_warnings(action="error"):
        assert np.isfinite(fit(f"y ~ {term}", data).predict({"x": [6]})).all()
