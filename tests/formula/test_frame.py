import tracemalloc

import numpy as np
import pandas as pd
import pytest

from pygamsel.errors import GAMError, GAMWarning
from pygamsel.formula import Numeric, model_frame

pytestmark = pytest.mark.filterwarnings("error")


def test_rows_drop_by_position_before_anything_is_learnt(data):
    weights, offset = np.ones(len(data)), np.arange(len(data), dtype=float)
    data.loc[0, "x"], data.loc[1, "g"], data.loc[9, "h"] = np.nan, None, None
    weights[2], offset[3], weights[4] = np.nan, np.nan, 0
    data.loc[4, ["x", "g", "z"]] = 1e6, "rare", np.inf
    data["junk"] = [[]] * len(data)
    data.index = data.index // 2
    before = data.copy()
    with pytest.warns(GAMWarning, match="Dropped 4 of 120") as record:
        frame = model_frame("y ~ center(x) + g + offset(z)", data, weights=weights, offset=offset)
    rest = data.iloc[5:]
    assert (len(record), frame.n_dropped) == (1, 4)
    assert frame.kept.tolist() == list(range(5, 120))
    assert frame.table.index.equals(rest.index)
    assert frame.variables["g"].levels == ("a", "b", "c")
    np.testing.assert_allclose(frame.values["center(x)"].values, rest.x - rest.x.mean())
    np.testing.assert_allclose(frame.offset, offset[5:] + rest.z)
    assert (frame.offset_is_array, frame.offset_column, offset[5]) == (True, None, 5)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize("dtype", [float, int, "Float64"])
@pytest.mark.parametrize("n_dropped", [0, 1])
def test_used_columns_are_copied_once(dtype, n_dropped):
    n, used = 50_000, 40
    wide = pd.DataFrame(np.arange(n * 60).reshape(n, 60)).add_prefix("x").astype(dtype)
    formula = "x0 ~ " + " + ".join(f"s(x{j})" for j in range(1, used))
    weights = np.arange(n) >= n_dropped
    tracemalloc.start()
    frame = model_frame(formula, wide, weights=weights)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 8 * n * used < held <= peak < 1.3 * 8 * n * used
    assert frame.table.names == tuple(wide.columns[:used])


def test_declared_levels_keep_their_order_and_unused_ones_go(data):
    data["g"] = pd.Categorical(data.g, ["never", "c", "a", "b"])
    assert model_frame("y ~ g", data).values["g"].levels == ("c", "a", "b")


def test_unusual_names(data):
    names = ["my col", "my-col", "Solar.R", "x.1", "höhe", "s", "C", "class", 0, "TRUE", "a`b"]
    wide = pd.DataFrame({"y": data.y} | {name: data.x + j for j, name in enumerate(names)})
    terms = model_frame("y ~ sel(.)", wide).spec.terms
    frame = model_frame("y ~ " + " + ".join(term.text for term in terms), wide)
    for term, name in zip(frame.spec.terms, names, strict=True):
        np.testing.assert_array_equal(frame.values[term.variables[0]].values, wide[name])


def test_responses(data):
    assert model_frame("h ~ x", data).response[0].levels == ("u", "v")
    assert model_frame("x > 0 ~ z", data).response[0].levels == (False, True)
    frame = model_frame("cbind(n, 5-n) ~ . - y", data)
    assert (frame.spec.response_kind, frame.spec.response) == ("cbind", ("n", "5 - n"))
    assert (frame.response[0].values + frame.response[1].values == 5).all()
    assert list(frame.values) == ["x", "z", "g", "h"]


def test_a_group_may_also_be_a_number(data):
    frame = model_frame("y ~ re(n) + n", data)
    assert frame.values[frame.spec.terms[0].variables[0]].levels == (1, 2, 3)
    assert isinstance(frame.values["n"], Numeric)


def test_a_vector_from_the_context_is_a_column(data):
    extra = np.r_[np.nan, np.arange(119.0)]
    with pytest.warns(GAMWarning, match="'extra' lacks 1"):
        frame = model_frame("y ~ s(extra)", data, context={"extra": extra})
    assert frame.values["extra"].values.tolist() == list(range(119))


@pytest.mark.parametrize("formula", ["y ~ t", "y ~ s(t)", "y ~ sel(.)", "t ~ x"])
@pytest.mark.parametrize(
    ("text", "offender"),
    [
        ([f"{j},5" for j in range(120)], "0,5"),
        ([f"{j % 30} kg" for j in range(120)], "0 kg"),
        ([*np.linspace(0, 1, 119), "n/a"], "n/a"),
        (["1", "2", "3", "?"] * 30, r"\?"),
        ([f"2020-01-{j % 28 + 1:02}" for j in range(120)], "2020-01"),
    ],
)
def test_numbers_as_text(formula, text, offender, data):
    with pytest.raises(GAMError, match=f"'t' holds .* as text, such as '{offender}"):
        model_frame(formula, data.assign(t=text))


@pytest.mark.parametrize("levels", [["1", "2", "3"], ["10 mg", "20 mg", "none"], ["1st", "2nd"]])
def test_a_few_codes_are_a_factor(levels, data):
    frame = model_frame("y ~ t", data.assign(t=np.resize(levels, 120)))
    assert frame.values["t"].levels == tuple(levels)


def test_identifiers_and_many_levels():
    data = {"y": np.zeros(3000), "id": [f"p{j}" for j in range(3000)]}
    data["site"] = [f"s{j % 200}" for j in range(3000)]
    with pytest.raises(GAMError, match="'id' looks like identifiers"):
        model_frame("y ~ sel(.)", data)
    with pytest.raises(GAMError, match="limit is 1,000"):
        model_frame("y ~ C(id)", data)
    with pytest.warns(GAMWarning, match="200 levels"):
        model_frame("y ~ site", data)
    frame = model_frame("y ~ re(id) + C(site)", data)
    assert [len(values.levels) for values in frame.values.values()] == [200, 3000]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"weights": [1, -2, 1]}, "negative in row 'b'"),
        ({"weights": [1, np.inf, 1]}, "infinite in row 'b'"),
        ({"weights": [0, 0, 0]}, "No rows are left"),
        ({"weights": [1, 1]}, "each of the 3 rows"),
        ({"weights": pd.Series([1, 2, 3], list("cba"))}, "another index"),
        ({"weights": "ww"}, "Did you mean 'w'"),
        ({"weights": "w"}, "No rows are left.*'w' lacks 3"),
        ({"offset": list("abc")}, "needs numbers"),
        ({"offset": [1, None, 1], "missing": "raise"}, "offset argument is missing in row 'b'"),
        ({"missing": "dorp"}, "Did you mean 'drop'"),
    ],
)
def test_faults(keywords, words):
    data = pd.DataFrame({"y": [1, 2, 3], "w": np.nan}, index=list("abc"))
    with pytest.raises(GAMError, match=words):
        model_frame("y ~ 1", data, **keywords)
