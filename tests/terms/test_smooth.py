import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator

from pygamsel import GAMError, gam
from pygamsel.formula import Table, model_frame
from pygamsel.terms import build_terms, rows

CURVES = [f"s(x, bs='{name}')" for name in ("ps", "bs", "cr", "tp", "ss")]
CURVES += ["s(x, bs='tp', m=3)", "s(x, m=1)", "s(x, bs='cr', knots=c(1.5, 2, 2.5))"]
OPEN = [*CURVES, "s(x, z)", "te(x, z)", "ti(x, z, bs=c('tp', 'ss'))", "te(x, z, v, k=3)"]
OPEN += ["s(x, by=z)", "s(x, by=g)", "ti(x, z, by=g)", "s(x, z, by=v)"]
ALL = [*OPEN, "s(x, bs='cc')", "te(z, x, bs=c('cr', 'cc'))", "ti(x, z, bs='cc')"]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    columns = dict(zip("xzvwy", rng.uniform(1, 3, (5, 200)), strict=True))
    return pd.DataFrame(columns).assign(g=rng.choice(list("abc"), 200))


def build(right, data):
    """The last term, and a function from rows to its columns."""
    frame = model_frame(f"y ~ {right}", data, weights="w")
    term = build_terms(frame, frame.weights, True)[-1]

    def columns(new=data):
        return term.columns({x: frame.variables[x].evaluate(Table(new)) for x in term.variables})

    return term, columns


def prior_covariance(term, z):
    """Of the nonlinear part: it does not depend on the signs or the rotation of the columns."""
    curved = z[:, -term.parts[-1].size :]
    return curved @ curved.T


def without(lines, matrix, w):
    residuals = np.eye(len(w)) - lines @ np.linalg.solve(lines.T * w @ lines, lines.T * w)
    matrix = residuals @ matrix @ residuals.T
    return matrix / np.average(np.diag(matrix), weights=w)


@pytest.mark.parametrize("right", ALL)
def test_columns_are_centred_and_orthogonal(right, data):
    term, columns = build(right, data)
    z, shares = columns(), data.w.to_numpy() / data.w.sum()
    spectrum = np.concatenate([part.spectrum for part in term.parts])
    assert_allclose(z.T * shares @ z, np.diag(spectrum), atol=1e-9)
    assert_allclose(shares @ z, 0, atol=1e-9)
    assert (spectrum > 0).all() and term.parts[-1].spectrum.sum() == pytest.approx(1)


@pytest.mark.parametrize("right", ALL)
def test_neither_a_far_origin_nor_chunks_change_a_term(right, data, monkeypatch):
    term, columns = build(right, data)
    monkeypatch.setattr(rows, "CHUNK_ROWS", 64)
    far, far_columns = build(
        right.replace("1.5, 2, 2.5", "1e9 + 1.5, 1e9 + 2, 1e9 + 2.5"), data.assign(x=data.x + 1e9)
    )
    expected = prior_covariance(term, columns())
    assert_allclose(prior_covariance(far, far_columns()), expected, atol=1e-4)


@pytest.mark.parametrize("right", ALL)
def test_a_missing_value_gives_a_missing_row(right, data):
    term, columns = build(right, data)
    for name in term.variables:
        z = columns(data[:2].assign(**{name: [data[name][0], None]}))
        assert np.isfinite(z[0]).all() and np.isnan(z[1]).all()


@pytest.mark.parametrize("right", OPEN)
def test_columns_continue_along_the_tangent(right, data):
    _, columns = build(right, data)
    margin = 0.001 * np.ptp(data.x) * ("'ps'" in right or "'bs'" in right)
    for edge, side in ((data.x.min() - margin, -1), (data.x.max() + margin, 1)):
        x = edge + side * np.array([-1e-6, 0, 1, 2])
        z = columns(pd.DataFrame({"x": x, "z": 1.7, "v": 2.2, "g": "c"}))
        assert_allclose(z[3] - z[2], z[2] - z[1], atol=1e-8)
        assert_allclose(z[2] - z[1], (z[1] - z[0]) / 1e-6, atol=1e-3)


def test_a_cyclic_smooth_has_its_period_and_no_line(data):
    term, columns = build("s(x, bs='cc', knots=c(0, 24))", data)
    assert [part.kind for part in term.parts] == ["nonlinear"]
    x = np.linspace(0, 24, 9)
    assert_allclose(columns({"x": x - 48}), columns({"x": x}), atol=1e-9)
    before, at, after = columns({"x": [-1e-5, 0, 1e-5]})
    assert_allclose(at - before, after - at, atol=1e-8)


def test_ss_has_the_sobolev_kernel_as_its_prior(data):
    def kernel(s, t):
        s, t, gap = s[:, None] - 0.5, t - 0.5, abs(s[:, None] - t) - 0.5
        return (s**2 - 1 / 12) * (t**2 - 1 / 12) / 4 - (gap**4 - gap**2 / 2 + 7 / 240) / 24

    term, columns = build("s(x, bs='ss', k=7)", data)
    x = ((data.x - data.x.min()) / np.ptp(data.x)).to_numpy()
    knots = np.quantile(x, np.arange(1, 6) / 6)
    prior = kernel(x, knots) @ np.linalg.solve(kernel(knots, knots), kernel(knots, x))
    expected = without(np.vander(x, 2), prior, data.w.to_numpy())
    assert_allclose(prior_covariance(term, columns()), expected, atol=1e-8)


def test_a_surface_of_full_rank_interpolates_as_the_thin_plate_spline(data):
    data = data[:20]
    _, columns = build("s(x, z, k=20)", data)
    coef = np.linalg.solve(np.column_stack([np.ones(20), columns()]), data.y)
    new = pd.DataFrame({"x": [1.5, 2, 2.4], "z": [2.2, 1.6, 2.5]})
    expected = RBFInterpolator(data[["x", "z"]], data.y, kernel="thin_plate_spline")(new)
    assert_allclose(coef[0] + columns(new) @ coef[1:], expected, atol=1e-7)


def test_directions_are_the_margins_even_on_few_rows(data):
    term, columns = build("te(x, z)", data[:12])
    part = term.parts[1]
    rotation, shares = part.directions.rotation, part.directions.shares
    assert part.size == 21 and (part.spectrum > 0).all()
    assert_allclose(rotation @ rotation.T, np.eye(21), atol=1e-12)
    assert_allclose(shares.sum(axis=0), 1)
    along_x = columns({"x": [1.5, 2, 2.5], "z": [1.7] * 3})[:, 3:] @ rotation
    is_straight = abs(np.diff(along_x, 2, axis=0)[0]) < 1e-10
    assert is_straight.tolist() == (shares[0] == 0).tolist()


@pytest.mark.parametrize(
    ("right", "lines"),
    [
        ("s(x, by=z)", [("z",), ("x", "z")]),
        ("z + s(x, by=z)", [("x", "z")]),
        ("s(x) + s(z) + te(x, z)", [("x", "z")]),
        ("s(x) + s(z) + s(x, z)", []),
        ("x*z + ti(x, z)", []),
        ("x:z + ti(x, z)", [("x", "z")]),
        ("te(x, z) + sel(s(x))", []),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_line_is_built_once(right, lines, data):
    term, _ = build(right, data)
    assert list(term.lines) == lines
    assert np.isfinite(
        gam(f"y ~ {right}", data, method="reml").partial_effect(term.label, points=3).effect
    ).all()


@pytest.mark.parametrize(("strength", "verdict"), [(0, "zero"), (1, "nonlinear")])
def test_is_an_additive_model_enough(strength, verdict):
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, (2, 400))
    z = (z + x / 2) / 1.5
    y = np.sin(3 * x) + z**2 + strength * np.cos(3 * x) * np.sin(3 * z) + rng.normal(0, 0.3, 400)
    fit = gam("y ~ s(x) + s(z) + sel(ti(x, z))", {"x": x, "z": z, "y": y}, method="bayes")
    assert fit.inclusion_table().loc["ti(x, z)", "effect"] == verdict


@pytest.mark.parametrize("name", ["ps", "bs", "cr", "tp", "ss"])
@pytest.mark.parametrize("count", [2, 3, 5])
def test_few_distinct_values_keep_their_rank(name, count, data):
    data = data.assign(x=np.arange(200) % count)
    for right, rank in (
        (f"s(x, bs='{name}')", count - 1),
        (f"ti(x, z, bs='{name}')", 4 * count - 4),
    ):
        assert np.linalg.matrix_rank(build(right, data)[1](), 1e-6) == rank


@pytest.mark.parametrize(
    ("right", "words"),
    [
        ("s(x, bs='crr')", "Did you mean 'cr'"),
        ("s(x, bs='cr', k=1e9)", "k must be"),
        ("s(x, bs='cr', m=3)", "m must be 2"),
        ("s(x, bs='cr', k=5, knots=1:3)", "give k=3"),
        ("s(x, bs='cc', knots=c(0, 2))", "the data run"),
        ("s(round(x), bs='cc')", "4 distinct"),
        ("s(x, bs='bs', m=c(2, 3))", "order of the derivative"),
        ("s(x, bs='ps', m='a')", "whole numbers"),
        ("s(x, bs='ps', knots=c(-3, -2, -1, 0, 4, 9, 10, 11))", "evenly spaced"),
        ("s(x, z, bs='cr')", r"te\(\)"),
        ("s(x, z, m=1)", "m must be"),
        ("s(x, z, knots=[1:5, 1:4])", "4 to 2000 points"),
        ("te(x, z, k=c(4, 4, 4))", "one for each"),
        ("te(x, z, knots=1:5)", "for each variable"),
        ("te(x, z, v, k=100)", "limit is 2,000"),
        ("s(x, k=100, by=factor(round(z, 2)))", "limit is 5,000"),
    ],
)
def test_bad_options(right, words, data):
    with pytest.raises(GAMError, match=words):
        build(right, data)
