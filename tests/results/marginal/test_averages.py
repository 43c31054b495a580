"""Average effects against statsmodels, and against plain averages of predict() and of draws."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import logit

from pygamsel import GAMError, GAMResults, GAMWarning, gam
from pygamsel.results.marginal import averaging

pytestmark = pytest.mark.filterwarnings("error::pygamsel.GAMWarning")

LIMITS = ["estimate", "se", "lower", "upper"]
CURVED = "outcome ~ s(x, k=6) + s(z, by=g, k=5) + g + h:v + re(id)"


@pytest.mark.parametrize(
    ("model", "family", "response"),
    [(smf.logit, "binomial", "won"), (smf.poisson, "poisson", "count")],
)
def test_slopes_and_contrasts_are_statsmodels_marginal_effects(fit, data, model, family, response):
    data = data.assign(won=1 * (data.outcome == "yes")).reset_index(drop=True)
    formula = f"{response} ~ h + x + z"
    ours, theirs = fit(formula, data, family), model(formula, data).fit(disp=0, tol=1e-12)
    found = pd.concat([ours.average_contrasts("h").table, ours.average_slopes().table])
    expected = theirs.get_margeff(dummy=True).summary_frame().to_numpy()[:, [0, 1, 4, 5, 3]]
    assert_allclose(found[[*LIMITS, "p_value"]], expected, rtol=1e-5, atol=1e-12)
    at_mean = ours.average_slopes(data={"x": data.x.mean(), "z": data.z.mean(), "h": "high"})
    expected = theirs.get_margeff("mean", atexog={1: 0})
    assert_allclose(at_mean.table["se"], expected.margeff_se[1:], rtol=1e-5)
    average = theirs.get_prediction(data.assign(x=2), average=True)
    found = ours.average_predictions({"x": 2}).table.loc[0, ["estimate", "se"]]
    assert_allclose(found, np.r_[average.predicted, average.se], rtol=1e-5)


def test_slopes_of_classes_are_those_of_mnlogit(data):
    data = data.assign(k=np.digitize(data.y, [-0.3, 0.9])).reset_index(drop=True)
    table = gam("k ~ x + z", data, "multinomial", check=False).average_slopes().table
    expected = smf.mnlogit("k ~ x + z", data).fit(disp=0).get_margeff()
    assert table["class"].tolist() == [0, 1, 2] * 2
    # The intercepts have a weak prior here, and none there.
    assert_allclose(table["estimate"], expected.margeff.ravel(), atol=1e-3)
    assert_allclose(table["se"], expected.margeff_se.ravel(), rtol=0.01)


def test_errors_of_ordered_classes_count_the_cut_points(data):
    from statsmodels.miscmodels.ordinal_model import OrderedModel
    from statsmodels.tools.numdiff import approx_fprime

    data = data.assign(k=np.digitize(data.y, [-0.3, 0.4, 0.9]))
    table = gam("k ~ x + z", data, "ordinal", check=False).average_predictions({"z": 4}).table
    theirs = OrderedModel(data.k.to_numpy(), data[["x", "z"]].to_numpy(), distr="logit")
    found, rows = theirs.fit(method="newton", disp=0), np.c_[data.x, np.full(len(data), 4)]
    slopes = approx_fprime(found.params, lambda p: theirs.predict(p, rows).mean(axis=0))
    assert_allclose(table["estimate"], theirs.predict(found.params, rows).mean(axis=0), atol=2e-3)
    assert_allclose(table["se"], np.diag(slopes @ found.cov_params() @ slopes.T) ** 0.5, rtol=0.01)


def test_a_grid_by_groups_with_weights_is_the_plain_delta_method(fit, data, monkeypatch):
    monkeypatch.setattr(averaging, "CHUNK_ENTRIES", 5000)
    results, untouched = fit(CURVED, data, "binomial"), data.copy()
    at = {"z": [2.0, 4.0], "g": ["c", "a"]}
    table = results.average_predictions(at, by="h", data=data, weights="t").table
    assert len(table) == 8
    for row in table.itertuples():
        rows = data[data.h == row.h].assign(z=row.z, g=row.g)
        mean, shares = results.predict(rows).to_numpy(), rows.t.to_numpy() / rows.t.sum()
        gradient = (shares * mean * (1 - mean)) @ results.prediction_matrix(rows).to_numpy()
        error = np.sqrt(gradient @ results.cov_coef() @ gradient)
        assert_allclose([row.estimate, row.se], [shares @ mean, error], rtol=1e-9)
    pd.testing.assert_frame_equal(data, untouched)


def plain_draws(results, rows):
    return results.posterior_predict(rows, "mean").to_numpy().mean(axis=1)


def summarised(draws, estimate):
    return [estimate, draws.std(ddof=1), *np.quantile(draws, [0.025, 0.975])]


@pytest.mark.parametrize(
    ("comparison", "compare"),
    [
        ("difference", lambda a, b: b - a),
        ("ratio", lambda a, b: b / a),
        ("odds_ratio", lambda a, b: np.exp(logit(b) - logit(a))),
    ],
)
def test_contrasts_of_draws(fit, data, comparison, compare):
    results = fit(CURVED, data, "binomial", gives="draws")
    table = results.average_contrasts("g", comparison=comparison, pairwise=True).table
    assert table["contrast"].tolist() == ["b vs a", "c vs a", "c vs b"]
    b, c = (plain_draws(results, data.assign(g=level)) for level in "bc")
    expected = summarised(compare(b, c), compare(b.mean(), c.mean()))
    assert_allclose(table.loc[2, LIMITS].tolist(), expected, rtol=1e-9)


def test_a_sample_of_rows_serves_for_the_remainder(fit, data, monkeypatch):
    results = fit("outcome ~ x + z + g", data, "binomial", gives="draws")
    monkeypatch.setattr(averaging, "MAX_DRAWN", 1)
    found = results.average_predictions({"x": 3}).table.loc[0, LIMITS]
    draws = plain_draws(results, data.assign(x=3))
    assert_allclose(found, summarised(draws, draws.mean()), atol=0.05 * draws.std())


def test_a_column_whose_terms_are_out_changes_nothing_exactly(fit, data):
    results = fit("outcome ~ x + sel(z)", data, "binomial", gives="draws", out=[("z", "linear")])
    assert results.average_slopes("z").table.loc[0, LIMITS[1:]].tolist() == [0, 0, 0]


def test_slopes_and_steps_go_through_every_expression_and_offset(fit, data):
    results = fit("count ~ s(log(x), k=5) + I(x / z) + day + offset(log(x))", data, "poisson")
    rows = data[data.x.between(1.5, 4.5)]

    def mean(step, column="x"):
        return results.predict(rows.assign(**{column: rows[column] + step})).mean()

    table = results.average_slopes(["x", "day"], data=rows).table
    hour = pd.Timedelta(hours=1)
    expected = [(mean(1e-4) - mean(-1e-4)) / 2e-4, (mean(hour, "day") - mean(-hour, "day")) * 12]
    assert_allclose(table["estimate"], expected, rtol=1e-6)
    step = results.average_contrasts({"x": 0.25}, data=rows).table
    assert step.loc[0, ["contrast", "estimate"]].tolist() == [
        "+0.25",
        pytest.approx(mean(0.25) - mean(0)),
    ]


def test_a_slope_along_its_own_column_is_the_derivative(fit, data):
    results = fit("y ~ s(x) + z", data)
    table = results.average_slopes("x", at={"x": [1.5, 3.0]}).table
    expected = results.derivative("x", data=table)[["derivative", *LIMITS[1:]]]
    assert_allclose(table[LIMITS], expected, rtol=1e-6)


def test_default_values_are_the_same_after_saving(fit, data):
    results = fit("y ~ s(x) + z + factor(wins) + g + re(id)", data)
    table = results.average_predictions(["x", "z"], points=5).table
    assert_allclose(table["x"].unique(), np.linspace(data.x.min(), data.x.max(), 5))
    assert_allclose(table["z"].unique(), data.z.quantile([0.1, 0.5, 0.9]), atol=0.03)
    table = results.average_contrasts().table
    assert table["column"].unique().tolist() == ["x", "z", "wins", "g"]
    assert table["contrast"].tolist()[2:4] == ["1 vs 0", "2 vs 0"]
    saved = GAMResults(results._fit.compact())
    pd.testing.assert_frame_equal(saved.average_contrasts(data=data).table, table)
    with pytest.raises(GAMError, match="as data="):
        saved.average_contrasts()


def test_trials_count_as_rows(fit, data):
    data = data.assign(losses=data.losses + np.arange(len(data)) % 4)
    table = fit("cbind(wins, losses) ~ x", data, "binomial").average_predictions().table
    assert table.loc[0, "estimate"] == pytest.approx(
        data.wins.sum() / (data.wins + data.losses).sum()
    )


def test_set_and_excluded_columns_are_not_needed(fit, data):
    results = fit("count ~ s(x) + re(id)", data, "poisson")
    table = results.average_predictions("x", data={}, exclude="re(id)").table
    expected = results.get_prediction(table, exclude="re(id)").summary_frame(obs=False)
    assert_allclose(table[LIMITS], expected)


def test_the_examples_of_the_manual_run():
    page = (Path(__file__).parents[3] / "docs" / "effects.md").read_text()
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    plt.close("all")
    assert names["fit"].average_slopes("rate_marriage").table.loc[0, "upper"] < 0


def test_warnings(fit, data):
    results = fit("y ~ s(x) + z", data, gives="point")
    with pytest.warns(GAMWarning, match="outside the training range of s"):
        results.average_predictions({"x": [2, 9]})
    with pytest.warns(GAMWarning, match="outside the training range of s") as caught:
        results.average_contrasts({"x": 1, "z": None})
    assert len(caught) == 1
    with pytest.warns(GAMWarning, match="Left out 1 of 3 rows"):
        effects = results.average_predictions(data={"x": [2, 3, np.nan], "z": 2})
    assert effects.table["estimate"][0] == pytest.approx(
        results.predict({"x": [2, 3], "z": 2}).mean()
    )
    assert "bootstrap()" in repr(effects)


@pytest.mark.parametrize(
    ("call", "keywords", "cause"),
    [
        ("predictions", {"at": "xx"}, "Did you mean 'x'"),
        ("predictions", {"at": {"x": [np.nan]}}, "none missing"),
        ("predictions", {"at": {"g": "new"}}, "'new'"),
        ("predictions", {"at": {"x": "text"}}, "holds text"),
        ("predictions", {"by": "h"}, "Pass the frame as data="),
        ("predictions", {"weights": -1}, "negative"),
        ("predictions", {"weights": 0}, "No rows are left"),
        ("predictions", {"which": "scale"}, "value of which"),
        ("predictions", {"at": "x", "points": 1}, "points"),
        ("slopes", {"columns": "g"}, "as a factor"),
        ("slopes", {"columns": "wins"}, "sqrt.wins. jumps or is infinitely steep"),
        ("slopes", {"columns": "id"}, "floor.* jumps"),
        ("contrasts", {"columns": {"x": [2]}}, "two values"),
        ("contrasts", {"columns": {"g": 1}}, "must hold numbers"),
        ("contrasts", {"columns": "g", "at": "g"}, "held by at="),
        ("contrasts", {"comparison": "odds_ratio"}, "needs a probability"),
        ("contrasts", {"comparison": "ratio"}, "positive averages"),
        ("contrasts", {"comparison": "lift"}, "Choose from"),
    ],
)
def test_errors_name_the_cause(fit, data, call, keywords, cause):
    results = fit("I(y - 5) ~ x + g + sqrt(wins) + floor(id / 4)", data)
    with pytest.raises(GAMError, match=cause):
        getattr(results, f"average_{call}")(**keywords)
