import numpy as np
import pytest
from scipy.stats import poisson

from pygamsel.families.core.response import Response
from pygamsel.families.general.hurdle import HurdlePoisson

COUNTS = np.arange(60.0)


@pytest.mark.parametrize("eta", [-8.0, 0.3, 2.0])
def test_the_distribution_is_a_cloglog_hurdle_before_a_truncated_poisson(eta):
    family, etas, ones = HurdlePoisson(-0.4, 0.7), np.full(60, eta), np.ones(60)
    present, counted = -np.expm1(-np.exp(-0.4 + 0.7 * eta)), poisson(np.exp(eta))
    masses = np.r_[1 - present, present * counted.pmf(COUNTS[1:]) / counted.sf(0)]
    response, mean = Response(COUNTS, ones, 0 * ones), masses @ COUNTS
    np.testing.assert_allclose(np.exp(family.log_likelihoods(response, etas, 1.0)), masses)
    np.testing.assert_allclose(family.tail_bounds(response, etas, 1.0)[1], masses.cumsum())
    assert family.mean(etas)[0] == pytest.approx(mean)
    assert family.variances(etas, ones)[0] == pytest.approx(masses @ (COUNTS - mean) ** 2)
    scores = family.rows(response, etas)[1].ravel()
    assert family.information(response, etas).ravel()[0] == pytest.approx(masses @ scores**2)
    draws = family.draw(np.full(40_000, eta), np.ones(40_000), np.random.default_rng(0))
    np.testing.assert_allclose(
        np.bincount(draws.astype(int), minlength=60) / 40_000, masses, atol=0.01
    )
