import numpy as np
import pytest
from scipy import stats

from pygamsel.numerics.jit import kernel
from pygamsel.numerics.variates import draw_truncated_beta


@kernel
def fill(out, a, b, ceiling, rng):
    for i in range(len(out)):
        out[i] = draw_truncated_beta(a, b, ceiling, rng)


@pytest.mark.parametrize(
    ("a", "b", "ceiling"), [(0.5, 1, 1), (2, 30, 0.5), (5, 5, 0.5), (12, 3, 0.5), (400, 300, 0.4)]
)
def test_truncated_beta(a, b, ceiling):
    draws, distribution = np.empty(5000), stats.beta(a, b)
    fill(draws, float(a), float(b), float(ceiling), np.random.default_rng(0))
    assert (
        stats.kstest(distribution.cdf(draws) / distribution.cdf(ceiling), "uniform").pvalue > 0.001
    )
