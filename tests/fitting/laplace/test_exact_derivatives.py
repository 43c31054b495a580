"""The exact derivatives of each criterion, against differences of its value."""

import numpy as np
import pytest

from pygamsel import mgcv
from pygamsel.fitting.laplace.mgcv_search import minimise

STEP = 1e-3


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(size=(2, 120))
    eta = np.sin(4 * x) + z
    responses = {"y": eta + rng.standard_t(5, 120), "count": rng.poisson(rng.gamma(3, np.exp(eta)))}
    return {"x": x, "z": z, "size": rng.gamma(3, np.exp(eta)), **responses}


@pytest.mark.parametrize(
    ("formula", "family", "method"),
    [
        ("y ~ te(x, z, k=3)", "gaussian", "ML"),
        ("y ~ s(x, bs='ad', k=12, m=3)", "gaussian", "REML"),
        ("y ~ te(x, z, k=3)", "gaussian", "GCV.Cp"),
        ("count ~ s(x) + s(z)", "poisson", "GCV.Cp"),
        ("size ~ te(x, z, k=3)", "Gamma(link=log)", "GCV.Cp"),
        ("size ~ s(x) + s(z)", "Gamma(link=log)", "REML"),
        ("count ~ s(x) + s(z)", "nb", "ML"),
        ("y ~ s(x)", "scat", "REML"),
        ("list(y ~ s(x), ~ s(z))", "gaulss", "REML"),
        ("size ~ s(x) + s(z)", "cox.ph", "REML"),
    ],
)
def test_gradient_and_hessian(data, formula, family, method, monkeypatch):
    starts = []

    def recorded(start, *steps):
        starts.append(start)
        return minimise(start, *steps)

    for name in ("minimise", "minimise_with_probes"):
        monkeypatch.setattr(f"pygamsel.mgcv.searches.{name}", recorded)
    mgcv.gam(formula, family, data, method=method)
    (exact,) = starts
    moves = STEP * np.eye(len(exact.parameters))
    pairs = [[exact.at(exact.parameters + x) for x in (move, -move)] for move in moves]
    for name, below in [("gradient", "value"), ("hessian", "gradient")]:
        slopes = np.array([getattr(a, below) - getattr(b, below) for a, b in pairs]) / (2 * STEP)
        limit = 2e-3 * np.abs(slopes).max()
        np.testing.assert_allclose(getattr(exact, name), slopes, rtol=0.01, atol=limit)
