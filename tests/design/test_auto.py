"""What family="auto" chooses."""

import ast

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pygamsel import AR1, GAM, gam

N = 200
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.random(N), "z": RNG.random(N), "g": RNG.choice(list("abc"), N)})
NOISE, COUNTS = RNG.normal(size=N), RNG.poisson(3, N)
RESPONSES = {
    "measured": (NOISE, "t"),
    "prices": (np.round(1e5 * np.exp(NOISE)), "t"),
    "whole with a sign": (np.round(5 * NOISE), "t"),
    "counts": (COUNTS, "negative_binomial"),
    "rare counts": (RNG.poisson(0.4, N), "negative_binomial"),
    "ratings": (1 + RNG.binomial(4, 0.5, N), "gaussian"),
    "claims": (COUNTS // 3 * np.exp(NOISE), "tweedie"),
    "whole dollars owed": (np.round(500 * np.maximum(NOISE + 1, 0)), "tweedie"),
    "flags": (NOISE > 0, "binomial"),
    "zeros and ones": (1.0 * (NOISE > 0), "binomial"),
    "two labels": (np.where(NOISE > 0, "yes", "no"), "binomial"),
    "shares": (RNG.beta(2, 3, N), "beta"),
    "shares with ends": (np.clip(NOISE, 0, 1), "quasibinomial"),
    "grades": (pd.cut(NOISE, 3), "ordinal"),
    "kinds": (RNG.choice(list("pqr"), N), "multinomial"),
}


@pytest.mark.parametrize("kind", RESPONSES)
def test_the_family_follows_the_response(kind):
    y, name = RESPONSES[kind]
    model = GAM("y ~ sel(.)", DATA.assign(y=y), "auto")
    assert model.family.name == name
    assert ("scale" in model.family.predictors) == (name in ("t", "beta"))


@pytest.mark.parametrize(
    ("formula", "keywords", "name"),
    [
        ("cbind(k, 20 - k) ~ x", {}, "beta_binomial"),
        ("cbind(1 * (k > 2), 1 * (k <= 2)) ~ x", {}, "binomial"),
        ("I(k / 20) ~ x", {"weights": np.full(N, 20)}, "beta_binomial"),
        ("Surv(z, k > 2) ~ x", {}, "cox"),
        ("I(k + 100) ~ x + offset(log(z))", {}, "negative_binomial"),
        (["k ~ x", "zero ~ z"], {}, "zero_inflated_negative_binomial"),
        ("I(k + z) ~ x", {"correlation": AR1(None)}, "gaussian"),
    ],
)
def test_the_call_counts_too(formula, keywords, name):
    assert GAM(formula, DATA.assign(k=COUNTS), "auto", **keywords).family.name == name


def test_a_polars_enum_is_ordered():
    y = pl.Series(RNG.choice(["low", "mid", "high"], N), dtype=pl.Enum(["low", "mid", "high"]))
    family = GAM("y ~ x", pl.DataFrame({"x": DATA.x.to_numpy(), "y": y}), "auto").family
    assert (family.name, family.classes) == ("ordinal", ("low", "mid", "high"))


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("formula", "scale"),
    [
        ("y ~ sel(. - z)", "sel(. - z)"),
        ("y ~ sel(.) + re(g)", "sel(s(x) + s(z))"),
        ("y ~ s(x, k=5) + z:g", "sel(s(x, k=5) + z + g)"),
        ("y ~ te(x, z)", "sel(s(x) + s(z))"),
    ],
)
def test_the_summary_gives_a_call_that_does_the_same(formula, scale):
    data = DATA.assign(y=np.sin(5 * DATA.x) + NOISE * np.exp(DATA.z))
    fit = gam(formula, data, "auto", "reml", check=False)
    said = " ".join(str(fit.summary()).split())
    formulas = ast.literal_eval(said.split("that is gam(")[1].split(", data, family='t')")[0])
    assert formulas == fit.formula == [formula, f"scale ~ {scale}"]
    np.testing.assert_allclose(gam(formulas, data, "t", "reml").predict(), fit.predict())


@pytest.mark.parametrize(
    ("rows", "name", "count"), [(59, "gaussian", 1), (149, "t", 1), (150, "t", 2)]
)
def test_few_rows_for_each_term_get_a_plainer_model(rows, name, count):
    data = pd.DataFrame(RNG.normal(size=(rows, 31))).add_prefix("x")
    family = GAM("x0 ~ .", data, "auto").family
    assert (family.name, len(family.predictors)) == (name, count)
