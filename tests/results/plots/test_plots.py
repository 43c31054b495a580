import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

from pygamsel.errors import GAMError, GAMWarning
from pygamsel.results import GAMResults
from pygamsel.results.plots import canvas


@pytest.fixture(autouse=True)
def style_is_left_alone():
    before = dict(plt.rcParams)
    yield
    plt.close("all")
    assert dict(plt.rcParams) == before


def texts(figure):
    figure.canvas.draw()
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def test_panels_show_the_effect_the_verdict_and_the_residuals(fit, data):
    results = fit("y ~ sel(s(log(x)) + s(z))", data, gives="draws", out=[("s(z)", "nonlinear")])
    first, second = results.plot(residuals=True).axes
    row = results.inclusion_table().loc["s(z)"]
    assert second.get_title("left") == (
        f"s(z)\nlinear, probability {row.p_included - row.p_nonlinear:.2f}"
    )
    _, curve, points = first.lines
    assert first.get_xlabel() == "x" and first.get_ylim() == second.get_ylim()
    assert_allclose(curve.get_xydata(), results.partial_effect("x")[["x", "effect"]])
    partial = results.predict(which="terms")["s(log(x))"] + results.resid_response
    assert_allclose(points.get_xydata(), np.column_stack([data.x, partial]))


@pytest.mark.many_cases
@pytest.mark.parametrize("gives", ["draws", "point"])
def test_every_kind_of_term_with_and_without_rows(fit, data, gives):
    formula = "count ~ sel(s(day) + g * h + g:z + z:v) + re(id) + re(h, x)"
    results = fit(formula, data, "poisson", gives=gives)
    figure = results.plot(residuals=True)
    assert len(figure.axes) == 8 and "Jul" in [text.get_text() for text in texts(figure)]
    bare = GAMResults(results._fit.compact())
    assert len(bare.plot(["g", "s(day)"]).axes) == 2
    assert len(bare.plot_inclusion().axes) == (2 if gives == "draws" else 1)
    for call in (bare.plot_diagnostics, lambda: bare.plot(residuals=True)):
        with pytest.raises(GAMError, match="training rows"):
            call()


@pytest.mark.many_cases
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ sel(x)"])
def test_empty_models(fit, data, formula):
    results = fit(formula, data, gives="draws", out=[("x", "linear")])
    for name in ("plot", "plot_inclusion", "plot_diagnostics", "plot_trace"):
        figure = getattr(results, name)()
        assert isinstance(figure, Figure) and texts(figure)


def test_names_stay_text(fit, data):
    name = "_$^^$<b>"  # not valid mathtext
    data[name], data["r" + name], data["g" + name] = data.x, data.y, name + data.g
    formula = f"`r{name}` ~ sel(s(`{name}`) + `g{name}` + z:`g{name}`)"
    results = fit(formula, data, gives="draws")
    for figure in (results.plot(), results.plot_inclusion(), results.plot_diagnostics()):
        named = [text for text in texts(figure) if name in text.get_text()]
        assert named and not any(text.get_parse_math() for text in named)


def test_too_many_terms_gives_the_most_important(fit, data, monkeypatch):
    monkeypatch.setattr(canvas, "MAX_TERMS", 2)
    with pytest.warns(GAMWarning, match="2 most important of 4"):
        figure = fit("y ~ v + s(x) + t + z", data).plot()
    assert [ax.get_xlabel() for ax in figure.axes] == ["x", "z"]


def test_a_notebook_shows_a_figure_once(fit, data, monkeypatch):
    figure = fit("y ~ x", data).plot()
    assert plt.get_fignums() == [figure.number]
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_(include=None, exclude=None)
    assert not plt.get_fignums()


def test_no_path(fit, data):
    with pytest.raises(GAMError, match="needs a path"):
        fit("y ~ x", data).plot_path()


@pytest.mark.slow
def test_matplotlib_is_imported_only_to_plot():
    code = "import sys, pygamsel.results.report.summary; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
