"""What `pygamsel.mgcv` does beyond fitting, and the pointers to it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pygamsel import ConvergenceWarning, GAMError, GAMWarning, gam, mgcv


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(size=(150, 3)), columns=["x", "z", "idle"])
    table["g"] = rng.choice(list("abcde"), 150)
    eta = np.sin(5 * table.x) + table.z + (table.g == "a")
    return table.assign(y=rng.normal(eta, 0.3), count=rng.poisson(np.exp(eta)))


@pytest.fixture(scope="module")
def fit(data):
    return mgcv.gam("count ~ s(x) + z + s(g, bs='re')", "poisson", data, method="REML")


def test_an_excluded_term_needs_no_column_and_is_a_new_level(fit, data):
    excluded = fit.predict(data[["x", "z"]], exclude="s(g)")
    assert_allclose(excluded, fit.predict(data.assign(g="new")))
    assert_allclose(excluded + fit.predict(type="terms")["s(g)"], fit.predict())
    assert_allclose(fit.predict(exclude="(Intercept)"), fit.predict(type="terms").sum(axis=1))


def test_prediction_keeps_the_index_and_missing_rows(fit, data):
    new = data[:3].set_axis(list("pqr")).assign(x=[0.5, np.nan, 0.2])
    for values in fit.predict(new, "response", se_fit=True).values():
        assert values.isna().to_dict() == {"p": False, "q": True, "r": False}


def test_the_offset_argument_is_left_out_of_predictions(data):
    inside = mgcv.gam("count ~ s(x) + offset(z)", "poisson", data)
    outside = mgcv.gam("count ~ s(x)", "poisson", data, offset="z")
    assert_allclose(outside.fittedvalues, inside.fittedvalues)
    assert_allclose(outside.predict(data) + data.z, inside.predict(data))


def test_sel_selects_only_its_own_terms(data):
    fit = mgcv.gam("y ~ s(x) + sel(s(z) + s(idle) + g)", data, method="REML")
    assert fit.sp.index.tolist() == ["s(x)", "s(z)1", "s(z)2", "s(idle)1", "s(idle)2", "g"]
    effects = fit.inclusion_table()["effect"]
    assert effects.tolist() == ["nonlinear", "linear", "zero", "included"]


def test_the_estimated_parameters_give_the_fit_again(data):
    formula = "y ~ s(x, id=1) + s(z, id=1) + te(idle, z, sp=c(2, -1))"
    fit = mgcv.gam(formula, data)
    assert len(fit.sp) == 2 and len(fit.smoothing_parameters) == 4
    again = mgcv.gam(formula, data, sp=[fit.sp.iloc[0], -1, fit.sp.iloc[1]])
    assert_allclose(again.fittedvalues, fit.fittedvalues, atol=1e-8)


def test_the_data_are_not_changed(data):
    copy = data.copy()
    mgcv.bam("y ~ s(x)", copy, rho=0.2, AR_start="z > 0.9", subset="x > 0.1")
    pd.testing.assert_frame_equal(copy, data)


def test_predict_takes_both_spellings(fit, data):
    theirs = fit.predict(data[:3], "response", **{"se.fit": True, "newdata.guaranteed": True})
    assert_allclose(theirs["fit"], fit.predict(data=data[:3], which="mean"))
    with pytest.raises(GAMError, match="Did you mean 'exclude'"):
        fit.predict(exclud="z")


@pytest.mark.parametrize("function", [mgcv.gam, mgcv.bam])
def test_separation_warns(data, function):
    with pytest.warns(ConvergenceWarning, match="separates"):
        assert not function("I(x > 0.5) ~ s(x)", "binomial", data).converged


def test_knots_of_no_column_warn(data):
    with pytest.warns(GAMWarning, match="'hour', which is no column"):
        mgcv.gam("y ~ s(x, bs='cc')", data, knots={"hour": [0, 24]})


def test_ziplss_says_that_its_errors_differ(data):
    fit = mgcv.gam("list(count ~ x, ~ z)", "ziplss", data)
    with pytest.warns(GAMWarning, match="differ from mgcv's"):
        fit.predict(type="response", se_fit=True)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "reml"}, "nearest is 'REML'"),
        ({"method": "bayes"}, "use pygamsel.gam"),
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"family": "nb(size=2)"}, "takes theta, link"),
        ({"family": "gaulss"}, "takes 2 formula"),
        ({"family": "ocat(R=3)"}, "count must take each of the values 1 to 3"),
        ({"family": "nb", "scale": 2}, "scale= is not built"),
        ({"sp": [1, 2]}, r"one for each of: s\(x\)"),
        ({"sp": "small"}, "finite numbers"),
        ({"knots": [0, 1]}, "dict by column"),
        ({"rho": 0.5}, r"argument of bam\(\)"),
        ({"random": {"g": 1}}, r"gamm\(\)"),
        ({"gamma": 200}, "GCV is undefined"),
        ({"subset": "z"}, "true or false"),
        ({"select": "yes"}, "True or False"),
        ({"selct": True}, "Did you mean 'select'"),
    ],
)
def test_bad_arguments(data, keywords, message):
    with pytest.raises(GAMError, match=message):
        mgcv.gam("count ~ s(x)", data=data, **keywords)


def test_bad_predictions_and_comparisons(fit, data):
    with pytest.raises(GAMError, match=r"Did you mean 's\(g\)'"):
        fit.predict(exclude="s(gg)")
    with pytest.raises(GAMError, match="type of prediction"):
        fit.predict(type="mean")
    with pytest.raises(GAMError, match="same response"):
        mgcv.anova(fit, mgcv.gam("y ~ x", data))
    with pytest.warns(GAMWarning, match="same number of rows"):
        mgcv.AIC(fit, mgcv.gam("count ~ x", "poisson", data[:100]))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "ML"}, 'method="reml", tune="ml"'),
        ({"method": "GCV.Cp"}, 'tune="gcv"'),
        ({"family": "betar()"}, 'family="beta"'),
        ({"family": "ziP"}, "no hurdle model"),
        ({"family": "nb()"}, 'family="nb"'),
        ({"family": "gevlss"}, "not built. The nearest"),
        ({"select": True}, r"inside sel\(\)"),
        ({"knots": {"x": [0, 1]}}, "inside the term"),
        ({"rho": 0.5}, "AR1"),
    ],
)
def test_gam_points_from_mgcvs_spelling_to_its_own(data, keywords, message):
    with pytest.raises(GAMError, match=message):
        gam("y ~ s(x)", data, **keywords)
