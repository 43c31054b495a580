import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygamsel import GAMError

pytestmark = pytest.mark.filterwarnings("error::pygamsel.errors.GAMWarning")


@pytest.fixture(autouse=True)
def figures_are_closed():
    yield
    plt.close("all")


def test_a_varying_coefficient_is_the_slope_of_its_multiplier(fit, data):
    results = fit("y ~ s(x, by=z)", data)
    effect = results.partial_effect("s(x):z")
    slope = results.predict(effect.assign(z=3.0)) - results.predict(effect.assign(z=2.0))
    assert_allclose(effect.effect, slope, atol=1e-10)
    assert results.plot().axes[0].get_ylabel() == "slope of z"


def test_a_smooth_by_a_factor_is_a_term_a_level_and_one_panel(fit, data):
    results = fit("y ~ g + s(x) + s(x, by=g)", data)
    labels = [f"s(x):g[{level}]" for level in "abc"]
    assert results.inclusion_table().index.tolist() == ["g", "s(x)", *labels]
    together = results.partial_effect("s(x):g")
    _, _, panel = results.plot().axes
    for label, (level, rows), line in zip(
        labels, together.groupby("g"), panel.lines[1:], strict=True
    ):
        alone = results.partial_effect(label)
        assert set(alone.g) == {level}
        assert_allclose(rows[["effect", "se"]], alone[["effect", "se"]], atol=1e-12)
        assert_allclose(line.get_ydata(), rows.effect)
        share = results.predict(alone, which="terms")[label]
        assert np.ptp(share - alone.effect) < 1e-10
    with pytest.raises(GAMError, match="new level of g: 'd'"):
        fit("y ~ s(x, by=g)", data).predict({"x": [2], "g": ["d"]})


@pytest.mark.parametrize(
    ("others", "term", "label"),
    [
        ("1", "te(x, log(z))", "te(x, log(z))"),
        ("1", "ti(x, z)", "ti(x, z)"),
        ("x + z", "te(x, z)", "te(x, z)"),
        ("1", "s(x, z)", "s(x, z)"),
        ("1", "s(x, by=z)", "s(x):z"),
        ("z", "s(x, by=z)", "s(x):z"),
        ("1", "s(x + v, m=3)", "s(x + v)"),
    ],
)
def test_a_linear_verdict_is_written_as_the_same_model(others, term, label, fit, data):
    results = fit(f"y ~ {others} + sel({term})", data, out=[(label, "nonlinear")])
    again = fit(results.selected_formula(), data)
    assert not again.inclusion_table().nonlinear.any()
    assert_allclose(again.fittedvalues, results.fittedvalues, atol=1e-8)


def test_the_selected_formula_has_a_smooth_by_a_factor_once(fit, data):
    out = [("s(x):g[a]", "nonlinear"), ("s(x):g[a]", "linear"), ("s(x):g[b]", "nonlinear")]
    results = fit("y ~ g + sel(s(x, by=g))", data, gives="draws", out=out)
    assert results.inclusion_table().effect.tolist()[1:] == ["zero", "linear", "nonlinear"]
    assert results.selected_formula() == "y ~ g + s(x, by=g)"
    assert results.top_models().formula.is_unique


def test_contours_are_blank_far_from_the_data(fit, data):
    results = fit("y ~ te(x, near)", data.assign(near=data.x + data.z / 4))
    assert len(results.partial_effect("te(x, near)", points=7)) == 49
    bands = results.plot().axes[0].collections[0].get_paths()
    corners = np.concatenate([path.vertices for path in bands])
    assert 0.5 < np.ptp(corners[:, 1] - corners[:, 0]) < 2.5


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("term", "count"),
    [("te(x, z, v, k=3)", 3), ("te(x, day, by=h)", 2), ("s(x, z, by=v)", 1), ("te(x, log(x))", 1)],
)
def test_a_panel_for_each_slice(term, count, fit, data):
    figure = fit(f"y ~ {term}", data).plot(residuals=True)
    figure.canvas.draw()
    assert sum(bool(ax.get_title("left")) for ax in figure.axes) == count
