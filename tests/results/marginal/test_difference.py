import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pygamsel import GAMError

LIMITS = ["estimate", "se", "lower", "upper"]


def test_lines_differ_as_least_squares_says(fit, data):
    table = fit("y ~ x * g + z", data).difference("x:g", ["b", "c"], data={"x": 2.5}).table
    theirs = smf.ols("y ~ x * g + z", data.reset_index(drop=True)).fit()
    test = theirs.t_test("g[T.c] - g[T.b] + 2.5 * x:g[T.c] - 2.5 * x:g[T.b]")
    assert_allclose(
        table.loc[0, LIMITS].tolist(), np.r_[test.effect, test.sd[0], test.conf_int()[0]]
    )


@pytest.mark.parametrize("gives", ["normal", "draws"])
@pytest.mark.parametrize(
    ("formula", "term"),
    [
        ("s(x, by=g, k=6) + C(g, Sum) + s(z)", "s(x)"),
        ("s(log(x), by=g, k=6) + re(g) + x:g", "s(log(x)):g[b]"),
        ("s(x, k=6) + s(x, g, bs='fs', k=5)", "s(x, g)"),
    ],
)
def test_a_difference_is_that_of_the_predictors(fit, data, formula, term, gives):
    results = fit(f"count ~ {formula}", data, "poisson", gives=gives)
    table = results.difference(term, points=4).table
    assert table["contrast"].unique().tolist() == ["b vs a", "c vs a", "c vs b"]
    table = table[table["contrast"] == "c vs b"]
    b, c = (results.prediction_matrix({"x": table["x"], "g": g, "z": 3}) for g in "bc")
    assert_allclose(table["estimate"], (c - b) @ results.coef, atol=1e-10)
    assert_allclose(table["se"] ** 2, np.diag((c - b) @ results.cov_coef() @ (c - b).T))


def test_shapes_alone_over_the_shared_range_with_a_simultaneous_band(fit, data):
    data = data[(data.h == "low") | (data.x > 3)]
    results = fit("y ~ h + s(x, by=h, k=6)", data)
    table = results.difference("s(x):h", group_means=False).table
    assert table["x"].min() == data.x[data.h == "high"].min()
    high, low = (
        results.partial_effect("s(x):h", data={"x": table["x"], "h": h})["effect"]
        for h in ("high", "low")
    )
    assert_allclose(table["estimate"], low - high, atol=1e-10)
    wide = results.difference("s(x):h", group_means=False, simultaneous=True).table
    assert (wide["lower"] < table["lower"]).all()


@pytest.mark.parametrize(
    ("term", "levels", "cause"),
    [
        ("s(z)", None, "no curve for each level"),
        ("g", None, "no curve for each level"),
        ("s(x):g", ["a"], "two or more"),
        ("s(x):g", ["a", "d"], "Unknown level of g: 'd'"),
        ("re(id, v)", None, "20 levels"),
    ],
)
def test_errors_name_the_cause(fit, data, term, levels, cause):
    with pytest.raises(GAMError, match=cause):
        fit("y ~ g + s(x, by=g, k=5) + s(z) + re(id, v)", data).difference(term, levels)
