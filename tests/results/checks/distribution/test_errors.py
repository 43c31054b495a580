"""Tails, skew and spread."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pygamsel import gam
from pygamsel.families import Gaussian, Quantile
from pygamsel.results.checks.distribution.shape import TAILS, robust_variance
from pygamsel.results.checks.distribution.spread import SpreadTests


def test_the_robust_variance_is_right_for_normal_errors():
    assert_allclose(robust_variance(3 * stats.norm.ppf(np.linspace(0, 1, 10**5)[1:-1])), 9, 1e-3)


def test_outliers_are_named_by_label_after_rows_are_dropped(checked, data):
    data.loc[["r0", "r1"], "x"] = np.nan
    data.loc[["r30", "r7"], "y"] = 40, -60
    fit, said = checked("y ~ s(x)", data)
    assert "rows 'r7' and 'r30'" in said and 'family="t"' in said
    assert fit.check().passed.loc[[TAILS, "skewed errors"]].tolist() == [False, True]
    assert not checked("y ~ s(x)", data, Quantile(0.5))[1]
    assert not checked("y ~ s(x)", data, "t")[1]
    assert 'family="t"' in checked(["y ~ s(x)", "scale ~ 1"], data)[1]


def test_a_harmless_outlier_is_a_note(checked, data):
    data.loc["r7", "y"] += 5
    fit, said = checked("y ~ s(x)", data)
    assert not said and "'r7'" in str(fit.summary())


@pytest.mark.parametrize("row", [3, 12_345])
def test_an_outlier_is_found_in_or_outside_the_sample(checked, rng, row):
    x, y = rng.normal(size=(2, 20_000))
    y[row] = 300
    fit, said = checked("y ~ x", {"x": x, "y": y})
    inflation = float(re.search(rf"\(row {row}\), which make their variance (\S+)", said)[1])
    assert_allclose([inflation, fit.check().statistic[TAILS]], 1 + 300**2 / 20_000, 0.1)


@pytest.mark.parametrize(("df", "warns"), [(2, True), (6, False)])
def test_tails_are_judged_by_size(checked, rng, df, warns):
    x = rng.random(20_000)
    assert (
        "heavy tails" in checked("y ~ x", {"x": x, "y": rng.standard_t(df, 20_000)})[1]
    ) == warns


def test_skew_is_scipys_and_the_logarithm_mends_it(checked, data, rng):
    data["y"] = rng.lognormal(data.x, 0.9)
    fit, said = checked("y ~ x", data)
    assert_allclose(fit.check().statistic["skewed errors"], stats.skew(fit.resid_response))
    assert "skewed to the right" in said and said.count("log(y)") == 1
    assert not checked("log(y) ~ x", data)[1]


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda y: -y, '"t"'),
        (lambda y: y + 1000, '"t"'),
        (np.floor, '"nb"'),
        (lambda y: np.maximum(y - 1, 0), '"tweedie"'),
    ],
)
def test_the_remedy_for_skew_suits_the_response(checked, data, rng, change, remedy):
    said = checked("y ~ x", data.assign(y=change(rng.lognormal(0, 1, 400))))[1]
    assert remedy in said and "log(y)" not in said


def test_spreads_are_an_analysis_of_variance(rng):
    bins = rng.integers(4, size=200)
    sizes = np.sqrt(abs(rng.normal(0, 1 + bins / 4)))
    found = SpreadTests.of(sizes, np.bincount(bins)[None], np.bincount(bins, sizes)[None])
    expected = stats.f_oneway(*(sizes[bins == k] for k in range(4)))
    assert_allclose([found.statistic[0], found.p_value[0]], expected)


@pytest.mark.parametrize("kind", ["number", "factor"])
def test_unequal_spread_is_named_and_its_advice_runs(checked, data, rng, kind):
    spread = np.exp(2.5 * data.dose)
    if kind == "factor":
        data["dose"], spread = np.where(data.dose > 0.7, "high", "low"), 1 + 3 * (data.dose > 0.7)
    data["y"] = rng.normal(3 * data.eta, spread)
    fit, said = checked("y ~ s(x) + dose", data)
    assert "unequal spread" in said and "'dose'" in said
    formulas = eval(said.split("pass the list ")[1].split(".\n")[0], {"formula": fit.formula})
    assert not checked(formulas, data, method="reml")[1]


def test_without_a_formula_for_scale_the_advice_is_to_weight(checked, data, rng):
    data["y"] = rng.normal(np.exp(3 + data.x), np.exp(2.5 * data.dose))
    fit, _ = checked("y ~ x + dose", data, Gaussian("log"))
    names = {"data": data, "fit": fit, "gam": gam}
    exec(fit.check().advice["unequal spread"].split("after: ")[1], names)
    assert not checked("y ~ x + dose", data, Gaussian("log"), weights=names["sd"] ** -2)[1]


def test_the_spread_ratio_is_near_the_true_one(checked, rng):
    data = pd.DataFrame({"g": np.repeat(["a", "b"], 10_000)})
    fit, said = checked("y ~ g", data.assign(y=rng.normal(0, np.where(data.g == "a", 1, 1.8))))
    assert not said
    assert_allclose(fit.check().statistic["unequal spread"], 1.8, 0.05)
