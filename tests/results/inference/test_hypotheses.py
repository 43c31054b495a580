"""Tests of coefficients against statsmodels' own, and its table of several fits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from pygamsel import GAMError, GAMResults, GAMWarning
from pygamsel.fitting.estimate import TermTest

RESTRICTIONS = [
    "x = z",
    "g[T.b] = 1, 2 * x - g[T.c] = 0.5",
    ["x", "z = 0.5"],
    np.eye(5)[1:3],
    (np.eye(5)[3:], [0.1, 0.5]),
]


@pytest.fixture(params=["gaussian", "poisson"])
def pair(request, fit, data):
    formula, rows = "count ~ g + x + z", data.reset_index(drop=True)
    if request.param == "gaussian":
        return fit(formula, data), smf.ols(formula, rows).fit()
    theirs = smf.glm(formula, rows, family=sm.families.Poisson()).fit(tol=1e-13)
    return fit(formula, data, "poisson"), theirs


def test_against_statsmodels(pair):
    ours, theirs = pair
    assert_allclose(ours.tvalues, theirs.tvalues, rtol=1e-6)
    assert_allclose(ours.pvalues, theirs.pvalues, rtol=1e-4)
    assert_allclose(ours.resid, theirs.model.endog - theirs.fittedvalues, atol=1e-7)
    for given in RESTRICTIONS:
        for switch in (None, True, False):
            found, expected = (x.t_test(given, use_t=switch).summary_frame() for x in pair)
            pd.testing.assert_frame_equal(found, expected, rtol=1e-5)
            found, expected = (x.wald_test(given, use_f=switch, scalar=True) for x in pair)
            assert found.distribution == expected.distribution
            assert_allclose(found.statistic, expected.statistic, rtol=1e-6)
            assert_allclose(found.pvalue, expected.pvalue, rtol=1e-4)


def test_other_ways_to_write_restrictions(fit, data):
    results = fit("y ~ g + s(x) + z", data)
    whole = results.wald_test("g").statistic
    assert whole == pytest.approx(results.wald_test("g[T.b], g[T.c]").statistic)
    with pytest.warns(GAMWarning, match="only 2 are independent"):
        assert results.wald_test("g[T.b], g[T.c], g[T.b] = g[T.c]").statistic == pytest.approx(
            whole
        )
    labelled = results.t_test(pd.Series({"z": 1, "s(x)[linear]": -1}))
    assert labelled.tvalue == pytest.approx(results.t_test("z = s(x)[linear]").tvalue)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("w = 0", "cannot be read.*Intercept, "),
        ([1, 0], "cannot be read"),
        ("s(x)", "term_tests"),
        ("I(2 * z) = 1", "left out"),
        ("z = 0, z = 1", "contradict"),
        ("v = 0", "shrunk to zero"),
    ],
)
def test_errors_name_the_cause(fit, data, given, cause):
    results = fit("y ~ s(x) + z + I(2 * z) + sel(v)", data, out=[("v", "linear")])
    with pytest.raises(GAMError, match=cause):
        results.wald_test(given)


def test_methods_without_p_values_say_what_to_use(fit, data):
    sampled, point = (fit("y ~ sel(x)", data, gives=x) for x in ("draws", "point"))
    with pytest.warns(GAMWarning, match=r"inclusion_table\(\)"):
        assert sampled.pvalues.isna().all()
    with pytest.raises(GAMError, match=r"posterior\(\)"):
        sampled.t_test("x")
    with pytest.raises(GAMError, match="'reml'"):
        _ = point.pvalues


@pytest.mark.filterwarnings("error")
def test_summary_col(fit, data):
    theirs = smf.ols("y ~ z", data.reset_index(drop=True)).fit()
    fits = [theirs, fit("y ~ z", data), fit("y ~ z + sel(s(x))", data, gives="draws")]
    table = summary_col(fits, stars=True, model_names=["ols", "ours", "drawn"]).tables[0]
    assert table["ours"][:4].tolist() == table["ols"][:4].tolist()
    assert table.loc["z", "drawn"] == f"{fits[2].params['z']:.4f}"
    chance = fits[2].inclusion_table().loc["s(x)", "p_effect"]
    assert table.loc["Verdict on s(x)"].tolist() == ["", "", f"nonlinear (P={chance:.2f})"]
    assert table.loc["Method", "drawn"].endswith("(no p-values)")


def test_the_summary_explains_a_verdict_that_its_test_seems_to_contradict(fit, data):
    out = [("s(v)", "linear"), ("s(v)", "nonlinear")]
    record = fit("y ~ sel(s(x) + s(v))", data, out=out)._fit.compact()

    def notes(*p_values):
        tests = {t: TermTest(1, 4, p) for t, p in enumerate(p_values)}
        return " ".join(GAMResults(replace(record, tests=tests)).summary().extra_txt.split())

    assert "though" not in notes(0.001, 0.4)
    assert "Zero, though p < 0.05: s(v). A verdict asks for more" in notes(0.001, 0.033)
    assert "In, though p > 0.05: s(x)." in notes(0.2, 0.4)
