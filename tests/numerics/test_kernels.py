import numpy as np
import pytest
from numba import njit

from pygamsel.families.lookup import FAMILIES
from pygamsel.families.response import Response
from pygamsel.numerics import elementary
from pygamsel.numerics.likelihood import CODES, Likelihood, evaluate


def test_exp_and_log_agree_with_numpy():
    x = np.r_[np.linspace(-699, 699, 2001), np.linspace(-1, 1, 2001)]
    np.testing.assert_allclose([elementary.exp(v) for v in x], np.exp(x), rtol=2e-15)
    np.testing.assert_allclose([elementary.log(v) for v in np.exp(x)], x, rtol=2e-15, atol=4e-16)


@njit
def rows_at(likelihood, eta):
    pointwise, score = np.empty_like(eta), np.empty_like(eta)
    evaluate(likelihood, eta, pointwise, score)
    return pointwise, score


@pytest.mark.parametrize(("name", "link"), CODES)
def test_compiled_likelihoods_agree_with_the_families(name, link):
    rng, family = np.random.default_rng(0), FAMILIES[name](link)
    first, second = rng.uniform(0.2, 0.8, (2, 50))
    first, second = family.link_function(first), family.link_function(second)
    weights = rng.integers(1, 5, 50).astype(float)
    y = family.simulate(family.mean(first), weights, 1.0, rng)
    response, likelihood = (
        Response(y, weights, np.zeros(50)),
        Likelihood(CODES[name, link], y, weights),
    )
    (at_first, score), (at_second, _) = rows_at(likelihood, first), rows_at(likelihood, second)
    expected = family.deviances(response, second) - family.deviances(response, first)
    np.testing.assert_allclose(2 * (at_first - at_second), expected, atol=1e-10)
    np.testing.assert_allclose(score, family.working(response, first)[0], atol=1e-10)
