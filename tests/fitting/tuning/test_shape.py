"""Families beyond the common ones, for the methods that take a shape as given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from pygamsel import GAMError, gam
from pygamsel.families import Binomial, Tweedie

pytestmark = pytest.mark.filterwarnings("error::pygamsel.GAMWarning")

N = 400


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["boost", "stepwise", "group_lasso"])
@pytest.mark.parametrize("name", ["nb", "quasipoisson", "tweedie", "probit"])
def test_families(method, name):
    rng = np.random.default_rng(0)
    x, idle = rng.uniform(-1, 1, (2, N))
    eta = 1 + np.sin(3 * x)
    family, y = {
        "nb": ("nb", rng.poisson(rng.gamma(3, np.exp(eta) / 3))),
        "quasipoisson": ("quasipoisson", 2 * rng.poisson(np.exp(eta) / 2)),
        "tweedie": (Tweedie(1.5), rng.gamma(rng.poisson(2 * np.exp(eta / 2)), np.exp(eta / 2) / 2)),
        "probit": (Binomial("probit"), rng.binomial(1, norm.cdf(eta))),
    }[name]
    data = {"x": x, "idle": idle, "y": y}
    results = gam("y ~ sel(s(x) + s(idle))", data, family, method, n_jobs=1)
    assert np.median(abs(results.predict(which="linear") - eta)) < 0.2
    if name == "nb":
        assert_allclose(results.family.theta, 3, rtol=0.3)
    else:
        assert_allclose(results.scale, 2 if name == "quasipoisson" else 1, rtol=0.2)


def test_huber_names_the_method_that_takes_it():
    with pytest.raises(GAMError, match="These do: boost"):
        gam("y ~ x", {"x": [1, 2, 3, 4], "y": [1, 3, 2, 5]}, "huber", "stepwise")
