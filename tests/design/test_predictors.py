"""Designs with several predictors, against the matrices that their terms give."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from pygamsel import GAM
from pygamsel.design import design as design_module
from pygamsel.fitting.restriction import restrict
from pygamsel.numerics.ridge import Ridge


def stacked(design):
    """X with a set of rows for each predictor."""
    owners = np.repeat([b.predictor for b in design.blocks], [b.size for b in design.blocks])
    return np.vstack([design.matrix() * (owners == k) for k in range(design.n_predictors)])


@pytest.fixture(params=[16_384, 50])
def design(request, monkeypatch):
    monkeypatch.setattr(design_module, "CHUNK_ROWS", request.param)
    rng = np.random.default_rng(0)
    data = dict(zip("xzwy", rng.normal(size=(4, 120)), strict=True))
    data |= {"g": rng.choice(list("abcdef"), 120), "h": rng.choice(list("pqr"), 120)}
    formulas = ["y ~ w + sel(s(x)) + re(h)", "scale ~ s(z) + sel(w) + re(g) + offset(x)"]
    return GAM(formulas, data, "t")._compiled.design


def test_layout(design):
    assert [(b.kind, b.predictor) for b in design.fixed_blocks] == [("fixed", 0), ("fixed", 1)]
    assert [b.label for b in design.blocks[2:]] == [
        *["s(x)", "s(x)", "scale ~ s(z)", "scale ~ w", "re(h)", "scale ~ re(g)"]
    ]
    columns = stacked(design)[:, design.intercept_columns]
    np.testing.assert_allclose(columns, block_diag(*[np.ones((design.n, 1))] * 2))
    np.testing.assert_array_equal(design.offset[design.n :], design.values["x"].values)


@pytest.mark.parametrize("kept", [None, [0, 1, 3, 4, 7]])
def test_products(design, kept):
    if kept:
        design = restrict(design, [design.blocks[b] for b in kept], kept)[0]
    rng, matrix, n = np.random.default_rng(1), stacked(design), design.n
    coef, vector, root = rng.normal(size=design.size), rng.normal(size=2 * n), rng.random((2, 2, n))
    weights = np.einsum("abi,cbi->aci", root, root)
    dense = matrix.T @ np.block([[np.diag(x) for x in row] for row in weights]) @ matrix
    np.testing.assert_allclose(design.predictor(coef), matrix @ coef, atol=1e-10)
    np.testing.assert_allclose(design.scores(vector), vector @ matrix, atol=1e-10)
    gram = design.gram(weights)
    np.testing.assert_allclose(gram @ np.eye(design.size), dense, atol=1e-9)
    rows, inverse = matrix.reshape(2, n, -1), np.linalg.inv(dense + np.eye(design.size))
    leverages = design.leverages(Ridge(gram, np.ones(design.size)).inverse())
    np.testing.assert_allclose(
        leverages, np.einsum("aip,pq,biq->abi", rows, inverse, rows), atol=1e-9
    )
