"""Designs with several predictors, against the matrices that their terms give."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from pygamsel import GAM, GAMError, families
from pygamsel.design import design as design_module
from pygamsel.fitting.restriction import restrict
from pygamsel.methods import METHODS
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


RNG = np.random.default_rng(2)
ROWS = {"x": RNG.random(60), "y": RNG.random(60), "k": RNG.poisson(2, 60), "g": list("abc") * 20}


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        (["y ~ x", "sigma ~ x"], "gaussian", "no parameter 'sigma'.*can be for scale"),
        (["k ~ x", "zero ~ x"], "poisson", "one formula.*zero_inflated_poisson"),
        (["y ~ x", "scale ~ x", "scale ~ k"], "t", "two formulas for scale"),
        (["y ~ x", "scale"], "t", "such as 'scale ~ s"),
        (["y ~ x", "scale ~ y"], "t", "response y is also on the right"),
        (["y ~ x", "scale ~ 0"], "t", "no coefficient"),
        (["y ~ x", "scale ~ x"], families.Gaussian("log"), "needs the identity link"),
        (["k ~ x", "scale ~ x"], families.NegativeBinomial(2), "fixes theta"),
        (["y ~ x", "scale ~ x"], families.Beta(5), "fixes precision"),
        ([], "gaussian", "empty"),
        (["g ~ x", "a ~ y"], "multinomial", "compared with"),
        (["g ~ x", "d ~ y"], "multinomial", "Unknown class of g: 'd'"),
        (["g ~ x", "~ y", "~ k"], "multinomial", "more formulas"),
        ("g ~ x", "ordinal", "no order.*ordered=True"),
        ("y ~ x", "multinomial", "60 classes"),
        ("ifelse(x == max(x), 'lone', g) ~ y", "multinomial", "'lone'.* only one row, row \\d+"),
        ("I(y * (k > 0)) ~ x", "beta", "strictly between 0 and 1.* is 0 in row"),
        ("I(y / max(y)) ~ x", "beta", "strictly between 0 and 1.* is 1 in row"),
        ("I(k > 1) ~ x", "beta_binomial", "one trial a row"),
        ("y ~ x", "zero_inflated_poisson", "must be a count"),
        ("I(k + 1) ~ x", "zero_inflated_poisson", "has no zeros"),
    ],
)
def test_bad_input(formula, family, message):
    with pytest.raises(GAMError, match=message):
        GAM(formula, ROWS, family)


@pytest.mark.parametrize("method", [x for x in METHODS if x not in ("bayes", "reml")])
def test_other_methods_refuse_by_name(method):
    with pytest.raises(GAMError, match=r"does not take the t family. These do:.* reml"):
        GAM("y ~ sel(x)", ROWS, "t").fit(method)
    with pytest.raises(GAMError, match="gaussian family with a formula for scale"):
        GAM(["y ~ sel(x)", "scale ~ x"], ROWS).fit(method)
    with pytest.raises(
        GAMError, match=r"does not take the tweedie|needs the Tweedie family's power"
    ):
        GAM("k ~ sel(x)", ROWS, "tweedie").fit(method)


def test_a_row_missing_in_one_formula_leaves_both():
    data = ROWS | {"x": np.where(np.arange(60) < 5, np.nan, ROWS["x"])}
    with pytest.warns(UserWarning, match="Dropped 5 "):
        assert GAM(["y ~ k", "scale ~ x"], data)._compiled.design.n == 55
