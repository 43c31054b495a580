"""Plots and grids follow the rows: thin tails, far values, rare levels and levels' own ranges."""

from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pygamsel import load
from pygamsel.results import GAMResults
from pygamsel.results.state.extent import Extent

N = 600
SAVED = Path(__file__).parents[2] / "saved" / "1"


@pytest.fixture(autouse=True)
def figures_are_closed():
    yield
    plt.close("all")


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    x, z = rng.random((2, N))
    code = np.arange(N) % 3
    frame = pd.DataFrame({"x": x, "z": z, "g": np.array(list("abc"))[code], "own": z + 2 * code})
    frame["skewed"] = rng.lognormal(0, 1.2, N)
    frame["far"] = np.r_[9999, x[1:]]
    return frame.assign(y=np.sin(6 * x) + rng.normal(0, 0.3, N))


@pytest.fixture(params=["fitted", "loaded"])
def model(request, fit, tmp_path):
    def run(*arguments, **keywords):
        results = fit(*arguments, **keywords)
        results.save(tmp_path / "model.gam")
        return results if request.param == "fitted" else load(tmp_path / "model.gam")

    return run


def drawn(line):
    return line.get_xdata()[np.isfinite(line.get_ydata())]


@pytest.mark.parametrize(
    ("values", "near"),
    [
        ([*range(400)], (0, 399)),
        ([-999, *range(398), 9999], (0, 397)),
        ([*range(380), *[9999] * 20], (0, 379)),
        ([*[0, 1, 2] * 133, 99], (0, 2)),
        ([*[0] * 300, *[1] * 96, 2, 3, 5, 8], (0, 8)),
        ([*range(200), *range(9000, 9200)], (0, 9199)),
        ([*[0] * 399, 1], (0, 1)),
        ([3], (3, 3)),
    ],
)
def test_which_values_are_far(values, near):
    extent = Extent.of(np.sort(values).astype(float))
    assert extent.near == near
    for points in (2, 3, 4, 100):
        grid = extent.grid(points)
        assert (len(grid), grid[0], grid[-1]) == (points, min(values), max(values))
        assert (np.diff(grid) >= 0).all()


def test_a_thin_tail_does_not_set_the_scale(model, rows):
    rows.loc[rows.skewed.idxmax(), "y"] = 15
    results = model("y ~ s(x) + poly(skewed, 6)", rows)
    wave, tail = results.plot().axes
    low, high = wave.get_ylim()
    assert results.partial_effect("skewed").upper.max() > 3 * high
    assert -2 < low < -1 and 1 < high < 2 and tail.get_ylim() == (low, high)
    _, full, thin = tail.lines
    assert thin.get_linewidth() < full.get_linewidth() and len(wave.lines) == 2
    assert 0.98 < (rows.skewed <= drawn(full).max()).mean() < 0.995


def test_a_far_value_is_out_of_view_but_in_the_frame(model, rows):
    results = model("y ~ far", rows)
    grid = results.partial_effect("far").far
    assert (grid <= 1).sum() == 90 and grid.max() == 9999 and grid.is_monotonic_increasing
    (ax,) = results.plot().axes
    assert 1 < ax.get_xlim()[1] < 1.1 and "rows reach 9,999" in ax.get_xlabel()


def test_a_far_value_leaves_a_surface_in_view(model, rows):
    ax = model("y ~ te(far, z, k=3)", rows).plot().axes[0]
    corners = np.concatenate([path.vertices for path in ax.collections[0].get_paths()])
    assert ax.get_xlim()[1] < 1.1 and (np.ptp(corners, axis=0) > 0.9).all()


def test_a_far_value_does_not_coarsen_a_derivative(fit, rows):
    results = fit("y ~ sin(6 * far)", rows.assign(far=rows.far.replace(9999, 1e9)))
    slope = results.derivative("far", data={"far": [0.3]}).derivative
    assert_allclose(slope, results.params.iloc[1] * 6 * np.cos(1.8), rtol=1e-6)


def test_a_rating_is_drawn_at_its_values(model, rows):
    results = model("y ~ poly(rating, 3)", rows.assign(rating=np.resize([0, 5, 6, 7], N)))
    _, curve = results.plot().axes[0].lines
    expected = results.partial_effect("rating", data={"rating": [0, 5, 6, 7]})
    assert_allclose(curve.get_xydata(), expected[["rating", "effect"]])


def test_a_rare_level_is_hollow_and_does_not_set_the_scale(model, rows):
    rows.loc[0, ["g", "y"]] = "rare", 30
    results = model("y ~ s(x) + g", rows)
    _, common, rare, beyond = results.plot().axes[1].lines
    assert common.get_xdata().tolist() == [0, 1, 2] and rare.get_markerfacecolor() == "white"
    assert beyond.get_marker() == "^" and beyond.get_ydata()[0] < 2
    assert results.plot("g").axes[0].get_ylim()[1] > 25


@pytest.mark.parametrize("term", ["s(own, by=g, k=5)", "s(log(own + 1), by=g, k=5)"])
def test_a_level_is_shown_over_its_own_rows(model, rows, term):
    results = model(f"y ~ g + {term}", rows)
    ranges = rows.groupby("g").own.agg(["min", "max"])
    for frame in (results.partial_effect("own", simultaneous=True), results.derivative("own")):
        assert_allclose(frame.groupby("g").own.agg(["min", "max"]), ranges)
    curves = results.plot("own").axes[0].lines[1:]
    assert_allclose([drawn(line)[[0, -1]] for line in curves], ranges)


def test_a_levels_surface_is_shown_over_its_own_rows(model, rows):
    rows.loc[0, "g"] = "single"
    axes = [
        ax for ax in model("y ~ te(own, x, by=g, k=3)", rows).plot().axes if ax.get_title("left")
    ]
    assert len(axes) == 4
    assert_allclose([ax.get_xlim() for ax in axes[:3]], [[0, 1], [2, 3], [4, 5]], atol=0.03)


@pytest.mark.many_cases
@pytest.mark.parametrize("name", ["by", "surfaces", "parametric"])
def test_files_without_the_levels_sketches_still_plot(name):
    figure = load(SAVED / f"{name}.gam").plot()
    figure.canvas.draw()
    assert all(np.isfinite(ax.get_ylim()).all() for ax in figure.axes) and figure.axes


def test_an_uncertain_verdict_is_marked(fit, rows):
    record = fit("y ~ sel(s(x) + g)", rows, gives="draws")._fit.compact()
    chances = record.solution.probability.copy()
    chances[0, 1] = 0.6
    results = GAMResults(replace(record, solution=replace(record.solution, probability=chances)))
    titles = [ax.get_title("left") for ax in results.plot().axes]
    assert titles[0] == "s(x)\nnonlinear, uncertain (0.60)" and "uncertain" not in titles[1]
    labels = results.plot_inclusion().axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["s(x) (uncertain)", "g"]


def test_a_large_model_names_the_terms_that_are_out(fit, rows):
    idle = pd.DataFrame(np.random.default_rng(1).random((N, 30))).add_prefix("v")
    formula = f"y ~ sel(s(x) + {' + '.join(idle)})"
    figure = fit(formula, rows.join(idle), out=[(name, "linear") for name in idle]).plot()
    assert len(figure.axes) == 1 and "v29" in figure.get_supxlabel()


def test_long_names_of_levels_stay_apart_and_leave_the_panel_its_height(fit, rows):
    names = [f"One storey, built after {year}" for year in range(1940, 1952)]
    figures = [
        fit("y ~ s(x) + g", rows.assign(g=np.resize(levels, N))).plot()
        for levels in (names, [*"ab"])
    ]
    for figure in figures:
        figure.canvas.draw()
    assert len({label.get_text() for label in figures[0].axes[1].get_xticklabels()}) == 12
    assert_allclose(*(figure.axes[0].bbox.height for figure in figures), rtol=0.1)
