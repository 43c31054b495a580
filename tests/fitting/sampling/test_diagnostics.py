import arviz
import numpy as np
import pytest
from scipy.signal import lfilter

from pygamsel.fitting.sampling.diagnostics import diagnose


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_autoregressive_chains_have_their_known_sample_size(rho):
    draws = lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=(4, 5000, 20)), axis=1)
    found = diagnose(draws)
    assert found.rhat.max() < 1.02
    assert found.bulk_ess.mean() == pytest.approx(20_000 * (1 - rho) / (1 + rho), rel=0.06)


@pytest.mark.parametrize(("chains", "length"), [(4, 250), (2, 101), (3, 20)])
@pytest.mark.parametrize("rho", [-0.6, 0.0, 0.8, 0.999])
def test_all_three_figures_are_arviz_s(rho, chains, length):
    rng = np.random.default_rng(1)
    x = lfilter([1], [1, -rho], rng.normal(size=(chains, length)), axis=1)
    is_in = x > np.quantile(x, 0.7)
    series = [x, np.tan(x), is_in, is_in * rng.normal(size=x.shape), np.round(x)]
    found = diagnose(np.stack(series, axis=2))
    for s, draws in enumerate(np.array(series)):
        assert found.rhat[s] == pytest.approx(arviz.rhat(draws, method="rank"))
        assert found.bulk_ess[s] == pytest.approx(arviz.ess(draws, method="bulk"))
        assert found.tail_ess[s] == pytest.approx(arviz.ess(draws, method="tail"))


def test_a_stray_chain_a_drift_and_a_wider_chain_are_all_caught():
    draws = np.random.default_rng(0).normal(size=(4, 250, 3))
    draws[0, :, 0] += 2
    draws[:, :, 1] += np.linspace(0, 3, 250)
    draws[0, :, 2] *= 4
    found = diagnose(draws)
    assert found.rhat.min() > 1.1
    assert found.ess.max() < 100


def test_a_constant_passes_but_chains_stuck_apart_do_not():
    draws = np.ones((4, 100, 2))
    draws[0, :, 1] = 0
    found = diagnose(draws)
    assert (found.rhat[0], found.ess[0]) == (1, 400)
    assert 10 < found.rhat[1] < np.inf
    assert found.ess[1] < 10
