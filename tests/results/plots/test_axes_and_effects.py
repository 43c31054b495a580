"""Drawing into the user's axes, and the plots of tables of effects."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygamsel import GAMError, GAMResults, gam


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def results(fit, data):
    return fit("outcome ~ s(x, k=6) + z + g + day", data, "binomial")


def test_terms_go_into_the_users_axes_and_leave_the_figure_alone(results):
    earlier = plt.get_fignums()
    figure, axes = plt.subplots(2, 2, figsize=(5, 4))
    assert results.plot(["s(x)", "g"], ax=axes) is figure
    assert plt.get_fignums() == sorted([*earlier, figure.number])
    assert figure.get_size_inches().tolist() == [5, 4]
    assert [ax.has_data() for ax in axes.flat] == [True, True, False, False]
    assert axes[0, 0].get_ylabel().startswith("effect on outcome")
    own = results.plot("s(x)").axes[0].lines[1]
    assert_allclose(axes[0, 0].lines[1].get_xydata(), own.get_xydata())
    assert results.plot("z", ax=figure.subfigures(1, 2)[0].subplots()) is figure
    with pytest.raises(GAMError, match="4 panels, but ax has 1"):
        results.plot(ax=axes[1, 1])
    with pytest.raises(GAMError, match="not Figure"):
        results.plot(ax=figure)


def test_a_curve_for_each_level(results):
    effects, ax = results.average_predictions(["g", "x"], points=5), plt.subplots()[1]
    effects.plot(ax=ax)
    for line, (_, rows) in zip(ax.lines, effects.table.groupby("g", observed=True), strict=True):
        assert_allclose(line.get_xydata(), rows[["x", "estimate"]])
    assert [x.get_text() for x in ax.get_legend().get_texts()] == list("abc")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "average P(outcome = yes)")


def test_two_fine_grids_give_contours_and_dates_stay_dates(results):
    figure = results.average_predictions({"day": None, "z": np.linspace(2, 4, 8)}, points=3).plot()
    figure.canvas.draw()
    surface, bar = figure.axes
    assert (surface.get_ylabel(), bar.get_ylabel()) == ("z", "average P(outcome = yes)")
    assert "2020" in [x.get_text() for x in surface.get_xticklabels()]


def test_contrasts_get_a_line_each(results):
    effects = results.average_contrasts(["g", "z"], comparison="odds_ratio")
    (ax,) = effects.plot().axes
    assert [x.get_text() for x in ax.get_yticklabels()][:2] == ["g: b vs a", "g: c vs a"]
    assert_allclose(ax.lines[0].get_xdata(), effects.table["estimate"])
    assert ax.get_xscale() == "log"
    assert "b vs a" in effects._repr_html_()


def test_a_title_says_when_a_linear_term_is_drawn_bent(fit, data):
    record = fit("y ~ s(x) + z", data)._fit.compact()
    included = record.solution.included & [True, False, True]
    results = GAMResults(replace(record, solution=replace(record.solution, included=included)))
    titles = [ax.get_title("left") for ax in results.plot().axes]
    assert [title.endswith("bends may be noise") for title in titles] == [True, False]


def test_classes_get_a_row_each_and_ordered_ones_their_scale(data):
    figure = gam("g ~ x + z + v + t", data, "multinomial", check=False).plot()
    assert figure.axes[0].get_gridspec().get_geometry() == (2, 4)
    figure = gam("wins ~ z", data, "ordinal", check=False).plot()
    assert figure.get_supylabel() == "effect on the log odds of higher wins"


def test_a_title_says_in_what_a_linear_term_is_a_line():
    rng = np.random.default_rng(0)
    x, z = rng.lognormal(size=(2, 200))
    data = {"x": x, "z": z, "y": np.log(x) + z + rng.normal(0, 0.3, 200)}
    logged, rescaled = gam("y ~ s(log(x)) + s(z / 10)", data).plot().axes
    assert "linear" in logged.get_title("left") and "linear" in rescaled.get_title("left")
    assert "a line in log(x)" in logged.get_title("left") and logged.get_xlabel() == "x"
    assert "a line in" not in rescaled.get_title("left")
