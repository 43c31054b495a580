"""The solver for wide designs is the ordinary one, with its products formed another way."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from pygamsel import GAM
from pygamsel.fitting.laplace.columns import WideColumns
from pygamsel.fitting.laplace.criteria import Criterion, Point
from pygamsel.fitting.laplace.losses import DesignLoss
from pygamsel.fitting.laplace.mode import Mode, find_mode
from pygamsel.fitting.laplace.parameters import diagonalise
from pygamsel.fitting.laplace.rounds import linearised


def test_the_same_mode_and_leverages():
    rng = np.random.default_rng(0)
    data = {"x": rng.random(90), "z": rng.random(90), "y": rng.integers(3, size=90)}
    design = GAM("y ~ sel(s(x, k=5) + s(z, k=5))", data, "multinomial")._compiled.design
    fixed = replace(design.fixed_block, spectrum=np.ones(2))
    design, penalties, _ = diagonalise(replace(design, blocks=(fixed, *design.blocks[2:])))
    rho, found = np.resize([0.0, 1.0, np.inf], len(penalties.block)), []
    for columns in (None, WideColumns(design)):
        loss = DesignLoss(design=design, is_quasi_newton=True, columns=columns)
        model, _ = find_mode(loss, loss.at_null(), penalties.at(rho), 1e-12)
        point = Point(Criterion("ml", 90, 1.0), Mode(model, penalties, rho))
        found.append(np.r_[model.coef, point.value, 2 * linearised(loss, point)[1].ravel()])
    assert_allclose(*found, atol=1e-6)
