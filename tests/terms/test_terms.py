import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.interpolate import make_smoothing_spline

from pygamsel.errors import GAMError
from pygamsel.formula import Table, model_frame
from pygamsel.terms import build_terms

TERMS = ["s(x)", "s(skewed)", "s(far)", "s(log(x), k=5)", "g", "poly(x, 3)", "x:g", "far"]
TERMS += ["re(g)", "re(g, x)"]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, w, y = rng.uniform(1, 3, (3, 150))
    columns = {"x": x, "w": w, "y": y, "far": x + 1e9, "g": rng.choice(list("abcd"), 150)}
    return pd.DataFrame(columns).assign(skewed=rng.lognormal(0, 1.5, 150))


def build(right, data):
    """The last term, and a function from rows to its dense columns."""
    frame = model_frame(f"y ~ {right}", data, weights="w")
    term = build_terms(frame, frame.weights, True)[-1]

    def columns(rows=None):
        values = frame.values
        if rows is not None:
            values = {name: frame.variables[name].evaluate(Table(rows)) for name in term.variables}
        matrix = term.columns(values)
        coef = np.cos(np.arange(term.size))
        assert_allclose(term.effect(values, coef), matrix @ coef, atol=1e-9)
        return matrix.toarray() if sparse.issparse(matrix) else matrix

    return term, columns


@pytest.mark.parametrize("right", TERMS)
def test_columns_are_centred_and_orthogonal_with_the_stated_spectrum(right, data):
    term, columns = build(right, data)
    z, shares = columns(), data.w.to_numpy() / data.w.sum()
    spectrum = np.concatenate([part.spectrum for part in term.parts])
    assert_allclose(z.T @ (shares[:, None] * z), np.diag(spectrum), atol=1e-9)
    if term.transform is not None:
        assert_allclose(shares @ z, 0, atol=1e-6 if right == "far" else 1e-10)
    for part in term.parts:
        assert_allclose(part.spectrum.sum(), 1 if part.penalized else part.size)


@pytest.mark.parametrize("right", TERMS)
def test_replay_on_some_rows(right, data):
    _, columns = build(right, data)
    assert_array_equal(columns(data), columns())
    assert_allclose(columns(data.iloc[[9, 2]]), columns()[[9, 2]], atol=1e-13)


def test_ridge_on_the_nonlinear_part_is_the_smoothing_spline(data):
    data = data[:25].sort_values("x")
    term, columns = build(f"s(x, knots={data.x.tolist()})", data)
    # The penalty is the integral of f''^2 up to a factor, which any one column reveals.
    grid, step = np.linspace(data.x.min(), data.x.max(), 20_001, retstep=True)
    roughness = np.sum(np.diff(columns({"x": grid})[:, 1], 2) ** 2) / step**3
    z, w = np.column_stack([np.ones(25), columns()]), data.w.to_numpy()
    penalty = np.diag([0, 0] + [0.01 * roughness] * (term.size - 1))
    coef = np.linalg.solve(z.T @ (w[:, None] * z) + penalty, z.T @ (w * data.y))
    assert_allclose(z @ coef, make_smoothing_spline(data.x, data.y, w, 0.01)(data.x), atol=1e-4)


def test_linear_part_is_the_covariate_in_its_own_units(data):
    term, columns = build("s(x)", data)
    centred = data.x - np.average(data.x, weights=data.w)
    assert_allclose(columns()[:, 0], centred * term.slopes.matrix[0, 0], atol=1e-12)


def test_a_shared_line_is_built_once(data):
    term, columns = build("lin(x) + sel(s(x))", data)
    assert (term.line_from, [part.kind for part in term.parts]) == ("lin(x)", ["nonlinear"])
    assert_allclose((data.w * data.x) @ columns(), 0, atol=1e-9)


def test_columns_continue_linearly(data):
    _, columns = build("s(x)", data)
    for edge, side in ((data.x.min(), -1), (data.x.max(), 1)):
        z = columns({"x": edge + side * np.array([-1e-7, 0, 1, 2])})
        assert_allclose(z[3] - z[2], z[2] - z[1], atol=1e-10)
        assert_allclose(z[2] - z[1], (z[1] - z[0]) / 1e-7, atol=1e-4)


@pytest.mark.parametrize("count", [2, 3, 4, 6, 19, 20, 50])
def test_rank_follows_the_distinct_values(count, data):
    term, columns = build("s(x)", data.assign(x=np.arange(150) % count))
    assert term.size == np.linalg.matrix_rank(columns()) == min(count, 20) - 1
    assert (term.note is not None) == (count < 20)


@pytest.mark.parametrize("option", ["k=7", "knots=c(2.5, 1.5, 2)"])
def test_knots(option, data):
    term, _ = build(f"s(x, {option})", data)
    basis = term.basis
    inner = np.quantile(data.x, [0.25, 0.5, 0.75]) if option == "k=7" else [1.5, 2, 2.5]
    knots = basis.low + basis.width * np.unique(basis.splines.knots)
    assert_allclose(knots, [data.x.min(), *inner, data.x.max()])
    assert term.size == 6


@pytest.mark.parametrize("option", ["k=2", "k=4.5", "k='a'", "knots=c(1, Inf)", "k=5, knots=2"])
def test_bad_options(option, data):
    with pytest.raises(GAMError, match=r"s\(x\).*k"):
        build(f"s(x, {option})", data)


def test_random_effect_of_a_new_level_is_zero(data):
    _, columns = build("re(g)", data)
    assert_array_equal(columns({"g": ["b", "new"]}), [[0, 1, 0, 0], [0, 0, 0, 0]])
