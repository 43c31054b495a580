"""The exact derivatives of each criterion, against differences of its value."""

import numpy as np
import pytest

from pygamsel import mgcv
from pygamsel.fitting.newton import search
from pygamsel.fitting.newton.mode import Mode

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

    def recorded(*start):
        starts.append(start)
        return search.minimise(*start)

    monkeypatch.setattr("pygamsel.mgcv.searches.minimise", recorded)
    mgcv.gam(formula, family, data, method=method)
    ((criterion, mode, own, *_),) = starts
    count = len(mode.parameters)

    def jet(move):
        moved = Mode(mode.loss, mode.penalties, mode.parameters + move[:count], mode.coef)
        found = criterion.jet(moved, own + move[count:])
        assert found.value == pytest.approx(criterion.value(moved, own + move[count:]))
        return found

    moves = STEP * np.eye(count + len(own))
    exact, pairs = jet(0 * moves[0]), [(jet(move), jet(-move)) for move in moves]
    for name, below in [("gradient", "value"), ("hessian", "gradient")]:
        slopes = np.array([getattr(a, below) - getattr(b, below) for a, b in pairs]) / (2 * STEP)
        limit = 2e-3 * np.abs(slopes).max()
        np.testing.assert_allclose(getattr(exact, name), slopes, rtol=0.01, atol=limit)
