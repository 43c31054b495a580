"""path(), at(), plot_path(), bootstrap(), and the refit by REML."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pygamsel import GAMError, gam

pytestmark = pytest.mark.filterwarnings("error::pygamsel.GAMWarning")

N = 150
FORMULA = "y ~ sel(s(x) + s(z) + s(idle))"


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-1, 1, (N, 3)), columns=["x", "z", "idle"])
    frame["site"] = np.arange(N) % 6
    return frame.assign(y=np.sin(3 * frame.x) + frame.z + rng.normal(0, 0.3, N))


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["group_scad", "hgam", "land", "gamsel", "spam"])
def test_at_gives_the_fits_of_the_path(rows, method):
    fit = gam(FORMULA, rows, method=method)
    path = fit.path()
    assert path.chosen.sum() == 1 and path.index.is_monotonic_decreasing
    assert_allclose(fit.at(path.chosen.idxmax()).fittedvalues, fit.fittedvalues, atol=1e-7)
    assert fit.at(path.index[0]).selected_formula() == "y ~ 1"
    sizes = fit.at(path.index[6]).predict(which="terms").std(ddof=0)
    assert_allclose(sizes, path.iloc[6][sizes.index].astype(float), atol=5e-3)


def test_plot_path(rows):
    fit = gam(FORMULA, rows, method="group_lasso")
    path, (terms, score) = fit.path(), fit.plot_path().axes
    for line, text in zip(terms.lines, terms.get_legend().get_texts(), strict=False):
        assert_array_equal(line.get_ydata(), path[text.get_text()])
    assert_array_equal(score.lines[0].get_ydata(), path.score)
    assert score.lines[-1].get_xdata()[0] == path.chosen.idxmax()
    assert len(fit.at(0.1).plot_path().axes) == 1
    plt.close("all")


def test_refit_is_reml_on_the_chosen_terms(rows):
    formula = "y ~ re(site) + sel(s(x) + s(z) + s(idle))"
    fit = gam(formula, rows, method="group_lasso", split=True, penalty=0.1, refit=True)
    assert fit.selected_formula() == "y ~ re(site) + s(x) + lin(z)"
    plain = gam(fit.selected_formula(), rows)
    ours, theirs = (x.get_prediction(rows).summary_frame() for x in (fit, plain))
    assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.slow
def test_bootstrap_matches_the_sandwich_of_least_squares(rows):
    fit = gam("y ~ sel(x + z)", rows, method="group_scad", penalty=0.01)
    resampled = fit.bootstrap(300, n_jobs=1)
    influence = np.linalg.pinv(np.c_[np.ones(N), rows.x, rows.z])
    sandwich = np.sqrt(influence**2 @ fit.resid_response**2)
    assert_allclose(resampled.bse, sandwich, rtol=0.15)
    assert_allclose(np.diff(resampled.conf_int())[:, 0], 2 * 1.96 * sandwich, rtol=0.2)
    assert_array_equal(resampled.params, fit.params)


def test_selection_frequencies(rows):
    fit = gam(FORMULA, rows, method="group_lasso", split=True, penalty=0.08)
    table = fit.bootstrap(30).inclusion_table()
    assert table.p_included.tolist()[:2] == [1, 1] and table.p_included.iloc[2] < 0.3
    assert table.p_nonlinear.iloc[0] == 1 and table.p_nonlinear.iloc[1] < 0.3
    assert fit.inclusion_table().p_included.isna().all()


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "options", [{"method": "acosso"}, {"method": "gamsel", "refit": True}, {"method": "reml"}]
)
def test_bootstrap_is_the_same_whatever_the_workers(rows, options):
    fit = gam("y ~ re(site) + sel(s(x) + z)", rows, **options)
    one, two, other = (fit.bootstrap(4, n_jobs=n, seed=s).bse for n, s in [(1, 0), (2, 0), (1, 1)])
    assert_array_equal(one, two)
    assert (one != other).all()


def test_what_cannot_be_given(rows):
    fit = gam(FORMULA, rows, method="group_lasso")
    for call, words in [
        (lambda: fit.bootstrap(1), "at least 2"),
        (lambda: fit.at(-1), "above 0"),
        (lambda: fit.at(None), "at\\(\\) needs a number"),
        (lambda: fit.conf_int(), "bootstrap"),
        (lambda: gam(FORMULA, rows, method="reml").path(), "group_lasso"),
        (lambda: gam("y ~ x", rows, method="group_lasso").path(), "no term inside sel"),
        (lambda: gam("y ~ sel(x)", rows).bootstrap(), "has a posterior"),
    ]:
        with pytest.raises(GAMError, match=words):
            call()
