"""From a formula to a saved model, as most users go. CI also runs this on the newest Python."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pygamsel import gam, load

plt.switch_backend("Agg")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-2, 2, (300, 3)), columns=["curve", "line", "idle"])
    frame["g"] = rng.choice(["a", "b"], 300)
    frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.permutation(300), "D")
    frame["truth"] = np.sin(2 * frame.curve) + frame.line + (frame.g == "b")
    return frame.assign(y=frame.truth + rng.normal(0, 0.3, 300))


@pytest.fixture(scope="module", params=["bayes", "reml"])
def fit(request, data):
    formula = "y ~ g + s(day) + sel(s(curve) + s(line) + s(idle))"
    return gam(formula, data, method=request.param, n_jobs=1)


def test_verdicts_and_summary(fit):
    effects = fit.inclusion_table().loc[["s(curve)", "s(line)", "s(idle)"], "effect"]
    assert effects.tolist() == ["nonlinear", "linear", "zero"]
    summary = fit.summary()
    assert all("s(curve)" in x for x in (str(summary), summary.as_html(), summary.as_latex()))
    assert fit.check()["passed"].all()


def test_coefficients_and_predictions(fit, data):
    assert abs(fit.params["g[T.b]"] - 1) < 3 * fit.bse["g[T.b]"] < 0.2
    assert (fit.conf_int()[0] <= fit.conf_int()[1]).all()
    frame = fit.get_prediction(data).summary_frame()
    assert np.std(frame["mean"] - data.truth) < 0.1
    assert 0.9 < data.y.between(frame["obs_ci_lower"], frame["obs_ci_upper"]).mean() < 0.99


@pytest.mark.many_cases
@pytest.mark.parametrize("call", ["plot", "plot_inclusion", "plot_diagnostics"])
def test_plots_are_drawn(fit, call):
    figure = getattr(fit, call)()
    figure.savefig(picture := io.BytesIO(), format="raw", dpi=30)
    plt.close(figure)
    assert any(ax.has_data() for ax in figure.axes) and len(set(picture.getvalue())) > 2


def test_a_model_comes_back_from_a_file_and_from_a_pickle(fit, data, tmp_path):
    fit.save(tmp_path / "model.gam")
    for other in (load(tmp_path / "model.gam"), pickle.loads(pickle.dumps(fit))):
        assert_allclose(other.predict(data), fit.predict(data), rtol=1e-12)
        assert str(other.summary()) == str(fit.summary())
