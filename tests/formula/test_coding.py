import pickle

import numpy as np
import patsy
import pytest

from pygamsel.errors import GAMError
from pygamsel.formula import ParametricCoding, Table, model_frame


def codings(terms, data):
    frame = model_frame("y ~ " + terms, data)
    specs = [spec for spec in frame.spec.terms if spec.kind == "parametric"]
    return frame, [ParametricCoding.learn(spec, frame) for spec in specs]


@pytest.mark.parametrize(
    "terms",
    [
        "x*g",
        "x:g",
        "g*h*z",
        "g/h",
        "g/x",
        "0 + g + h",
        "0 + g:h",
        "x:z + x:g",
        "x:g + x:h",
        "C(n)*g",
        "I(x > 1.5)",
        "C(g, Treatment('b'))",
        "C(g, Treatment(reference=2))",
        "C(g, Sum)*h",
        "C(g, Helmert)",
        "C(g, levels=['c', 'a', 'b'])",
    ],
)
def test_names_and_columns_agree_with_patsy(terms, data):
    frame, learnt = codings(terms, data)
    theirs = patsy.dmatrix(terms, data.astype({"g": object, "h": object}), return_type="dataframe")
    names = [name for coding in learnt for name in coding.names]
    assert sorted(names) == sorted(set(theirs) - {"Intercept"})
    np.testing.assert_allclose(np.hstack([c.matrix(frame.values) for c in learnt]), theirs[names])


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("lin(x)", ("lin(x)",)),
        ("poly(x, 2)", ("poly(x, 2)[1]", "poly(x, 2)[2]")),
        ("x:h + sel(s(x))", ("x:h[T.v]",)),
        ("x:h + s(z)", ("x:h[u]", "x:h[v]")),
        ("relevel(h, ref='v')", ("relevel(h, ref='v')[T.u]",)),
        ("C(h, [[1], [-1]])", ("C(h, [[1], [-1]])[1]",)),
    ],
)
def test_names(terms, names, data):
    assert codings(terms, data)[1][0].names == names


def test_one_level_gives_no_column(data):
    frame, learnt = codings("x*C(g, Sum)", data.assign(g="a"))
    assert [c.matrix(frame.values).shape for c in learnt] == [(120, 1), (120, 0), (120, 0)]


def test_new_rows(data):
    frame, learnt = codings("x*g", data)
    coding = pickle.loads(pickle.dumps(learnt[2]))

    def matrix(**new):
        return coding.matrix({t: v.evaluate(Table(new)) for t, v in frame.variables.items()})

    gap = [np.nan, np.nan]
    np.testing.assert_array_equal(matrix(x=[2, None, 1], g=["c", "a", None]), [[0, 2], gap, gap])
    with pytest.raises(GAMError, match="x:g meets the level 'd' of g"):
        matrix(x=[1], g=["d"])


@pytest.mark.parametrize(
    ("terms", "words"),
    [("C(g, Treatment('q'))", "'q' is not among"), ("C(x):C(z)", "14,400 columns")],
)
def test_faults(terms, words, data):
    with pytest.raises(GAMError, match=words):
        codings(terms, data)
