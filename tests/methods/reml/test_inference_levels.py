"""How often an idle term is taken for a real one."""

import numpy as np
import pytest

from pygamsel import gam


@pytest.mark.slow
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_p_values_hold_their_level_where_the_weights_vary_along_the_term(family):
    rng, p_values = np.random.default_rng(1), []
    for _ in range(500):
        idle = rng.uniform(-1, 1, 300)
        eta = 3 * idle - 1
        y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.logistic(size=300) < eta
        data = {"idle": idle, "eta": eta, "y": y}
        fit = gam("y ~ s(idle, bs='cr') + offset(eta)", data, family, check=False)
        p_values.append(fit.term_tests()["p_value"].item())
    assert 0.03 <= np.mean(np.array(p_values) < 0.05) <= 0.07


@pytest.mark.slow
def test_aic_seldom_prefers_an_idle_random_effect():
    rng, preferred = np.random.default_rng(2), []
    for _ in range(200):
        x = rng.uniform(size=200)
        data = {"x": x, "g": np.arange(200) % 20, "y": rng.normal(np.sin(6 * x))}
        larger, smaller = (gam(f"y ~ s(x){x}", data, check=False) for x in (" + re(g)", ""))
        preferred.append(larger.aic < smaller.aic)
    assert np.mean(preferred) < 0.15
