"""The terms that come from `terms.penalised`, and `fx`, `sp` and `id`, in `pygamsel.gam`."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

from pygamsel import GAM, GAMError, GAMWarning, gam, load

RING = {str(i): [(i - 1) % 6 + 1, (i + 1) % 6 + 1] for i in range(6)}  # positions from 1, as in R
TERMS = [
    "s(x, bs='ts')",
    "s(x, bs='cs', by=f)",
    "s(x, bs='cp', knots=c(0, 1))",
    "s(x, bs='ad', k=15)",
    "s(x, k=3)",
    "s(x, k=5, fx=TRUE)",
    "s(x, z, bs='gp', k=12)",
    "s(x, z, bs='ds', m=c(1, 0.5), k=12)",
    "s(I(160 * x - 80), I(360 * z), bs='sos', k=12)",
    "s(x, g, bs='fs', k=4)",
    "s(f, x, bs='sz', k=4)",
    "t2(x, z, k=4)",
    "te(x, z, w, d=c(2, 1), k=c(6, 3))",
    "te(x, z, w, idle, d=c(2, 1, 1), k=c(4, 3, 3))",
    "te(x, g, bs=c('cr', 're'), k=4)",
    "s(g, bs='mrf', k=4, xt=list(nb=RING))",
]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(size=(240, 4)), columns=["x", "z", "w", "idle"])
    table["g"], table["f"] = pd.Categorical(np.arange(240) % 6), rng.choice(list("abc"), 240)
    curve = np.sin(2 * np.pi * table.x) * (1 + 2 * (table.f == "b"))
    return table.assign(y=curve + np.cos(np.arange(240) % 6) + rng.normal(0, 0.4, 240))


@pytest.mark.many_cases
@pytest.mark.parametrize("term", TERMS)
def test_a_term_is_found_saved_and_drawn(data, term, tmp_path):
    fit = gam(f"y ~ sel({term})", data, method="reml", check=False, context={"RING": RING})
    assert (fit.inclusion_table()["effect"] != "zero").any()
    gam(fit.selected_formula(), data, check=False, context={"RING": RING}).check()
    fit.save(tmp_path / "fit.gam")
    loaded = load(tmp_path / "fit.gam")
    np.testing.assert_allclose(loaded.predict(data), fit.fittedvalues, atol=1e-9)
    pd.testing.assert_frame_equal(loaded.variance_components(), fit.variance_components())
    assert any(ax.lines or ax.collections for ax in loaded.plot().axes)
    plt.close("all")


@pytest.mark.parametrize("term", TERMS)
def test_blocks_are_centred_and_diagonal(data, term):
    design = GAM(f"y ~ sel({term})", data, context={"RING": RING})._compiled.design
    columns = design.matrix()
    for block in design.blocks[1:]:
        own = columns[:, block.columns]
        np.testing.assert_allclose(own.mean(axis=0), 0, atol=1e-7)
        np.testing.assert_allclose(own.T @ own / len(own), np.diag(block.spectrum), atol=1e-7)


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["bayes", "boost", "group_lasso", "stepwise"])
def test_other_methods_choose_among_them(data, method):
    formula = "y ~ sel(s(x, g, bs='fs', k=4) + s(f, x, bs='sz', k=4) + s(idle, bs='ts'))"
    table = gam(formula, data, method=method, check=False, n_jobs=1).inclusion_table()
    assert (table["effect"].iloc[:2] != "zero").all()
    assert table["importance"].iloc[2] < 0.01


def test_a_new_level_has_the_population_curve(data):
    fit = gam("y ~ s(x) + s(x, g, bs='fs', k=4)", data, check=False)
    terms = fit.predict({"x": [0.2, 0.7], "g": [99, 99]}, which="terms")
    assert np.ptp(terms["s(x, g)"]) == 0


def test_deviations_sum_to_zero_over_the_levels(data):
    fit = gam("y ~ s(x) + s(f, x, bs='sz')", data, check=False)
    grid = pd.DataFrame({"x": np.repeat([0.2, 0.5, 0.9], 3), "f": list("abc") * 3})
    sums = fit.predict(grid, which="terms")["s(f, x)"].groupby(grid.x).sum()
    assert np.ptp(sums) < 1e-9


def test_without_its_penalty_a_smooth_is_a_regression_spline(data):
    fit = gam("y ~ s(x, bs='cr', k=5, fx=TRUE)", data, check=False)
    plain = gam("y ~ cr(x, df=4)", data, check=False)
    np.testing.assert_allclose(fit.fittedvalues, plain.fittedvalues, atol=1e-8)
    total, left = plain.null_deviance - plain.deviance, plain.scale
    assert fit.term_tests().iloc[0].tolist()[:3] == pytest.approx([4, 4, total / left])


@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_smoothing_parameters_give_their_fit_again(data, family):
    fit = gam("y ~ s(x) + te(z, w) + re(g)", data, family, check=False)
    a, b, c, d = fit.smoothing_parameters
    again = gam("y ~ s(x, sp=a) + te(z, w, sp=c(b, c)) + re(g, sp=d)", data, family, check=False)
    np.testing.assert_allclose(again.fittedvalues, fit.fittedvalues, atol=1e-3)
    assert again.smoothing_parameters.tolist() == pytest.approx([a, b, c, d])
    assert again.variance_components()["lower"].isna().all()


@pytest.mark.parametrize("method", ["bayes", "boost", "group_scad", "stepwise"])
def test_every_method_gives_about_remls_variance_components(data, method):
    expected = gam("y ~ s(x) + re(g)", data, check=False).variance_components()
    fit = gam("y ~ sel(s(x) + re(g))", data, method=method, check=False, n_jobs=1)
    sd = fit.variance_components()["sd"][expected.index]
    assert (sd.between(expected["lower"], expected["upper"])).all()


def test_a_given_parameter_is_a_ridge(data):
    fit = gam("y ~ 0 + re(g, sp=7)", data, check=False)
    expected = data.groupby("g", observed=True).y.transform("sum") / (40 + 7)
    np.testing.assert_allclose(fit.fittedvalues, expected)


def test_methods_say_when_they_ignore_a_given_parameter(data):
    with pytest.warns(GAMWarning, match=r"ignores sp= and id="):
        gam("y ~ sel(s(x, sp=1))", data, method="boost", iterations=5, check=False)
    fit = gam("y ~ s(x, sp=3) + sel(z)", data, method="boost", iterations=5, check=False)
    assert fit.smoothing_parameters["s(x)"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("s(x, z, bs='fs')", "a factor of two levels"),
        ("s(x, g, f, bs='fs')", "one factor"),
        ("s(x, z, bs='ad')", "nearest are te"),
        ("s(x, z, bs='so')", "Soap films are not built"),
        ("s(x, z, bs='ds', m=c(1, 0))", "m \\+ s above"),
        ("s(x, bs='gp', m=7)", "from 1 to 5"),
        ("s(x, bs='sos')", "latitude and longitude"),
        ("s(round(3 * x), bs='ts')", "4 distinct values, fewer than k=10"),
        ("te(x, z, w, d=c(2, 2))", "d must split"),
        ("te(x, z, bs='ad', k=10)", "single penalty"),
        ("te(x, z, sp=1)", "2 numbers"),
        ("s(x, fx='yes')", "TRUE or FALSE"),
        ("s(x, id=1) + te(z, w, id=1)", "different numbers of penalties"),
        ("s(g, bs='mrf')", "give the map"),
        ("s(x, pc=0.5)", "pygamsel.mgcv.gam takes"),
    ],
)
def test_bad_options(data, term, message):
    with pytest.raises(GAMError, match=message):
        gam(f"y ~ {term}", data)
