from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from pygamsel import GAMError
from pygamsel.fitting.estimate import TermTest
from pygamsel.results import FullFit, GAMResults
from pygamsel.results.inference import bands


@pytest.mark.parametrize("gives", ["normal", "draws"])
def test_prediction_matrix_gives_predictions_and_their_errors(fit, data, gives):
    results = fit("count ~ s(x) + z + g + re(id) + offset(log(t))", data, "poisson", gives=gives)
    matrix, expected = results.prediction_matrix(data), results.get_prediction(data, "linear")
    assert_allclose(matrix @ results.coef + np.log(data.t), expected.predicted_mean)
    assert_allclose(((matrix @ results.cov_coef()) * matrix).sum(axis=1), expected.se_mean**2)
    assert_allclose(results.prediction_matrix(sparse=True).toarray(), matrix)


def test_a_large_random_effect_is_not_made_dense(fit, data, monkeypatch):
    monkeypatch.setattr(bands, "MAX_ENTRIES", 1000)
    with pytest.raises(GAMError, match="sparse=True"):
        fit("y ~ re(id)", data).prediction_matrix()


def test_concurvity_is_that_of_plain_projections(fit, data):
    data["near"] = np.sin(data.x) + 0.1 * data.t
    results = fit("y ~ s(x) + s(near) + z + re(id) + re(g, v)", data, weights="t")
    matrix = results.prediction_matrix().to_numpy() * np.sqrt(data[["t"]].to_numpy())
    owner, coef = results.coef.index.str.rsplit(".", n=1).str[0], results.coef.to_numpy()

    def plain(term, others):
        own, span = matrix[:, owner == term], linalg.orth(matrix[:, others], 1e-9)
        f = own @ coef[owner == term]
        shares = [np.sum((span.T @ x) ** 2) / np.sum(x**2) for x in (f, own)]
        return [np.cos(linalg.subspace_angles(own, span).min()) ** 2, *shares]

    for term, row in results.concurvity().iterrows():
        assert_allclose(row, plain(term, owner != term), atol=1e-7)
    pairs = results.concurvity(full=False)
    assert len(pairs) == 20
    for (term, other), row in pairs.iterrows():
        assert_allclose(row, plain(term, owner == other), atol=1e-7)


def test_check_k_finds_a_basis_that_is_too_small(fit, data):
    data["y"] += np.sin(8 * data.v)
    small, large = (fit(f"y ~ s(x) + z + g + s(v, k={k})", data).check_k() for k in (5, 25))
    assert small["k'"].to_dict()["s(v)"] == 4 and list(small.index) == ["s(x)", "s(v)"]
    assert small.p_value["s(v)"] < 0.01 < small.p_value["s(x)"]
    assert small.k_index["s(v)"] < 0.5 and large.k_index["s(v)"] > 0.9


def test_check_k_looks_within_a_level_and_across_a_surface(fit, data):
    data["y"] = (
        np.sin(8 * data.v) * (data.h == "low") + data.x.sample(frac=1, random_state=0).values / 9
    )
    by_level = fit("y ~ h + s(v, by=h, k=5)", data).check_k().p_value.tolist()
    assert by_level[1] < 0.01 < by_level[0]
    data["y"] = np.sin(4 * data.x) * np.sin(4 * data.z)
    assert fit("y ~ te(x, z, k=4)", data).check_k().p_value.item() < 0.01


def test_k_index_is_the_differenced_variance(fit, data):
    results = fit("count ~ s(x)", data, "poisson")
    residuals = results.resid_deviance.to_numpy()[np.argsort(data.x.to_numpy())]
    expected = np.mean(np.diff(residuals) ** 2) / 2 / np.mean(residuals**2)
    assert results.check_k().k_index.item() == pytest.approx(expected)
    pd.testing.assert_frame_equal(results.check_k(3), results.check_k(3))


def test_derivatives_of_a_polynomial_are_those_of_its_coefficients(fit, data):
    results = fit("y ~ I(x^3) + log(z)", data)
    for term, order, factor in [
        ("I(x^3)", 1, lambda x: 3 * x**2),
        ("I(x^3)", 2, lambda x: 6 * x),
        ("log(z)", 1, lambda z: 1 / z),
        ("log(z)", 2, lambda z: -1 / z**2),
    ]:
        frame = results.derivative(term, order)
        multiple = factor(frame.iloc[:, 0])
        assert_allclose(frame.derivative, multiple * results.params[term], rtol=5e-4)
        assert_allclose(frame.se, abs(multiple) * results.bse[term], rtol=5e-4)


@pytest.mark.many_cases
@pytest.mark.parametrize("term", ["s(x)", "s(log(x))", "s(x / z)", "s(day)"])
def test_a_derivative_integrates_to_its_effect(fit, data, term):
    results = fit(f"y ~ {term}", data, gives="draws")
    effect, slope = (
        call(term, points=2000) for call in (results.partial_effect, results.derivative)
    )
    steps = slope.iloc[:, 0].diff()[1:] / (pd.Timedelta(days=1) if "day" in term else 1)
    rises = steps * slope.derivative.rolling(2).mean()[1:]
    assert_allclose(rises.cumsum(), effect.effect[1:] - effect.effect[0], atol=1e-3)


def test_derivatives_by_level_and_along_a_second_axis(fit, data):
    results = fit("y ~ g + s(v, by=g, k=5) + te(x, z)", data)
    for term, column in [("v", "v"), ("te(x, z)", "z")]:
        slope = results.derivative(term, wrt=column, data=data.head(9))
        moved = (data.head(9).assign(**{column: data[column][:9] + h}) for h in (1e-4, -1e-4))
        above, below = (results.predict(rows) for rows in moved)
        assert_allclose(slope.derivative, (above - below) / 2e-4, atol=1e-5)


def test_what_has_no_derivative_says_so(fit, data):
    results = fit("y ~ g + s(x)", data)
    for arguments, words in [
        ({"term": "g"}, "not a curve"),
        ({"term": "x", "order": 3}, "order"),
        ({"term": "x", "wrt": "z"}, "'z'"),
    ]:
        with pytest.raises(GAMError, match=words):
            results.derivative(**arguments)


@pytest.mark.parametrize("gives", ["normal", "draws"])
def test_a_simultaneous_band_holds_whole_curves(fit, data, gives):
    results = fit("y ~ s(x)", data, gives=gives)
    band = results.partial_effect("x", 0.1, simultaneous=True)
    matrix = results.prediction_matrix(band).to_numpy()[:, 1:]
    covariance = results.cov_coef().to_numpy()[1:, 1:]
    curves = (
        np.random.default_rng(5).multivariate_normal(results.coef[1:], covariance, 20_000)
        @ matrix.T
    )
    inside = (band.lower.to_numpy() < curves) & (curves < band.upper.to_numpy())
    assert inside.all(axis=1).mean() == pytest.approx(0.9, abs=0.02)
    slopes = [results.derivative("x", simultaneous=both) for both in (False, True)]
    assert (slopes[1].upper > slopes[0].upper).all()
    heights = [results.plot(simultaneous=both).axes[0].dataLim.height for both in (False, True)]
    assert heights[1] > heights[0]


def test_a_simultaneous_band_for_a_plane_is_scheffes(fit, data):
    results = fit("y ~ poly(x, 2)", data.head(15))
    band = results.partial_effect("x", points=2000, simultaneous=True)
    ratio = ((band.upper - band.effect) / band.se).max()
    assert ratio == pytest.approx(np.sqrt(2 * stats.f.ppf(0.95, 2, 12)), rel=0.03)


def test_term_tests_reach_the_summary(fit, data):
    data["a_covariate_with_a_long_name" * 2] = data.v
    plain = fit(f"y ~ z + sel(s({data.columns[-1]})) + re(id)", data)
    with pytest.raises(GAMError, match="'reml'"):
        plain.term_tests()
    estimate = replace(plain._fit.estimate, tests={1: TermTest(2.5, 7.25, 0.0421)})
    results = GAMResults(FullFit(plain._fit.compiled, "ridge", estimate))
    assert results.term_tests().iloc[0, 1:].tolist() == [2.5, 7.25, 0.0421]
    text = str(results.summary())
    assert "0.042" in text and "p-values ignore" in text
    assert len({len(line) for line in text.splitlines() if line.startswith("===")}) == 1
