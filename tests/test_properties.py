"""What must hold for any formula, and for any way of writing down the same data."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pygamsel import GAM, GAMError, gam

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")

N, NOISE = 120, 0.2
rng = np.random.default_rng(0)
DATA = pd.DataFrame({name: rng.uniform(1, 4, N) for name in ("x", "z", "idle")})
DATA["g"] = rng.choice(["a", "b", "c"], N)
DATA["y"] = np.sin(3 * DATA.x) + DATA.z + (DATA.g == "b") + rng.normal(0, NOISE, N)
DATA["fold"] = np.arange(N) % 4
MIXED = DATA.assign(
    flag=DATA.z > 2, flat=1.0, day=pd.date_range("2020", periods=N), gap=DATA.x.where(DATA.z > 1.5)
)


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, database=None, deadline=None)


def one_of(words):
    return st.sampled_from(words.split())


def filled(templates, *parts):
    return st.builds(str.format, st.sampled_from(templates), *parts)


columns = one_of("x z idle x z g fold flag flat day gap")
constants = one_of("0 1 2 3 5 -1 0.5 1e308 Inf TRUE None 'a' 'cc' c(1,2,3) c() 1:3 [2,2]")
functions = one_of(
    "I log exp sqrt abs factor C as.numeric center scale poly bs cr cc cut round pmin relevel mean"
    " quantile"
)
expressions = st.recursive(
    columns,
    lambda inner: st.one_of(
        filled(["{}({})", "{}({}, {})"], functions, inner, constants),
        filled(["I({} {} {})"], inner, one_of("+ - * / ^ %% > == & %in%"), inner | constants),
    ),
    max_leaves=2,
)
options = st.just("") | st.one_of(
    filled([", {}={}"], one_of("k m knots bs by"), constants),
    filled([", bs='{}'"], one_of("ps bs cr cc tp ss re")),
    filled([", by={}"], columns),
)
terms = st.one_of(
    expressions,
    filled(
        ["s({0}{2})", "s({0}{2})", "te({}, {}{})", "ti({}, {}{})", "s({}, {}, k=8)"],
        expressions,
        columns,
        options,
    ),
    filled(["lin({})", "re({})", "re({1}, {0})", "({} | {})", "offset({})"], expressions, columns),
    one_of(". 0 1"),
)
sides = st.recursive(
    terms,
    lambda inner: filled(
        ["{} + {}", "{} + sel({})", "sel({} + {})", "{} - {}", "{}:{}", "{} * {}", "({} + {})^2"],
        inner,
        inner,
    ),
    max_leaves=3,
)
formulas = filled(["{} ~ {}"], one_of("y y y y log(y+9) flag cbind(fold,fold)"), sides)


@st.composite
def mangled(draw):
    tokens = re.findall(r"\w+|.", draw(formulas))
    for _ in range(draw(st.integers(1, 2))):
        at = draw(st.integers(0, len(tokens)))
        stray = one_of("( ) , ~ = ` ' \" [ ] | . - : ^ \\ % s sel") | st.text(max_size=2)
        tokens[at : at + draw(st.integers(0, 2))] = [draw(stray | constants)]
    return "".join(tokens)


def compiles_or_is_refused(formula):
    try:
        design = GAM(formula, MIXED, context={})._compiled.design
    except GAMError as error:
        assert str(error)
    else:
        assert np.isfinite(design.predictor(np.ones(design.size))).all()


@seeded(150)
@given(formulas)
def test_random_formulas(formula):
    compiles_or_is_refused(formula)


@pytest.mark.slow
@seeded(150)
@given(mangled())
def test_mangled_formulas(formula):
    compiles_or_is_refused(formula)


OPTIONS = {"reml": {}, "group_lasso": {"folds": "fold"}, "bayes": {}}
units = st.tuples(st.integers(-6, 6).map(lambda power: 10.0**power), st.integers(-1000, 1000))


def fit(method, data):
    return gam("y ~ sel(. - fold)", data, method=method, n_jobs=1, **OPTIONS[method])


@cache
def reference(method):
    return fit(method, DATA)


@pytest.mark.many_cases
@pytest.mark.parametrize("method", OPTIONS)
@seeded(6)
@given(st.tuples(*[units] * 4), st.integers(0, 1000), st.permutations(list(DATA)))
def test_units_and_order_do_not_matter(method, units, shuffle, columns):
    data = DATA.sample(frac=1, random_state=shuffle)[columns]
    for name, (factor, shift) in zip(("x", "z", "idle", "y"), units, strict=True):
        data[name] = (data[name] + shift) * factor
    results, expected = fit(method, data), reference(method)
    fitted = results.fittedvalues.sort_index() / factor - shift
    assert dict(results.inclusion_table()["effect"]) == dict(expected.inclusion_table()["effect"])
    if method == "bayes":  # two means, each of at least 400 effective draws
        error = expected.get_prediction().se_mean * np.sqrt(2 / 400)
        assert np.all(np.abs(fitted - expected.fittedvalues) < 4 * error)
    else:
        assert_allclose(fitted, expected.fittedvalues, atol=1e-4 * NOISE, rtol=0)
