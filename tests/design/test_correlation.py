"""AR(1) errors: the whitened design against the dense covariance, and the times."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pygamsel import AR1, GAM, GAMError, gam
from pygamsel.design.correlation import whiten


@pytest.fixture
def panel():
    """Six series of 30 times, with a third of the rows lost, in random order."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.repeat(list("abcdef"), 30), "t": np.tile(np.arange(30), 6)})
    frame = frame.assign(x=rng.random(180), h=rng.choice(list("pqr"), 180), w=1 + rng.random(180))
    errors = lfilter([0.6], [1, -0.8], rng.normal(size=(6, 30))).ravel()
    return frame.assign(y=np.sin(6 * frame.x) + errors).sample(120, random_state=0)


@pytest.mark.parametrize("effect", ["re(id)", "re(id, x)", "re(h)"])
def test_the_whitened_design_has_the_products_of_gls(panel, effect):
    compiled = GAM(f"y ~ s(x) + {effect}", panel, weights="w", correlation=AR1("t", "id"))._compiled
    t, group, root = panel.t.to_numpy(), panel.id.to_numpy(), np.sqrt(panel.w.to_numpy())
    correlations = 0.7 ** np.abs(t - t[:, None]) * (group == group[:, None])
    precision, matrix = np.linalg.inv(correlations / root / root[:, None]), compiled.design.matrix()
    white = whiten(compiled.design, compiled.lags, 0.7)
    weights = white.response.weights
    assert_allclose(
        white.gram(weights) @ np.eye(white.size), matrix.T @ precision @ matrix, 0, 1e-9
    )
    assert_allclose(white.scores(weights * white.response.y), panel.y @ precision @ matrix, 0, 1e-9)
    assert white.blocks[-1].indexed == ("id" in effect)


@pytest.mark.parametrize("step", ["h", "D", "MS"])
def test_dates_count_in_steps(panel, step):
    dated = panel.assign(t=pd.date_range("2020", periods=30, freq=step)[panel.t])
    by_date, by_number = (gam("y ~ x", x, correlation=AR1("t", "id")) for x in (dated, panel))
    assert by_date.correlation.rho == pytest.approx(by_number.correlation.rho)


def test_rho_is_for_one_unit_of_time(panel):
    fine, plain = (
        gam("y ~ s(x)", panel.assign(t=panel.t * unit), correlation=AR1("t", "id"))
        for unit in (3600, 1)
    )
    assert fine.correlation.rho**3600 == pytest.approx(plain.correlation.rho, abs=1e-3)
    assert plain.correlation.rho == pytest.approx(0.8, abs=0.12)


def test_the_dot_leaves_out_time_and_groups_and_a_missing_time_drops_its_row(panel):
    data = panel[["y", "x", "t", "id"]].assign(t=panel.t.mask(np.arange(120) == 3))
    with pytest.warns(UserWarning, match="Dropped 1 "):
        fit = gam("y ~ .", data, correlation=AR1("t", "id"), check=False)
    assert fit.inclusion_table().index.tolist() == ["x"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: gam("y ~ x", d, correlation=AR1("t")), "'t' is repeated: row .* groups="),
        (lambda d: gam("y ~ x", d, correlation=AR1("t", "h")), "repeated within a group of 'h'"),
        (lambda d: gam("y ~ x", d, correlation=AR1("h")), "numbers or dates"),
        (lambda d: gam("y ~ x", d, correlation=AR1("tt")), "Did you mean 't'"),
        (lambda d: gam("y ~ x", d, correlation=AR1("t", "x")), "has one row"),
        (lambda d: gam("y ~ x", d, correlation=AR1("x", rho=-0.5)), "whole gaps"),
        (lambda d: gam("y ~ x", d, "t", correlation=AR1("x")), "needs the Gaussian"),
        (lambda d: gam("y ~ x", d, method="boost", correlation=AR1("x")), "independent.*reml"),
        (lambda d: gam("y ~ x", d, correlation=AR1("x"), check=False).bootstrap(), "independent"),
        (lambda d: gam("y ~ x", d, correlation="t"), "must be pygamsel.AR1"),
        (lambda d: AR1("t", rho=1), "between -1 and 1"),
    ],
)
def test_bad_input(panel, call, message):
    with pytest.raises(GAMError, match=message):
        call(panel)
