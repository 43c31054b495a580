import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from pygamsel.design import compile_frame
from pygamsel.design import design as design_module
from pygamsel.errors import GAMError, GAMWarning
from pygamsel.families import Gaussian
from pygamsel.formula import model_frame

N = 130
FORMULAS = [
    "1",
    "x + g + s(z) + sel(s(x) + h)",
    "0 + sel(s(x) + g)",
    "re(id) + sel(s(x)) + z",
    "re(id) + s(x) + sel(re(g, z) + h)",
    "0 + re(id) + re(g)",
]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    frame = pd.DataFrame({name: rng.uniform(1, 3, N) for name in "xzwy"})
    return frame.assign(
        g=rng.choice(list("abc"), N), h=rng.choice(list("uv"), N), id=rng.integers(0, 12, N)
    )


def compiled_with_matrix(right, data):
    """The design, and its matrix from each term's own columns."""
    compiled = compile_frame(model_frame(f"y ~ {right}", data, weights="w"), Gaussian())
    columns = [term.columns(compiled.frame.values) for term in compiled.terms]
    dense = [z.toarray() if sparse.issparse(z) else z for z in columns]
    design = compiled.design
    return design, np.column_stack([np.ones(N), *dense]) @ design.to_terms.toarray()


@pytest.mark.parametrize("right", FORMULAS)
@pytest.mark.parametrize("chunk_rows", [1000, 43])
@pytest.mark.parametrize("subset", [False, True])
def test_products_are_those_of_the_dense_matrix(right, chunk_rows, subset, data, rng, monkeypatch):
    monkeypatch.setattr(design_module, "CHUNK_ROWS", chunk_rows)
    design, x = compiled_with_matrix(right, data)
    if subset:
        rows = rng.integers(0, N, 100)
        design, x = design.take(rows), x[rows]
    weights, coef = rng.uniform(0, 2, len(x)), rng.normal(size=(design.size, 3))
    expected, gram = x.T @ (weights[:, None] * x), design.gram(weights)
    head = design.size - design.tail_size
    assert design.tail_size == (12 if "re(id)" in right else 0)
    assert_allclose(gram.rows, expected[:head], atol=1e-9)
    assert_allclose(np.diag(gram.tail), expected[head:, head:], atol=1e-9)
    assert_allclose(gram @ coef[:, 0], expected @ coef[:, 0], atol=1e-9)
    assert_allclose(design.scores(weights), weights @ x, atol=1e-9)
    assert_allclose(design.predictor(coef), x @ coef, atol=1e-10)
    assert_allclose(design.predictor(coef[:, 0]), x @ coef[:, 0], atol=1e-10)
    indexes = [index.to_sparse().toarray() for index in design.indexes()]
    assert_allclose(np.hstack([design.dense_columns().T, *indexes]), x, atol=1e-10)


@pytest.mark.parametrize("right", FORMULAS)
def test_blocks_tile_the_columns_and_are_diagonal(right, data):
    design, x = compiled_with_matrix(right, data)
    gram = x.T @ (data.w.to_numpy()[:, None] * x) / data.w.sum()
    tiles = [np.arange(design.size)[block.columns] for block in design.blocks]
    assert np.concatenate(tiles).tolist() == list(range(design.size))
    for block in design.blocks:
        assert_allclose(gram[block.columns, block.columns], np.diag(block.spectrum), atol=1e-9)
    if design.has_intercept:
        assert_allclose(x[:, 0], 1)


def test_aliased_columns_are_left_out(data):
    data["total"] = data.x + 2 * data.z
    with pytest.warns(GAMWarning, match="Columns of total are linear combinations"):
        design, x = compiled_with_matrix("x + z + total + g", data)
    plain = np.column_stack([data.x, data.z, pd.get_dummies(data.g)]).astype(float)
    assert design.size == 5
    assert_allclose(x @ np.linalg.pinv(x), plain @ np.linalg.pinv(plain), atol=1e-10)


def test_matrices_over_the_limit_are_refused(data, monkeypatch):
    design, _ = compiled_with_matrix("s(x)", data)
    monkeypatch.setattr(design_module, "MAX_ENTRIES", 100)
    for call in (design.dense_columns, lambda: design.gram(np.ones(N))):
        with pytest.raises(GAMError, match="over the limit"):
            call()
