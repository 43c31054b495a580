"""Inputs that trip tools of this kind, from the formula to the results, for every method.

Those that never reach a method are mostly in tests/formula and tests/results.
"""

import pickle
import re
import tracemalloc
import warnings
from dataclasses import fields
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pygamsel import GAM, AssumptionWarning, ConvergenceWarning, GAMError, GAMWarning, gam
from pygamsel.methods import METHODS, method_class

pytestmark = pytest.mark.filterwarnings("error::pygamsel.GAMWarning")

N, NOISE = 200, 0.2
FORMULA = "y ~ sel(s(x) + s(z) + s(idle) + g)"
VERDICTS = ["nonlinear", "linear", "zero", "included"]
# Options that stop a method too early. One that has no such option has None.
TOO_SHORT = {
    "reml": None,
    "bayes": {"sweeps": 20, "draws": 20},
    "spikeslab": {"sweeps": 20, "draws": 20},
    "bayes_lasso": {"sweeps": 20, "draws": 20},
    "hyperg": {"sweeps": 20, "draws": 20},
    "boost": {"max_iter": 20},
    "stepwise": None,
}
PATH_METHODS = [name for name, (module, _) in METHODS.items() if module.startswith("penalties.")]
# These may keep an idle term, if their summary says so.
TUNED_FOR_PREDICTION = [*PATH_METHODS, "boost", "stepwise"]
# Options for data with next to no noise, where a small basis is all of the error.
FLEXIBLE = {name: {"df": 15} for name in PATH_METHODS} | {
    "boost": {"df": 10},
    "bayes_lasso": {"df": 15},
    "spikeslab": {"spike": 1e-6},  # which is in the predictor's units, however little the noise
}
# Options that keep the chains of the continuous priors short where they mix slowly.
BRIEF = {"spikeslab": {"sweeps": 500}, "bayes_lasso": {"sweeps": 500}}

# The penalties differ only once they have a design. So for what is settled before that, or after
# the fit, two stand for all: the plainest, and one that reads the terms as well as the blocks.
each_kind_of_method = pytest.mark.parametrize(
    "method", [*(name for name in METHODS if name not in PATH_METHODS), "group_lasso", "cosso"]
)


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@pytest.fixture
def fit(method):
    def run(formula, data, family="gaussian", **keywords):
        if family not in method_class(method).families:
            pytest.skip(f"{method} does not take the {family} family")
        return gam(formula, data, family, method, n_jobs=1, **keywords)

    return run


@pytest.fixture
def may_not_converge():
    warnings.simplefilter("ignore", ConvergenceWarning)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    frame = pd.DataFrame({name: rng.uniform(1, 4, N) for name in ("x", "z", "idle")})
    frame["g"] = rng.choice(["a", "b", "c"], N)
    frame["noise"] = rng.normal(0, NOISE, N)
    frame["truth"] = np.sin(3 * frame.x) + frame.z + (frame.g == "b")
    return frame.assign(y=frame.truth + frame.noise)


@pytest.fixture(scope="module")
def usual_fits():
    return {}


@pytest.fixture
def usual(usual_fits, fit, method, data):
    """The fit of `FORMULA` to the data as they come, made once for each method."""
    if method not in usual_fits:
        usual_fits[method] = fit(FORMULA, data)
    return usual_fits[method]


def verdicts(results):
    return results.inclusion_table()["effect"].tolist()


def flagged(results):
    """The terms that the summary says were kept with little evidence."""
    text = " ".join(str(results.summary()).split())
    note = re.search(r"little evidence of an effect: (.*?)\. A fit.*prune=True", text)
    assert not note or results.method in TUNED_FOR_PREDICTION
    return note[1].split(", ") if note else []


def as_read(results):
    """The verdicts, for a user who heeds that note."""
    effects = results.inclusion_table()["effect"]
    assert (effects[flagged(results)] != "nonlinear").all()
    return effects.mask(effects.index.isin(flagged(results)), "zero").tolist()


def as_advised(fit, formula, data):
    """At the defaults, and then with the remedy if the summary names one."""
    results = fit(formula, data)
    return fit(formula, data, prune=True) if flagged(results) else results


def assert_near(actual, expected, tolerance=NOISE / 2):
    assert np.sqrt(np.mean((np.asarray(actual) - np.asarray(expected)) ** 2)) < tolerance


def assert_same(first, second):
    assert verdicts(first) == verdicts(second)
    assert_allclose(first.fittedvalues, second.fittedvalues, rtol=1e-9)


def drawn(figure):
    figure.savefig(BytesIO(), format="raw", dpi=30)
    return [text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text"))]


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("count", "effect", "note"),
    [(2, "linear", "it is linear"), (3, "nonlinear", "has 3 f"), (6, "nonlinear", "has 6 f")],
)
def test_few_distinct_values(fit, data, count, effect, note):
    x = np.arange(N) % count
    results = fit("y ~ sel(s(x))", {"x": x, "y": np.cos(2 * x) + data.noise})
    assert verdicts(results) == [effect]
    assert results.df_model <= count - 1 + 1e-6
    assert re.search(f"{count} distinct values.*{note}", str(results.summary()))
    assert_near(results.fittedvalues, np.cos(2 * x))


@pytest.mark.many_cases
def test_mostly_zeros(fit, data):
    x = data.x.where(data.index < 15, 0)
    results = fit("y ~ sel(s(x))", {"x": x, "y": (x - 1) ** 2 + data.noise})
    assert verdicts(results) == ["nonlinear"]
    assert "16 distinct values" in str(results.summary())
    assert_near(results.fittedvalues, (x - 1) ** 2)


@pytest.mark.many_cases
def test_constant_column(fit, data):
    with pytest.warns(GAMWarning, match="Constant.*flat"):
        results = fit("y ~ sel(.)", data[["y", "x", "z", "idle", "g"]].assign(flat=3.0))
    assert as_read(results) == [*VERDICTS, "zero"]


@pytest.mark.many_cases
def test_copied_column(fit, method, data):
    if method in BRIEF:
        warnings.simplefilter("ignore", ConvergenceWarning)
    brief = BRIEF.get(method, {})
    with pytest.warns(GAMWarning, match="z and twin"):
        results = fit("y ~ sel(.)", data[["y", "x", "z", "g"]].assign(twin=data.z), **brief)
    assert_near(results.fittedvalues, data.truth)


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["reml", "bayes", "group_lasso"])  # a method sees no types
@pytest.mark.parametrize(
    "types",
    [
        {"g": object, "flag": object, "n": "Int64", "x": "Float64"},
        {"g": "string", "flag": "boolean"},
        {"g": "category", "flag": "category"},
        {"g": "string[pyarrow]", "flag": "bool[pyarrow]", "x": "double[pyarrow]"},
        {"g": pd.CategoricalDtype(["never", "a", "b", "c"])},
        "polars",
    ],
    ids=["object", "string", "category", "arrow", "unseen level", "polars"],
)
def test_column_types_give_one_result(fit, data, types):
    data = data.assign(flag=data.z > 2.5, n=np.arange(N) % 7)
    other = pl.from_pandas(data) if types == "polars" else data.astype(types)
    formula = "y ~ sel(s(x) + g + flag + n)"
    plain, typed = fit(formula, data), fit(formula, other)
    assert_same(plain, typed)
    assert typed.params.index.equals(plain.params.index)
    assert_allclose(plain.predict(other), plain.fittedvalues)


@pytest.mark.many_cases
def test_level_in_one_row_is_missing_from_some_fold(fit, data):
    data.loc[0, "g"] = "rare"
    assert_near(fit(FORMULA, data).fittedvalues[1:], data.truth[1:])


@pytest.mark.many_cases
@each_kind_of_method
def test_c_insists_on_a_factor(fit, data):
    data["code"] = data.g.map({"a": "1,5", "b": "12 kg", "c": "?"})
    results = fit("y ~ sel(s(x) + s(z) + C(code))", data)
    assert verdicts(results) == ["nonlinear", "linear", "included"]


@pytest.mark.many_cases
@each_kind_of_method
@pytest.mark.parametrize("kind", ["date", "zoned", "duration"])
def test_dates_and_durations(fit, data, kind):
    start = pd.Timestamp("2020-01-01", tz="Asia/Tokyo" if kind == "zoned" else None)
    spans = pd.to_timedelta(500 * data.x, "D")
    data["x"] = spans if kind == "duration" else start + spans
    results = fit(FORMULA, data)
    assert as_read(results) == VERDICTS
    assert_near(results.predict(data), data.truth)
    trend = data.assign(y=spans.dt.days / 500 + data.noise)
    assert verdicts(fit(fit("y ~ sel(s(x))", trend).selected_formula(), trend)) == ["linear"]
    assert results.partial_effect("s(x)")["x"].dtype.kind == data.x.dtype.kind
    if kind == "zoned":
        assert "2023" in drawn(results.plot("s(x)"))


@pytest.mark.many_cases
@each_kind_of_method
@pytest.mark.parametrize("names", [("my col", "Solar.R", "höhe", "class"), ("s", "C", 0, 1)])
def test_unusual_names(fit, data, usual, names):
    renamed = data[["y", "x", "z", "idle", "g"]].set_axis(["y", *names], axis=1)
    results = fit("y ~ sel(.)", renamed)
    assert_same(results, usual)
    assert_near(fit(results.selected_formula(), renamed).predict(renamed), data.truth)


def test_misspelt_option(fit, method, data):
    for option in fields(method_class(method)):
        with pytest.raises(GAMError, match=f"Did you mean '{option.name}'"):
            fit("y ~ x", data, **{option.name + "x": 1})


@pytest.mark.many_cases
@each_kind_of_method
def test_missing_values_drop_by_position(fit, data, rng):
    weights, offset = rng.uniform(1, 2, (2, N))
    expected = fit(FORMULA, data[4:], weights=weights[4:], offset=offset[4:])
    data.loc[0, "x"], data.loc[1, "g"], weights[2], offset[3] = np.nan, None, np.nan, np.nan
    data = data.assign(unused=np.nan).set_axis(np.arange(N) % 7)
    with pytest.warns(GAMWarning, match=f"Dropped 4 of {N}") as caught:
        results = fit(FORMULA, data, weights=weights, offset=offset)
    assert len(caught) == 1
    assert_same(results, expected)
    assert results.fittedvalues.index.equals(data.index[4:])


@pytest.mark.many_cases
@each_kind_of_method
def test_zero_weights_leave_rows_out_of_the_knots_too(fit, data):
    inner = data.x < 3.5
    assert_same(fit(FORMULA, data, weights=inner.astype(float)), fit(FORMULA, data[inner]))


@pytest.mark.many_cases
@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e9)])
def test_units_and_origins(fit, data, usual, factor, shift):
    moved = data.assign(y=data.y * factor, x=data.x + shift, z=data.z + shift)
    results = fit(FORMULA, moved)
    assert as_read(results) == VERDICTS
    assert_near(results.predict(moved) / factor, usual.fittedvalues, NOISE / 20)


@pytest.mark.many_cases
def test_order_of_columns(fit, data, usual):
    results = fit("y ~ sel(.)", data[["g", "idle", "z", "x", "y"]])
    assert as_read(results) == VERDICTS[::-1]
    assert_near(results.fittedvalues, usual.fittedvalues, NOISE / 20)


@pytest.mark.many_cases
@pytest.mark.usefixtures("may_not_converge")
def test_noiseless_response(fit, data):
    results = fit(FORMULA, data.assign(y=2 * data.z))
    assert_near(results.fittedvalues, 2 * data.z, 0.01)
    assert np.isfinite([results.llf, results.scale, *results.params]).all()


@pytest.mark.many_cases
@pytest.mark.usefixtures("may_not_converge")
def test_separated_response(fit, method, data):
    warnings.simplefilter("ignore", AssumptionWarning)
    # Boosting runs to its limit with three folds as with ten, and ends at the same fit.
    brief = (BRIEF | {"boost": {"folds": 3}}).get(method, {})
    results = fit("z > 2.5 ~ sel(s(z) + s(idle))", data, "binomial", **brief)
    assert np.isfinite([results.llf, *results.params]).all()
    assert np.mean((results.fittedvalues > 0.5) == (data.z > 2.5)) > 0.97


@pytest.mark.many_cases
@pytest.mark.parametrize("level", [1e3, 1e6])
def test_large_counts(fit, method, data, rng, level):
    # At such counts the slightest misfit of a truncated basis shows as overdispersion.
    warnings.filterwarnings("ignore", "(?s).*overdispersed", AssumptionWarning)
    exposure = rng.uniform(0.2, 5, N)
    mean = level * exposure * np.exp(0.3 * (data.x - 2.5) ** 2)
    data = data.assign(t=exposure, y=rng.poisson(mean))
    formula = "y ~ sel(s(x) + s(idle)) + offset(log(t))"
    results = fit(formula, data, "poisson", **FLEXIBLE.get(method, {}))
    assert results.converged and np.isfinite(results.llf)
    assert verdicts(results)[0] == "nonlinear"
    assert_near(results.fittedvalues / mean, 1, level**-0.5)


@pytest.mark.many_cases
@pytest.mark.parametrize("right", ["sel(s(idle))", "g", "1"])
def test_models_with_little_in_them(fit, data, right):
    results = as_advised(fit, f"noise ~ {right}", data)
    assert results.selected_formula() == ("noise ~ g" if right == "g" else "noise ~ 1")
    assert "Intercept" in str(results.summary())
    assert_near(results.predict(data), 0, NOISE / 4)
    assert drawn(results.plot())


@pytest.mark.many_cases
def test_no_intercept(fit, data):
    data["y"] = 2 * data.z + data.noise
    results = as_advised(fit, "y ~ 0 + sel(z + s(idle))", data)
    assert results.selected_formula() == "y ~ 0 + z"
    assert_near(results.fittedvalues, 2 * data.z)  # a penalty shrinks the slope
    assert_allclose(fit(results.selected_formula(), data).params["z"], 2, atol=0.02)
    empty = as_advised(fit, "noise ~ 0 + sel(s(idle))", data)
    assert_near(empty.predict(data), 0, NOISE / 4)
    with pytest.raises(GAMError, match="no formula is left to fit"):
        empty.selected_formula()


@pytest.mark.many_cases
def test_more_coefficients_than_rows(fit, method, rng):
    data = pd.DataFrame(rng.uniform(-2, 2, (60, 8))).add_prefix("x")
    truth = data.x0**2 + data.x1
    results = fit("y ~ sel(.)", data.assign(y=truth + rng.normal(0, NOISE, 60)))
    edf = results.inclusion_table()["edf"]
    if method == "bayes_lasso":  # its one penalty leaves much freedom to the terms that are out
        edf = edf[results.inclusion_table()["effect"] != "zero"]
    assert edf.between(0, 19).all() and edf.iloc[0] > 1.5 and edf.sum() < 30
    assert_near(results.fittedvalues, truth, NOISE)


def test_a_line_is_linear_and_an_idle_covariate_zero(fit, data):
    results = fit("y ~ sel(s(z) + s(idle))", data.assign(y=2 * data.z + data.noise))
    assert as_read(results) == ["linear", "zero"]
    assert_allclose(results.params["s(z)[linear]"], 2, atol=0.06)


@pytest.mark.many_cases
def test_the_remedy_that_the_summary_names_works(fit, data):
    results = as_advised(fit, FORMULA, data)
    assert verdicts(results) == VERDICTS and not flagged(results)
    assert_near(results.fittedvalues, data.truth)


@pytest.mark.many_cases
def test_correlated_covariates_are_both_kept(fit, data, rng):
    a, b = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], N).T
    results = fit("y ~ sel(s(a) + s(b))", {"a": a, "b": b, "y": a + b + data.noise})
    assert verdicts(results) == ["linear", "linear"]


@pytest.mark.many_cases
def test_new_data(fit, data):
    data["site"] = np.arange(N) % 10
    data["y"] += np.cos(data.site)
    results = fit("y ~ sel(s(x) + g) + poly(z, 2) + scale(idle) + re(site)", data)
    fitted = results.fittedvalues
    for rows in (data.index, [7], data.index[data.g == "c"]):
        new = data.iloc[rows, ::-1].assign(extra=np.nan)
        pd.testing.assert_series_equal(results.predict(new), fitted.iloc[rows])

    row = data.iloc[[0, 0, 0]]
    assert_allclose(
        results.predict(row.assign(x=[data.x[0], np.nan, data.x[0]])),
        fitted[0] * np.r_[1, np.nan, 1],
    )
    with pytest.warns(GAMWarning, match="outside the training range") as caught:
        beyond = results.predict(row.assign(x=[5, 6, 7]))
    assert len(caught) == 1 and abs(np.diff(beyond)[0]) > 0.1
    assert_allclose(np.diff(beyond, 2), 0, atol=1e-9)
    with pytest.raises(GAMError, match="'new'"):
        results.predict(row.assign(g="new"))
    own = results.predict(row, "terms")["re(site)"]
    assert_allclose(own, 1 - np.cos(np.arange(10)).mean(), atol=0.3)
    assert_allclose(results.predict(row.assign(site=99)), fitted[0] - own)


@pytest.mark.many_cases
@each_kind_of_method
def test_smooth_of_a_transform(fit, data):
    data["x"] = np.exp(data.x)
    results = fit("y ~ sel(s(log(x)) + s(z) + g)", data)
    assert_near(results.predict(data[:50]), data.truth[:50])
    curve = results.partial_effect("s(log(x))")
    assert_allclose(curve.x.iloc[[0, -1]], [data.x.min(), data.x.max()])
    assert_near(curve.effect, np.sin(3 * np.log(curve.x)) - np.sin(3 * np.log(data.x)).mean())
    assert results.plot("s(log(x))").axes[0].get_xlabel() == "x"


@pytest.mark.many_cases
@each_kind_of_method
def test_markup_stays_text(fit, data):
    name = "<b>&%_$^^$"
    results = fit(f"y ~ s(x) + `{name}`", data.assign(**{name: name + data.g}))
    summary = results.summary()
    assert "&lt;b&gt;&amp;" in summary.as_html() and "<b>&" not in summary.as_html()
    assert r"\&\%\_\$" in summary.as_latex()
    assert any(name in text for text in drawn(results.plot(name)))


@pytest.mark.many_cases
def test_not_converged(fit, method, data, monkeypatch):
    if method in PATH_METHODS:  # their limit is no option
        monkeypatch.setattr("pygamsel.methods.penalties.path.problem._MAX_PASSES", 1)
        monkeypatch.setattr("pygamsel.methods.penalties.path.tuning._MAX_PASSES", 1)
        options, data["z"] = {"penalty": 1e-4}, data.x + data.noise
    elif (options := TOO_SHORT[method]) is None:
        pytest.skip(f"{method} always converges")
    with pytest.warns(ConvergenceWarning, match="|".join(options)):
        results = fit(FORMULA, data, **options)
    assert not results.converged


@pytest.mark.many_cases
def test_results_pickle_without_unused_columns(fit, data):
    results = fit(FORMULA, data.assign(secret="confidential"))
    stored = pickle.dumps(results)
    assert b"confidential" not in stored and b"secret" not in stored
    assert data.noise.to_numpy()[:4].tobytes() not in stored
    assert_array_equal(pickle.loads(stored).predict(data), results.predict(data))


@pytest.mark.many_cases
@each_kind_of_method
@pytest.mark.parametrize("container", [dict, lambda columns: pd.DataFrame(columns, copy=False)])
def test_later_changes_to_the_data_change_nothing(fit, data, container):
    formula, options = "y ~ sel(s(x) + z)", {"weights": "idle", "offset": "noise"}
    arrays = {name: np.array(data[name]) for name in ("y", "x", "z", "idle", "noise")}
    results = fit(formula, container(arrays), **options)
    for name, array in arrays.items():
        assert_array_equal(array, data[name])
        array[:] = 2
    expected = fit(formula, data, **options)
    assert_array_equal(results.predict(), expected.predict())
    assert_array_equal(results.resid_pearson, expected.resid_pearson)
    pd.testing.assert_frame_equal(results.partial_effect("x"), expected.partial_effect("x"))


@pytest.mark.parametrize(
    ("formula", "family", "value", "words"),
    [
        ("y ~ s(g)", "gaussian", 1, r"g is categorical.*factor.*re\(g\)"),
        ("y ~ s(idel)", "gaussian", 1, "Did you mean 'idle'"),
        ("y ~ log(idel)", "gaussian", 1, "Did you mean 'idle'"),
        ("y ~ sell(x)", "gaussian", 1, "Did you mean 'sel'"),
        ("y ~ s(x, knot=2)", "gaussian", 1, "Did you mean 'knots'"),
        ("y ~ x", "poison", 1, "Did you mean 'poisson'"),
        ("y ~ s(v)", "gaussian", np.inf, "'v' is infinite in row 5"),
        ("v ~ x", "gaussian", -np.inf, "'v' is infinite in row 5"),
        ("y ~ log(v)", "gaussian", 0, "row 5, where column 'v' is 0"),
        ("y ~ s(log(v))", "gaussian", -1, "row 5, where column 'v' is -1"),
        ("v ~ x", "poisson", -1, "v must be a count.* -1 in row 5"),
        ("v ~ x", "poisson", 1.5, "v must be a count.* 1.5 in row 5"),
        ("v ~ x", "binomial", 2, "v must be 0 or 1.* 2 in row 5"),
        ("cbind(v, v) ~ x", "binomial", -1, "v must be a count.* -1 in row 5"),
        ("v ~ x", "gaussian", 1, "v is constant"),
        ("v ~ x", "binomial", 1, "v has the same outcome"),
        ("y ~ 0", "gaussian", 1, "no coefficient"),
        ("y ~ offset(x) - 1", "gaussian", 1, "no coefficient"),
    ],
)
def test_faults_before_any_method(data, formula, family, value, words):
    data["v"] = np.where(data.index == 5, value, 1)
    with pytest.raises(GAMError, match=words):
        GAM(formula, data, family)


def test_a_constant_term_is_no_coefficient(data):
    with pytest.warns(GAMWarning, match="Constant"), pytest.raises(GAMError, match="no coeff"):
        GAM("y ~ 0 + sel(s(v))", data.assign(v=1.0))


def test_misspelt_method(data):
    with pytest.raises(GAMError, match="Did you mean 'bayes'"):
        gam("y ~ x", data, method="bays")


@pytest.mark.parametrize(
    ("right", "limit"),
    [("s(x, k=10**6)", "1000"), ("C(x)", "1,000"), ("(" * 1000 + "x" + ")" * 1000, "50")],
    ids=["k", "levels", "nesting"],
)
def test_huge_requests_are_refused_before_allocation(right, limit):
    data = {"x": np.arange(100_000.0), "y": np.arange(100_000.0) % 3}
    tracemalloc.start()
    try:
        with pytest.raises(GAMError, match=limit):
            GAM(f"y ~ {right}", data)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
