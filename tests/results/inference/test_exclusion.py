"""exclude=, and a row as a Series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pygamsel import GAMError, gam

FORMULA = "outcome ~ s(x, k=6) + g + re(id) + re(id, z)"


@pytest.mark.parametrize("gives", ["normal", "draws"])
@pytest.mark.parametrize("exclude", [["re(id)", "re(id,z)"], "id"])
def test_excluding_random_effects_is_predicting_for_a_new_group(fit, data, gives, exclude):
    results, rows = fit(FORMULA, data, "binomial", gives=gives), data[:6]
    new, fewer = rows.assign(id=0), rows[["x", "g"]]
    assert_allclose(results.predict(fewer, exclude=exclude), results.predict(new))
    assert_allclose(results.predict(exclude=exclude)[:6], results.predict(new))
    found = results.get_prediction(fewer, exclude=exclude).summary_frame()
    assert_allclose(found.iloc[:, :4], results.get_prediction(new).summary_frame(obs=False))
    assert results.predict(fewer, "terms", exclude=exclude).columns.tolist() == ["s(x)", "g"]
    assert not np.allclose(results.predict(rows), found["mean"])
    if gives == "draws":
        drawn = results.posterior_predict(fewer, "mean", exclude=exclude)
        assert_allclose(drawn, results.posterior_predict(new, "mean"))


@pytest.mark.filterwarnings("error")
def test_the_intercept_and_a_smooth_by_a_factor(fit, data):
    results = fit("y ~ s(x, by=g, k=5) + z + offset(t)", data)
    rows, exclude = {"z": [2.0], "t": [7.0], "x": [99.0]}, ["Intercept", "s(x):g"]
    expected = 7 + results.partial_effect("z", data=rows)["effect"]
    assert_allclose(results.predict(rows, exclude=exclude), expected)
    assert_allclose(results.predict_quantiles(rows, 0.5, exclude=exclude)[0.5], expected)
    with pytest.raises(GAMError, match=r"Unknown term 's\(w\)'"):
        results.predict(rows, exclude="s(w)")


def test_a_label_without_its_class_means_that_of_every_class(data):
    results = gam(
        "g ~ x + re(id)",
        data.assign(id=data.id % 4 + (data.g == "b") * (data.z > 2)),
        "multinomial",
        check=False,
    )
    found = results.get_prediction({"x": [2, 3]}, exclude="re(id)").summary_frame()
    assert_allclose(found, results.get_prediction({"x": [2, 3], "id": 99}).summary_frame())


def test_a_series_is_one_row_or_else_the_only_column(fit, data):
    data = data.assign(flag=data.z > 3)
    results = fit("y ~ s(x) + g + day + flag + factor(wins) + re(id)", data)
    pd.testing.assert_series_equal(results.predict(data.iloc[5]), results.predict(data[5:6]))
    results = fit("y ~ x + factor(wins)", data)
    numbers = data[["x", "wins"]].iloc[5]  # in which the whole number has become a float
    assert_allclose(results.get_prediction(numbers).predicted_mean, results.predict(data[5:6]))
    with pytest.raises(GAMError, match="wins"):
        results.predict(numbers.drop("wins"))
    results = fit("y ~ s(x)", data)
    pd.testing.assert_series_equal(results.predict(data.x), results.predict(data))
