import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import ndtri
from statsmodels.datasets import engel

from pygamsel import GAMError, gam
from pygamsel.families import Quantile

ENGEL = engel.load_pandas().data


def simulate(rng, n, q):
    data = pd.DataFrame(rng.uniform(-1, 1, (n, 3)), columns=["centre", "spread", "idle"])
    mean, sd = np.sin(3 * data.centre), 1 + 0.6 * data.spread
    return data.assign(y=rng.normal(mean, sd)), mean + ndtri(q) * sd


@pytest.mark.many_cases
@pytest.mark.parametrize("q", [0.1, 0.5, 0.9])
def test_a_linear_fit_is_quantreg(q):
    expected = smf.quantreg("foodexp ~ income", ENGEL).fit(q, p_tol=1e-10, max_iter=10_000)
    sharp = gam("foodexp ~ income", ENGEL, Quantile(q, smoothing=1e-4))
    np.testing.assert_allclose(sharp.params, expected.params, rtol=1e-3)
    for method in ("reml", "bayes", "boost"):
        fit = gam("foodexp ~ income", ENGEL, Quantile(q), method)
        assert np.all(np.abs(fit.params - expected.params) < expected.bse)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bayes", "reml", "boost"])
def test_a_covariate_of_the_spread_shows_in_the_tail_alone(method):
    rng = np.random.default_rng(0)
    data, held = (
        simulate(rng, 3000, 0.9)[0],
        simulate(rng, 20_000, 0.9)[0].query("centre.abs() < 0.99"),
    )
    options = {"tune": "cv1se"} if method == "boost" else {}
    for q in (0.5, 0.9):
        fit = gam("y ~ sel(.)", data, Quantile(q), method, **options)
        table = fit.inclusion_table()
        assert table["effect"]["s(centre)"] == "nonlinear"
        assert (table["effect"]["s(spread)"] != "zero") == (q == 0.9)
        assert np.mean(held.y <= fit.predict(held)) == pytest.approx(q, abs=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pygamsel.ConvergenceWarning")
@pytest.mark.parametrize(("method", "q"), [("bayes", 0.5), ("bayes", 0.9), ("reml", 0.9)])
def test_bands_cover_the_true_quantile(method, q):
    rng, covered = np.random.default_rng(1), []
    for _ in range(40):
        data, truth = simulate(rng, 400, q)
        options = {"chains": 1, "sweeps": 500, "draws": 500} if method == "bayes" else {}
        fit = gam("y ~ s(centre) + s(spread)", data, Quantile(q), method, **options)
        lower, upper = fit.get_prediction().conf_int().T
        covered.append((lower <= truth) & (truth <= upper))
    assert 0.91 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("q", [0, 1, 90, -0.1, "high"])
def test_a_quantile_outside_the_unit_interval(q):
    with pytest.raises(GAMError, match="between 0 and 1"):
        Quantile(q)


def test_diagnostics_show_the_share_below_the_fit():
    trend = gam("foodexp ~ income", ENGEL, Quantile(0.75)).plot_diagnostics().axes[0]
    assert np.mean(trend.lines[-1].get_ydata()) == pytest.approx(0.75, abs=0.03)
