from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pygamsel import GAM
from pygamsel.fitting.laplace.criteria import Criterion, Point
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.mode import Mode
from pygamsel.fitting.laplace.parameters import diagonalise


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(-1, 1, (3, 240)).T, columns=["x", "z", "idle"])
    table["g"], table["f"] = rng.integers(15, size=240), rng.choice(list("abc"), 240)
    return table.assign(y=np.sin(3 * table.x) + np.cos(table.g) + rng.normal(0, 0.5, 240))


@pytest.mark.parametrize("name", ["reml", "ml", "gcv", "ubre"])
def test_derivatives_match_differences(data, name):
    design = GAM("y ~ f + sel(s(idle, k=6)) + te(x, z, k=4) + re(g)", data)._compiled.design
    design, penalties, _ = diagonalise(design)
    rng = np.random.default_rng(1)
    drift, rho = rng.normal(size=design.size), rng.normal(2, 1, len(penalties.block))
    criterion = Criterion(name, 240, 1.2, drift=drift)
    for variant in (criterion, replace(criterion, scale_df=200.0)):
        point = Point(variant, Mode(DesignLoss(design=design).at_null(), penalties, rho))
        pairs = [(point.at(rho + h), point.at(rho - h)) for h in 1e-4 * np.eye(len(rho))]
        np.testing.assert_allclose(
            point.gradient, [(a.value - b.value) / 2e-4 for a, b in pairs], atol=1e-5
        )
        if variant.is_marginal:
            differences = [(a.gradient - b.gradient) / 2e-4 for a, b in pairs]
            np.testing.assert_allclose(point.hessian, differences, atol=1e-5)
