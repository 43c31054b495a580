"""The solver for wide designs is the ordinary one, with its products formed another way."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from pygamsel import GAM
from pygamsel.fitting.general.mode import GeneralIrls
from pygamsel.fitting.general.wide import WideGeneralIrls
from pygamsel.fitting.reml.criteria import Criterion, Point
from pygamsel.fitting.reml.parameters import diagonalise


def test_the_same_mode_and_leverages():
    rng = np.random.default_rng(0)
    data = {"x": rng.random(90), "z": rng.random(90), "y": rng.integers(3, size=90)}
    design = GAM("y ~ sel(s(x, k=5) + s(z, k=5))", data, "multinomial")._compiled.design
    fixed = replace(design.fixed_block, spectrum=np.ones(2))
    design, penalties, _ = diagonalise(replace(design, blocks=(fixed, *design.blocks[2:])))
    rho, found = np.resize([0.0, 1.0, np.inf], len(penalties.block)), []
    for irls in (GeneralIrls(design, observed=False), WideGeneralIrls.of(design)):
        model, _ = irls.mode(irls.at_null(), penalties.diagonal(rho), 1e-12)
        point = Point(Criterion("ml", model, penalties, 90, 2, 1.0, None, 0 * model.coef), rho)
        found.append(np.r_[model.coef, point.value, irls.leverages(point).ravel()])
    assert_allclose(*found, atol=1e-6)
